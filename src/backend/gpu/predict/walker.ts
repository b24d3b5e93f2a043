// Adds trees' leaf values to totals that are on the device, with shaders/walk.wgsl.

import { cutOf } from "../../../binning/routes.js";
import { walkLaunch, walkShader } from "../../../generated/shaders.js";
import { NodeKind, type Tree } from "../../../tree/tree.js";
import { depthOf } from "../../../tree/walk.js";
import { nodeCount, singleKey, writeDoubleKey } from "../../ensemble.js";
import type { DeviceBuffer } from "../device/buffer.js";
import type { GpuContext } from "../device/context.js";
import type { Kernel, Pipeline } from "../device/kernel.js";
import { cellAddress, cellMask, wordsOf } from "../grow/layout.js";
import type { RowFormat } from "../grow/rows.js";
import { binsWidth } from "../grow/rows.js";

const THREADS = 64;
/** The most steps that one row takes in one dispatch. A longer model is walked in stages. */
const STAGE_STEPS = 4096;
/** Adding two doubles, counted as memory accesses. */
const ADD_STEPS = 8;

/** The bytes of the shader's `nodes` and `details` for these trees. */
export function packedBytes(trees: readonly Tree[]): [nodes: number, details: number] {
  let words = 0;
  for (const { kind, width, routes, oblique } of trees) {
    for (let node = 0; node < kind.length; node++) if (kind[node] === NodeKind.Leaf) words += 2 * width;
    for (const { length } of routes.values()) words += 1 + length;
    words += 7 * oblique.size;
  }
  return [16 * (trees.length + nodeCount(trees)), 4 * words];
}

export function packTrees(trees: readonly Tree[], format: RowFormat): Uint32Array[] {
  const [nodes, details] = packedBytes(trees).map((bytes) => new Uint32Array(bytes / 4));
  let word = 4 * trees.length;
  let detail = 0;
  const addDetails = (words: ArrayLike<number>): void => {
    details.set(words, detail);
    detail += words.length;
  };
  for (const [index, tree] of trees.entries()) {
    const { kind, feature, threshold, width } = tree;
    const values = new Uint32Array(tree.value.buffer, tree.value.byteOffset, 2 * tree.value.length);
    nodes.set([word / 4, 0, tree.output, width], 4 * index);
    for (let node = 0; node < kind.length; node++, word += 4) {
      if ("layout" in format) nodes[word] = cellAddress(format.layout, format.room, feature[node]);
      nodes[word + 1] = detail;
      nodes[word + 2] = feature[node] | (tree.missingChild[node] << 20) | (kind[node] << 28);
      nodes[word + 3] = tree.firstChild[node];
      const [routes, oblique] = kind[node] > NodeKind.Threshold ? [tree.routes.get(node), tree.oblique.get(node)] : [];
      if (kind[node] === NodeKind.Leaf) {
        for (let i = 2 * width * node; i < 2 * width * (node + 1); i++) details[detail++] = values[i];
      } else if (routes) {
        addDetails([routes.length]);
        addDetails(routes);
      } else if (oblique) {
        addDetails(
          [oblique.weight, oblique.secondWeight, threshold[node]].flatMap(wordsOf).concat(oblique.secondFeature),
        );
      } else if ("layout" in format) nodes[word + 1] = cutOf(format.layout.features[feature[node]], threshold[node]);
      else if (format.single) nodes[word + 1] = singleKey(threshold[node]);
      else writeDoubleKey(nodes, word, threshold[node]);
    }
  }
  return [nodes, details];
}

function stagesOf(trees: readonly Tree[], stageSteps: number): { firstTree: number; endTree: number; steps: number }[] {
  const stages = [{ firstTree: 0, endTree: 0, steps: 1 }];
  for (const [index, tree] of trees.entries()) {
    if (stages[stages.length - 1].steps > stageSteps) stages.push({ firstTree: index, endTree: index, steps: 1 });
    stages[stages.length - 1].endTree++;
    stages[stages.length - 1].steps += 2 * depthOf(tree) + ADD_STEPS * tree.width;
  }
  return stages;
}

export function walkPipeline(format: RowFormat, oblique: boolean): Pipeline {
  const raw = "single" in format;
  const sparse = (raw ? format : format.layout).deviceSparse !== undefined;
  return [
    "walk",
    walkShader({ cellMask: raw ? 0 : cellMask(format.layout), wide: raw && !format.single, sparse, oblique }),
  ];
}

export class Walker {
  private readonly model: readonly DeviceBuffer[];
  private readonly kernel: Kernel;
  private stages: ReturnType<typeof stagesOf> = [];

  /** `modelBytes` is what `packedBytes` is expected to give. */
  constructor(
    private readonly context: GpuContext,
    private readonly format: RowFormat,
    oblique: boolean,
    modelBytes: readonly number[],
    cells: DeviceBuffer,
    totals: DeviceBuffer,
  ) {
    this.model = modelBytes.map((bytes) => context.scratch("the model", bytes));
    this.kernel = context.kernel(...walkPipeline(format, oblique), [...this.model, cells], [totals]);
  }

  setTrees(trees: readonly Tree[], stageSteps: number = STAGE_STEPS): this {
    for (const [i, words] of packTrees(trees, this.format).entries())
      this.context.upload(this.model[i].reserve(words.byteLength), 0, words);
    this.stages = stagesOf(trees, stageSteps);
    return this;
  }

  /** A row's total for an output is at `row * rowsApart + output * outputsApart`. */
  walk(rows: number, rowsApart: number, outputsApart: number): void {
    const { format } = this;
    const rowSize = "layout" in format ? binsWidth(format.layout) : format.columns;
    const lookUp = "layout" in format ? 1 : 1 + (format.deviceSparse?.longestRow ?? 0) / 2;
    for (const { firstTree, endTree, steps } of this.stages) {
      const numbers = walkLaunch({ rows, rowSize, rowsApart, outputsApart, firstTree, endTree });
      this.context.launch(this.kernel, Math.ceil(rows / THREADS), steps * lookUp * THREADS, numbers);
    }
  }
}
