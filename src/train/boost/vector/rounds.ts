// Boosting with one tree a round for all outputs, as in SketchBoost (Iosipoi and Vakhrushev, 2022). The gradients are
// projected onto a few dimensions, a regression tree of the forests' kind is grown on those, and each of its nodes then
// takes Newton's step for every output. So a tree's cost hardly grows with the number of outputs.

import { evaluateOnCpu } from "../../../backend/evaluate.js";
import type { Scheduler } from "../../../backend/scheduler.js";
import { invalidData, refuse } from "../../../base/errors.js";
import { clamp, firstAtLeast, range } from "../../../base/numeric/math.js";
import { resolveOptions } from "../../../base/options.js";
import { hash, Purpose, shuffledRange, uniform } from "../../../base/random.js";
import { asOption, words } from "../../../base/wording.js";
import type { FeatureBins } from "../../../binning/edges.js";
import type { Definition } from "../../../model/definition.js";
import { applyLink } from "../../../objective/link.js";
import { type Cells, copyToMatrix, matrixCells } from "../../../table/storage/cells.js";
import { NodeKind, type Tree } from "../../../tree/tree.js";
import { forestInputs } from "../../forest/fit.js";
import { forestOptions } from "../../forest/options.js";
import { settle, treeRules } from "../../forest/rules.js";
import { TreeStepper } from "../../forest/stepper.js";
import type { ForestInputs } from "../../forest/tree-trainer.js";
import { addUp } from "../../forest/values.js";
import type { PreparedTable } from "../../prepare/prepare.js";
import { divergenceNotices } from "../divergence.js";
import type { BoosterJob } from "../job.js";
import type { LocalRows } from "../local-rows.js";
import type { Advance, Rounds } from "../rows.js";
import { drawTreeFeatures } from "../rules.js";

const SKETCH_SIZE = 5;
/** Rows of up to so many cells are copied into one matrix, since every round walks them. */
const MOST_COPIED_CELLS = 2 ** 26;

/** The sketch's rows, binned, with the rules of a regression tree that has the booster's limits. */
function sketchInputs(
  { pool }: Scheduler,
  prepared: PreparedTable,
  { settings, objective, rules }: BoosterJob,
  weights: LocalRows["outcomes"]["weights"],
): Promise<ForestInputs> {
  const { maxDepth, maxLeaves, minSamplesLeaf, minSamplesSplit, minLeafWeight, treeType, seed, memoryLimit } = settings;
  const own = settle(
    {
      ...resolveOptions(forestOptions, {}),
      ...{ maxDepth, maxLeaves, minSamplesLeaf, minSamplesSplit, minLeafWeight, treeType, seed, memoryLimit },
      ...{ bootstrap: false, sampleFraction: settings.subsample, nEstimators: 1, maxFeatures: rules.featuresPerNode },
    },
    "regression",
    false,
  );
  const values = new Float64Array(prepared.rows.rows);
  const targets = range(Math.min(SKETCH_SIZE, objective.outputs)).map((k) => ({ name: `${k}`, values }));
  const growth = {
    ...treeRules(own, rules.featureCount),
    policy: rules.policy,
    minCategoryRows: rules.minCategoryRows,
    redraw: false,
  };
  return forestInputs(
    pool,
    { ...prepared, classes: undefined, classWeights: undefined, rows: { ...prepared.rows, targets, weights } },
    own,
    growth,
  );
}

function inOneMatrix(cells: Cells): Cells {
  const { rows, columns } = cells;
  if (cells.stored || cells.rowMajor || rows * columns > MOST_COPIED_CELLS) return cells;
  return matrixCells(copyToMatrix(cells));
}

/** A forest's threshold lies between two bins. A booster's is a training value, which exports rely on. */
function moveToEdges({ kind, feature, threshold }: Tree, bins: readonly FeatureBins[]): void {
  for (let node = 0; node < kind.length; node++) {
    if (kind[node] !== NodeKind.Threshold || !Number.isFinite(threshold[node])) continue;
    const { edges } = bins[feature[node]];
    threshold[node] = edges[firstAtLeast(edges, threshold[node])] ?? threshold[node];
  }
}

class VectorBooster {
  /** Each row's outputs in turn. */
  readonly margins: Float64Array;
  private readonly predictions: Float64Array;
  private readonly leaves: Float64Array;
  private readonly stepper: TreeStepper;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly job: BoosterJob,
    private readonly outcomes: LocalRows["outcomes"],
    private readonly cells: Cells,
    private readonly sketch: ForestInputs,
  ) {
    this.margins = new Float64Array(cells.rows * job.objective.outputs);
    this.predictions = new Float64Array(this.margins.length);
    this.leaves = new Float64Array(cells.rows);
    this.stepper = new TreeStepper(scheduler, sketch);
  }

  async catchUp({ baseMargin, trees }: Definition): Promise<void> {
    const { margins, outcomes, cells } = this;
    const outputs = baseMargin.length;
    for (let at = 0; at < margins.length; at++)
      margins[at] = baseMargin[at % outputs] + (outcomes.offsets?.[at % outputs][Math.floor(at / outputs)] ?? 0);
    if (trees.length > 0) await evaluateOnCpu(this.scheduler.pool, { trees, cells, outputs, sums: margins });
  }

  private truthOf(row: number, output: number): number {
    const { targets } = this.outcomes;
    return targets.length === 1 ? Number(targets[0][row] === output) : targets[output][row];
  }

  /** Deals the outputs out among the dimensions, each with a random sign. */
  private writeSketch(key: number): void {
    const { predictions, sketch, job } = this;
    const { link, outputs } = job.objective;
    predictions.set(this.margins);
    applyLink(link, predictions, outputs);
    const dimensions = Array.from(
      shuffledRange(outputs, key),
      (place) => sketch.targets[place % sketch.targets.length],
    );
    const signs = range(outputs).map((output) => (uniform(~key, output) < 0.5 ? -1 : 1));
    for (const values of sketch.targets) values.fill(0);
    for (let row = 0, at = 0; row < this.cells.rows; row++)
      for (let k = 0; k < outputs; k++) dimensions[k][row] += signs[k] * (this.truthOf(row, k) - predictions[at++]);
  }

  /** Every node's step, from the rows that the tree drew. */
  private stepsOf(tree: Tree, weights: Float64Array): Float64Array {
    const { predictions, leaves } = this;
    const { objective, settings } = this.job;
    const { link, outputs } = objective;
    const [pulls, hessians] = [0, 1].map(() => new Float64Array(tree.kind.length * outputs));
    // Softmax has the doubled hessian that it has with one tree for each class.
    const spread = link === "softmax" ? 2 : 1;
    for (let row = 0; row < weights.length; row++) {
      const weight = weights[row];
      for (let k = 0, at = leaves[row] * outputs; weight > 0 && k < outputs; k++, at++) {
        const prediction = predictions[row * outputs + k];
        pulls[at] += weight * (this.truthOf(row, k) - prediction);
        hessians[at] += link === "identity" ? weight : weight * spread * Math.max(prediction * (1 - prediction), 1e-16);
      }
    }
    for (const sums of [pulls, hessians]) addUp(tree, sums, outputs);
    const longest = settings.maxDeltaStep || Infinity;
    return pulls.map((pull, at) => {
      const shrunk = Math.sign(pull) * Math.max(0, Math.abs(pull) - settings.l1);
      return settings.learningRate * clamp(shrunk / (hessians[at] + settings.l2) || 0, -longest, longest) + 0;
    });
  }

  async round(round: number, remaining: number): Promise<Tree> {
    const { margins, leaves, cells, job } = this;
    const { outputs } = job.objective;
    const key = hash(hash(job.settings.seed, round), Purpose.Sketch);
    this.writeSketch(key);
    const features = drawTreeFeatures(range(cells.columns), job.settings.colsampleByTree, key);
    const { impurity: _, samples: __, ...shape } = await this.stepper.grow(round, remaining, features);
    moveToEdges(shape, this.sketch.table.features);
    const numbered = { ...shape, width: 1, value: Float64Array.from(shape.kind.keys()) };
    await evaluateOnCpu(this.scheduler.pool, { trees: [numbered], cells, outputs: 1, sums: leaves.fill(0) });
    const value = this.stepsOf(shape, this.stepper.drawnWeights);
    if (!value.every(Number.isFinite))
      throw invalidData(`Round ${round}: a leaf's value overflowed. Lower learningRate, or raise l2.`);
    for (let row = 0, at = 0; row < cells.rows; row++)
      for (let k = 0, from = leaves[row] * outputs; k < outputs; k++) margins[at++] += value[from + k];
    return { ...shape, width: outputs, value };
  }
}

export async function vectorRounds(
  scheduler: Scheduler,
  prepared: PreparedTable,
  job: BoosterJob,
  { outcomes }: LocalRows,
  resumed: Definition,
  advance: Advance,
): Promise<Rounds> {
  const { cells } = prepared.rows;
  refuse(!cells, words`Option ${asOption("vectorLeaves")}`, "a stream of batches");
  const sketch = await sketchInputs(scheduler, prepared, job, outcomes.weights);
  const booster = new VectorBooster(scheduler, job, outcomes, inOneMatrix(cells as Cells), sketch);
  await booster.catchUp(resumed);
  const { outputs } = job.objective;
  return {
    bins: sketch.table.features,
    async next(round, remaining): ReturnType<Rounds["next"]> {
      const trees = [await scheduler.stages.time("growth", () => booster.round(round, remaining))];
      return { trees, found: await scheduler.stages.time("validation", () => advance(trees)) };
    },
    async review({ baseMargin }): ReturnType<Rounds["review"]> {
      const byOutput = range(outputs).map((k) =>
        new Float64Array(prepared.rows.rows).map((_, row) => booster.margins[row * outputs + k]),
      );
      return divergenceNotices(job, outcomes, baseMargin, byOutput);
    },
    close(): void {},
  };
}
