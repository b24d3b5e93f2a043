// Rows that are trained on again and again, as a fold's are.

import type { Given } from "../../base/options.js";
import { isRecord } from "../../base/options.js";
import type { Model } from "../../model/model.js";
import type { Dataset } from "../../table/dataset.js";
import type { groupAndTimeOptions } from "../../table/resample/resampling.js";
import { hasStrata, isRandomSplit } from "../../table/resample/resampling.js";
import { trainAuto } from "../auto/train.js";
import { boosterLearner, trainBooster } from "../boost/train.js";
import { forestLearner, trainForest, trainTree, treeLearner } from "../forest/train.js";
import type { Learner } from "../learner.js";
import { runLearner } from "../learner.js";
import type { Preparer } from "../prepare/prepare.js";
import { sharedPreparer } from "../prepare/prepare.js";
import type { Fit } from "../workers/side-by-side.js";

/** `trainAuto`, `trainBooster`, `trainForest` or `trainTree`. */
export type Trainer<Options> = (data: Dataset, options?: Options) => Promise<Model>;

const LEARNERS = new Map<unknown, Learner>([
  [trainBooster, boosterLearner],
  [trainForest, forestLearner],
  [trainTree, treeLearner],
]);

/** Whether a worker has the trainer too. */
export function isOwnTrainer(train: unknown): boolean {
  return train === trainAuto || LEARNERS.has(train);
}

/** The share of the rows that early stopping watches. */
const WATCHED_SHARE = 0.15;

/** Whether the options stop early, and leave the rows to watch to `TrainingSet`. */
export function needsHoldOut(options: unknown): options is Record<string, unknown> {
  return isRecord(options) && options.earlyStoppingRounds !== undefined && options.validation === undefined;
}

/** @internal */
export class TrainingSet {
  private readonly preparer?: Preparer;
  private watching?: { readonly train: TrainingSet; readonly validation: Dataset };

  /** `grouping` keeps an inner hold-out apart as it does the folds. With `shared`, fits reuse each other's bins. */
  constructor(
    private readonly data: Dataset,
    private readonly grouping: Given<typeof groupAndTimeOptions>,
    private readonly shared = false,
  ) {
    if (shared) this.preparer = sharedPreparer(data.table);
  }

  /** Rows that stop training early, or that `trainAuto` chooses by, come from these. */
  fitOf<Options>(train: Trainer<Options>, given: Options | undefined): Fit {
    const { data, grouping } = this;
    const learner = LEARNERS.get(train);
    const auto = (train as unknown) === trainAuto;
    if (!auto && needsHoldOut(given)) {
      this.watching ??= this.holdOut();
      return this.watching.train.fitOf(train, { ...given, validation: this.watching.validation });
    }
    const options = (auto ? { ...grouping, ...given } : given) as object | undefined;
    return {
      here: (threads) => {
        const own = threads ? { ...options, threads } : options;
        return learner ? runLearner(learner, data, own, this.preparer) : train(data, own as Options);
      },
      describe: async () => ({ trainer: learner?.name ?? "auto", data, options }),
    };
  }

  private holdOut(): { train: TrainingSet; validation: Dataset } {
    const { data, grouping } = this;
    const stratify = hasStrata(data.table) && isRandomSplit({ shuffle: true, ...grouping });
    const { train, test } = data
      .settled()
      .split({ ...grouping, stratify, testFraction: grouping.horizon ? undefined : WATCHED_SHARE });
    return { train: new TrainingSet(train, {}, this.shared), validation: test };
  }
}
