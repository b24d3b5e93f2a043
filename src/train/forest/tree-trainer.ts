// Grows the trees of a forest, one at a time: draws the rows, grows on them, and fills in the values.

import type { Backend } from "../../backend/contract.js";
import { range } from "../../base/numeric/math.js";
import { hash, Purpose, shuffle, uniform } from "../../base/random.js";
import { toTree } from "../../grow/assemble.js";
import { type BackendGrowers, Grower } from "../../grow/grower.js";
import { Requests } from "../../grow/requests.js";
import type { Node } from "../../split/node.js";
import type { NodeRows } from "../../split/node-rows.js";
import type { GrowthRules, TrainingTable, TreeInputs } from "../../split/rules.js";
import { growsInKernel, TreeKernel } from "../../split/whole-tree/kernel.js";
import { matrixCells } from "../../table/storage/cells.js";
import type { Tree } from "../../tree/tree.js";
import type { Heap } from "../../wasm/heap.js";
import { RecordMeter, scaleOf } from "../../wasm/records.js";
import { alone, type Script } from "../../wasm/tasks.js";
import type { SettledSettings } from "./rules.js";
import { fillTree } from "./values.js";

export type Drawing = Pick<SettledSettings, "seed" | "bootstrap" | "sampleFraction">;

/** All that a thread needs to grow any tree of the forest. Arrays with a number for each row are in shared memory. */
export interface ForestInputs
  extends Drawing,
    Pick<SettledSettings, "criterion" | "minImpurityDecrease">,
    Pick<TrainingTable, "table" | "channels" | "binTops"> {
  readonly rules: GrowthRules;
  readonly canaryFilter: number | undefined;
  readonly targets: readonly Float64Array[];
  /** Taken from each regression target, so that float32 records keep its detail. */
  readonly centres: readonly number[];
  readonly weights: Float64Array;
  /** Row-major doubles, for oblique splits. */
  readonly cells: Float64Array | undefined;
}

/** Writes each row's weight times how often tree `index` draws it. Only rows of some weight are drawn. */
export function drawRows(
  { seed, bootstrap, sampleFraction }: Drawing,
  index: number,
  weights: Float64Array,
  out: Float64Array,
): void {
  const key = hash(hash(seed, index), Purpose.Rows);
  const rows = new Uint32Array(weights.length);
  let count = 0;
  for (let row = 0; row < weights.length; row++) if (Math.fround(weights[row]) > 0) rows[count++] = row;
  const draws = Math.max(1, Math.round(sampleFraction * count));
  if (!bootstrap && draws < count) shuffle(rows.subarray(0, count), key, 0, draws);
  out.fill(0);
  for (let draw = 0; draw < draws; draw++) {
    const row = rows[bootstrap ? Math.floor(uniform(key, draw) * count) : draw];
    out[row] += weights[row];
  }
}

export function trainingTableOf({ table, channels, binTops, cells: values, targets }: ForestInputs): TrainingTable {
  const cells = values && matrixCells({ values, rows: table.rows, columns: table.features.length });
  return { table, channels, binTops, cells, targets: channels.classes ? undefined : targets };
}

export class TreeTrainer {
  /** Of the rows that the last tree drew. */
  readonly weights: Float64Array;
  /** Those that the next tree may use. */
  features: readonly number[];
  private readonly records: Float32Array;
  private readonly leaves: Uint32Array;
  private readonly meter: RecordMeter;

  constructor(
    private readonly forest: ForestInputs,
    memory: Heap,
  ) {
    const { table, channels } = forest;
    this.features = range(forest.rules.featureCount);
    this.weights = new Float64Array(table.rows);
    this.records = memory.newSingles((table.rows * channels.recordBytes) / 4);
    this.leaves = new Uint32Array(table.rows);
    this.meter = new RecordMeter(memory, channels);
  }

  /** Writes the records of the rows that the tree draws, and returns their total weight. */
  private writeRecords(index: number): number {
    const { forest, weights, records } = this;
    const { targets } = forest;
    const width = targets.length + 1;
    let total = 0;
    drawRows(forest, index, forest.weights, weights);
    for (let row = 0; row < weights.length; row++) {
      for (let i = 0; i < targets.length; i++) {
        records[row * width + i] = forest.channels.classes
          ? targets[i][row]
          : weights[row] * (targets[i][row] - forest.centres[i]);
      }
      records[row * width + width - 1] = weights[row];
      total += weights[row];
    }
    return total;
  }

  private async draw(index: number): Promise<TreeInputs> {
    const { forest, records } = this;
    const totalWeight = this.writeRecords(index);
    return {
      scale: scaleOf(await this.meter.measure(records), forest.channels),
      records,
      key: hash(forest.seed, index),
      features: this.features,
      minGain: forest.minImpurityDecrease * totalWeight * forest.targets.length,
      canaryFilter: forest.canaryFilter,
    };
  }

  async growOnHost(index: number, grower: Grower): Promise<Tree> {
    return this.fill(await grower.grow(await this.draw(index)), grower.rows);
  }

  async growInKernel(index: number, search: TreeKernel): Promise<Tree> {
    const { forest, weights, leaves } = this;
    const tree = await search.grow(await this.draw(index), leaves);
    return fillTree(tree, { targets: forest.targets, weights, leaves }, forest.criterion, () => false);
  }

  /** The backend sums the large nodes. */
  async growOnBackend(index: number, growers: BackendGrowers, backend: Backend): Promise<Tree> {
    const inputs = await this.draw(index);
    const { records, scale } = inputs;
    const columns = range(this.forest.table.features.length);
    const requests = new Requests(this.forest, false, columns);
    const start = {
      tree: 0,
      round: index,
      output: 0,
      sampleKey: 0,
      records,
      scale,
      columns,
      request: requests.ofRoot(),
    };
    const [root] = await backend.startTrees([start]);
    const [nodes] = await growers.grow(backend, [{ start, requests, root, inputs }]);
    return this.fill(nodes, growers.growerOf(0).rows);
  }

  private fill(nodes: readonly Node[], rows: NodeRows): Tree {
    const { forest, weights, leaves } = this;
    for (let place = 0; place < nodes.length; place++) nodes[place].place = place;
    rows.markLeaves(
      nodes.filter(({ grown }) => !grown),
      leaves.fill(0),
    );
    const sample = {
      targets: forest.targets,
      weights,
      leaves,
      rowsOf: (node: number): Uint32Array => rows.rowsOf(nodes[node]),
    };
    const byLevels = forest.rules.treeType === "oblivious";
    return fillTree(
      toTree(nodes, 0, forest.channels.values),
      sample,
      forest.criterion,
      (node) => byLevels && nodes[node].parent?.split?.idle === true,
    );
  }
}

/** Grows whole trees on the host: tree `first`, and so on for each task. */
export const forestScript: Script<{ forest: ForestInputs; first: number }, Tree> = {
  name: "forest",
  prepare({ forest, first }, memory, pacer) {
    const trainer = new TreeTrainer(forest, memory);
    const training = trainingTableOf(forest);
    if (growsInKernel(forest.rules, training)) {
      const search = new TreeKernel(alone(memory, pacer), training, forest.rules);
      return (task) => trainer.growInKernel(first + task, search);
    }
    const grower = new Grower(memory, training, forest.rules, pacer);
    return (task) => trainer.growOnHost(first + task, grower);
  },
};
