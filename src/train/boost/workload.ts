// A booster's job, as a backend is told of it.

import { gradientSampling, highestDrawAt, uniformSampling } from "../../backend/sampling.js";
import type { RowState, Workload } from "../../backend/workload.js";
import { integerWeightShift } from "../../base/numeric/quantile.js";
import { gainRules, searchesRows, treeLimits } from "../../grow/requests.js";
import { lossFor } from "../../objective/families.js";
import type { SummedMetric } from "../../objective/metric.js";
import type { Outcomes } from "../../objective/objective.js";
import type { GrowthRules, TrainingTable } from "../../split/rules.js";
import type { Channels } from "../../wasm/records.js";
import { denseChannels } from "../../wasm/records.js";
import type { BoosterJob } from "./job.js";
import { shareOf } from "./rules.js";

export function boosterChannels({ minSamplesLeaf, minSamplesSplit }: GrowthRules): Channels {
  return denseChannels(1, minSamplesLeaf > 1 || minSamplesSplit > 2);
}

export function boosterWorkload(
  { settings, objective, rules }: BoosterJob,
  training: TrainingTable,
  outcomes: Outcomes,
  { weights }: RowState,
  metric: SummedMetric | undefined,
): Workload {
  const { sampleMethod, subsample, topRate, otherRate } = settings;
  const { outputs, refit } = objective;
  const { collective } = outcomes;
  const rows = outcomes.targets[0].length;
  const loss = lossFor(objective, { ...outcomes, weights });
  const { queries } = outcomes;
  // A ranking loss draws entire queries itself.
  const drawn = queries && {
    longestQuery: queries.reduce((most, end, i) => Math.max(most, i > 0 ? end - queries[i - 1] : 0), 0),
    highestDraw: highestDrawAt(subsample),
  };
  return {
    layout: training.table,
    channels: training.channels,
    outputs,
    // The host has room for one tree's records, and for one oblivious level's histograms.
    mostTrees: searchesRows(rules, training) || rules.treeType === "oblivious" ? 1 : outputs,
    limits: treeLimits(rules),
    loss: loss && { ...loss, ...drawn },
    sampling: queries
      ? undefined
      : sampleMethod === "goss"
        ? gradientSampling(collective?.rows ?? rows, topRate, otherRate)
        : uniformSampling(subsample),
    gain: gainRules(rules, training, shareOf(rules.featureCount, settings.colsampleByTree), settings.gamma),
    origin: collective?.firstRow,
    // A shard cannot tell from its own sums which features lead.
    ...(collective && { gain: undefined, mostTrees: 1 }),
    metric,
    refit:
      refit === undefined
        ? undefined
        : { levels: refit, weightShift: integerWeightShift({ weights, collective }, rows) },
  };
}
