// Fits a random forest to a prepared table. A single tree is a forest of one that sees all the rows.

import { addNotices } from "../../backend/run.js";
import type { JobTraits } from "../../backend/scheduler.js";
import { Scheduler } from "../../backend/scheduler.js";
import { refuse } from "../../base/errors.js";
import { quantileOfRows } from "../../base/numeric/quantile.js";
import { checkRowCount } from "../../binning/bin-rows.js";
import { binOf } from "../../binning/edges.js";
import { binColumn } from "../../binning/table.js";
import { treeFeatureCount } from "../../features/derived.js";
import { checkOptimalSize } from "../../grow/optimal-size.js";
import type { Definition } from "../../model/definition.js";
import { Model } from "../../model/model.js";
import type { GrowthRules } from "../../split/rules.js";
import { meanWeight } from "../../table/roles/weights.js";
import { forEachCell } from "../../table/storage/cells.js";
import type { Tree } from "../../tree/tree.js";
import type { Pool } from "../../wasm/pool.js";
import { classChannels, denseChannels } from "../../wasm/records.js";
import { fitForestToSingles } from "../float32.js";
import { keepingProgress } from "../interrupted.js";
import { storedOptions } from "../options.js";
import { encodeOutcomes, summarizeOutcomes } from "../prepare/outcomes.js";
import type { PreparedTable } from "../prepare/prepare.js";
import { unusedRoleNotices } from "../prepare/prepare.js";
import type { TrainingRows } from "../source/source.js";
import { sparseShare, trainingCost } from "../strategy.js";
import { underfittingNotices } from "../underfitting.js";
import type { ForestSettings } from "./options.js";
import { forestModelOptions, treeModelOptions } from "./options.js";
import { scoreOutOfBag } from "./out-of-bag.js";
import type { SettledSettings } from "./rules.js";
import { settle, treeRules } from "./rules.js";
import { TreeStepper } from "./stepper.js";
import type { ForestInputs } from "./tree-trainer.js";
import { forestScript } from "./tree-trainer.js";

/** The host finishes a forest's many small nodes on one thread, which takes longer than the CPU backend's whole job. */
const FOREST_TRAITS: JobTraits = { reportsRun: true, slowerOnGpu: "a forest grows faster on the CPU" };

/** The greatest value in each bin, for the features whose bins hold several. */
async function findBinTops(
  pool: Pool,
  data: TrainingRows,
  table: ForestInputs["table"],
): Promise<ForestInputs["binTops"]> {
  const tops = table.features.map(({ exact, edges }) => (exact ? undefined : edges.slice()));
  if (!tops.some(Boolean)) return tops;
  const columns = tops.map((top, feature) => (top && !table.sparse ? binColumn(table, feature) : undefined));
  await data.forEachBatch((cells, firstRow) =>
    forEachCell(cells, pool.pacer, (feature, value, row) => {
      const top = tops[feature];
      if (!top) return;
      const bin =
        row < 0 || !columns[feature] ? binOf(table.features[feature].edges, value) : columns[feature][firstRow + row];
      if (bin > 0 && value > top[bin - 1]) top[bin - 1] = value;
    }),
  );
  return tops;
}

export async function forestInputs(
  pool: Pool,
  { rows: data, classes, classWeights, binner }: PreparedTable,
  settings: SettledSettings,
  rules: GrowthRules,
): Promise<ForestInputs> {
  const { heap } = pool;
  const { rows, cells } = data;
  const rowBytes =
    8 + 8 * data.targets.length + Math.min(pool.threads + 1, settings.nEstimators) * (32 + 12 * data.targets.length);
  checkRowCount(rows, rowBytes);
  const { targets, weights: given } = encodeOutcomes(data, classes, classWeights, (length) => heap.newDoubles(length));
  const weights = heap.newDoubles(rows).fill(1);
  if (given) weights.set(given);
  const { table } = await binner.bin(pool, {
    memoryLimit: settings.memoryLimit,
    weights: given,
    sparseShare: sparseShare(rules, rows * rules.featureCount),
    rowBytes,
    cannotPage: "A tree or forest",
  });
  const raw = cells && rules.obliquePairs > 0 ? heap.newDoubles(rows * cells.columns) : undefined;
  if (raw) cells?.copyRows(0, rows, raw);
  const { seed, bootstrap, sampleFraction, criterion, minImpurityDecrease } = settings;
  return {
    ...{ seed, bootstrap, sampleFraction, criterion, minImpurityDecrease, table },
    rules: { ...rules, minCategoryRows: rules.minCategoryRows / Math.max(1, meanWeight(given)) },
    channels: classes ? classChannels(classes.length) : denseChannels(targets.length, true),
    canaryFilter: settings.canaries ? settings.canaryFilter : undefined,
    targets,
    centres: classes ? [] : targets.map((target) => quantileOfRows(rows, (row) => target[row], weights, 0.5)),
    weights,
    cells: raw,
    binTops: await findBinTops(pool, data, table),
  };
}

/** On a GPU, or for one large tree, large nodes are built by the backend. Otherwise each thread grows trees of its own. */
async function growTrees(
  scheduler: Scheduler,
  forest: ForestInputs,
  count: number,
  onTree: (index: number, tree: Tree) => void,
): Promise<void> {
  const { pool } = scheduler;
  const stepper = new TreeStepper(scheduler, forest);
  for (let first = 0; first < count; ) {
    await pool.pacer.breathe();
    await scheduler.step(count - first, async (onGpu) => {
      const index = first;
      if (!onGpu && (count > 1 || forest.table.rows < 4 * stepper.hostBelow)) {
        const trees = Math.min(count - index, scheduler.racing ? pool.threads : count);
        await pool.map(forestScript, { forest, first: index }, trees, (task, tree) => onTree(index + task, tree));
        first += trees;
        return trees;
      }
      onTree(index, await stepper.growOnBackend(index, onGpu));
      first++;
      return 1;
    });
  }
}

export async function fitForest(
  prepared: PreparedTable,
  given: ForestSettings,
  learner: "forest" | "tree",
): Promise<Model> {
  const { rows: data, task, classes } = prepared;
  refuse(data.offset !== undefined, "An offset", `a ${learner}. Use a booster`);
  const settings = settle(given, task, learner === "forest");
  const rules = treeRules(settings, treeFeatureCount(data.schema));
  const total = settings.nEstimators;
  const trees: Tree[] = [];
  const soFar = (): Definition => ({
    learner,
    ...data.schema,
    targetNames: data.targets.map(({ name }) => name),
    classes,
    link: "identity",
    combine: settings.voting === "majority" ? "vote" : "mean",
    baseMargin: (classes ?? data.targets).map(() => 0),
    treesPerRound: 1,
    trees: trees.filter(Boolean),
    options: storedOptions(learner === "forest" ? forestModelOptions : treeModelOptions, settings),
    metadata: { ...settings.metadata },
  });
  return Scheduler.run(
    settings,
    trainingCost(data.rows * rules.featureCount, total, rules),
    async (scheduler) => {
      const { pool, run, stages } = scheduler;
      const forest = await stages.time("binning", () => forestInputs(pool, prepared, settings, rules));
      if (rules.optimal) addNotices(run, ...checkOptimalSize(forest.table, rules));
      let completed = 0;
      const onTree = (index: number, tree: Tree): void => {
        trees[index] = tree;
        completed++;
        settings.onProgress?.({ completed, total, scores: [] });
      };
      const grow = (): Promise<void> => stages.time("growth", () => growTrees(scheduler, forest, total, onTree));
      await keepingProgress(grow, () => Model.fromDefinition(soFar(), run));
      const needsDoubles = await stages.time("growth", () => fitForestToSingles(trees, data, pool.pacer));
      addNotices(
        run,
        ...unusedRoleNotices(data),
        ...underfittingNotices(trees, settings, summarizeOutcomes(forest), forest.table.features),
      );
      const outOfBag = settings.outOfBag
        ? await stages.time("validation", () => scoreOutOfBag(pool, data, forest, soFar()))
        : undefined;
      return Model.fromDefinition({ ...soFar(), outOfBag, needsDoubles }, run);
    },
    FOREST_TRAITS,
  );
}
