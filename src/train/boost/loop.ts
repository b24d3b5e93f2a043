// The loop over a booster's rounds, wherever its rows are.

import type { Backend } from "../../backend/contract.js";
import type { Scheduler } from "../../backend/scheduler.js";
import type { FeatureBins } from "../../binning/edges.js";
import type { Definition } from "../../model/definition.js";
import { roundCount } from "../../model/definition.js";
import type { Tree } from "../../tree/tree.js";
import { joinedFeatures } from "../float32.js";
import type { Booster } from "./booster.js";
import type { Checkpoint } from "./checkpoint.js";
import type { BoosterSettings } from "./options.js";
import type { Validation } from "./validation.js";

/**
 * Does a round on the backend that has the rows, when `remaining` are to go. If that backend fails, it may do the round
 * again on another. `work` gives the trees that it added.
 */
export type Stepper = (
  remaining: number,
  work: (backend: Backend, onGpu: boolean) => Promise<readonly Tree[]>,
) => Promise<void>;

export class Rounds {
  readonly trees: Tree[];
  /** Once the rows are binned. */
  bins: readonly FeatureBins[] = [];

  /** `start` is the model before this run's first round, and `resumed` is that with the rounds of a checkpoint. */
  constructor(
    private readonly settings: BoosterSettings,
    readonly start: Definition,
    readonly resumed: Definition,
    private readonly validation: Validation,
    private readonly checkpoint: Checkpoint | undefined,
  ) {
    this.trees = [...resumed.trees];
  }

  soFar(): Definition {
    const { start, trees } = this;
    return {
      ...start,
      baseMargin: this.resumed.baseMargin,
      trees: [...trees],
      needsDoubles: joinedFeatures(start, trees, this.bins),
      ...this.validation.summary(),
    };
  }

  /** `atEnd` is given the backend after any round that may be the last. */
  async run(
    { pool, stages }: Scheduler,
    booster: Booster,
    step: Stepper,
    atEnd?: (backend: Backend) => Promise<void>,
  ): Promise<void> {
    const { settings, start, validation } = this;
    const total = settings.nEstimators;
    for (let done = roundCount(this.resumed) - roundCount(start); done < total && !validation.stalled; ) {
      await pool.pacer.breathe();
      const round = roundCount(start) + done;
      let added: Tree[] | undefined;
      let scores: number[] = [];
      await step(total - done, async (backend, onGpu) => {
        const mayEnd = done + 1 === total || validation.mayStall;
        added = await stages.time("growth", () => booster.round(backend, round));
        if (mayEnd) await atEnd?.(backend);
        if (added && validation.watches) {
          const next = onGpu && !mayEnd ? booster.firstStarts(backend, round + 1) : undefined;
          scores = await stages.time(next ? "growth" : "validation", async () =>
            validation.score(await backend.validate(next)),
          );
        }
        return added ?? [];
      });
      if (!added) break;
      this.trees.push(...added);
      if (++done % settings.checkpointEvery === 0) await this.checkpoint?.save(this.soFar());
      settings.onProgress?.({ completed: done, total, scores });
    }
  }
}
