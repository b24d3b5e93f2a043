// Checks the kernel that finds Shapley values, against their definition over coalitions.

import { range } from "../../../base/numeric/math.js";
import { Pacer } from "../../../base/platform.js";
import { forEachRow } from "../../../table/storage/cells.js";
import type { Tree } from "../../../tree/tree.js";
import { NodeKind } from "../../../tree/tree.js";
import { nextNode } from "../../../tree/walk.js";
import type { GpuContext } from "../device/context.js";
import type { CellFormat } from "../grow/rows.js";
import { explainPipeline, GpuExplainer } from "../predict/explain.js";
import type { Check } from "./check.js";
import { roomFor } from "./check.js";
import { madeUpCells, madeUpTree } from "./fixtures.js";

const ROWS = 45;
const FEATURES = 5;
const OUTPUTS = 2;

/** An output's mean over the training rows that agree with `row` in the features of `coalition`, a set of bits. */
function meanGiven(tree: Tree, row: Float64Array, coalition: number, output: number, node = 0): number {
  if (tree.kind[node] === NodeKind.Leaf) return tree.value[node * tree.width + output];
  if (coalition & (1 << tree.feature[node])) return meanGiven(tree, row, coalition, output, nextNode(tree, node, row));
  let total = 0;
  for (let child = tree.firstChild[node]; child < tree.firstChild[node] + tree.childCount[node]; child++)
    total += tree.cover[child] * meanGiven(tree, row, coalition, output, child);
  return total / tree.cover[node];
}

/** Adds each feature's Shapley value, and then the mean. */
function addShapleyValues(tree: Tree, row: Float64Array, output: number, out: Float64Array): void {
  const means = range(2 ** FEATURES).map((coalition) => meanGiven(tree, row, coalition, output));
  const factorial = (count: number): number => (count < 2 ? 1 : count * factorial(count - 1));
  for (const [coalition, mean] of means.entries()) {
    const others = range(FEATURES).filter((feature) => !(coalition & (1 << feature)));
    const weight = (factorial(FEATURES - others.length) * factorial(others.length - 1)) / factorial(FEATURES);
    for (const feature of others) out[feature] += weight * (means[coalition | (1 << feature)] - mean);
  }
  out[FEATURES] += means[0];
}

export function explainCheck(like: CellFormat, mostPoints: number): Check {
  const run = async (context: GpuContext): Promise<void> => {
    const isRoomy = roomFor(context.access) >= 2 ** 20;
    const [cells, format] = madeUpCells(like, isRoomy ? ROWS : 9, FEATURES);
    const depth = Math.min(2 * mostPoints, isRoomy ? 5 : 2);
    const trees = range(3).map((key) =>
      madeUpTree(key, { features: FEATURES, depth, output: key % 2, width: key ? 1 : 2, oblique: false }),
    );
    const explainer = await new GpuExplainer(context, trees, OUTPUTS, cells, format, mostPoints).ready();
    const [found, expected] = [0, 1].map(() => new Float64Array(cells.rows * OUTPUTS * (FEATURES + 1)));
    await explainer.explain(cells, found, new Pacer());
    forEachRow(cells, (values, row) => {
      for (const tree of trees)
        for (let i = 0; i < tree.width; i++)
          addShapleyValues(tree, values, i, expected.subarray((row * OUTPUTS + tree.output + i) * (FEATURES + 1)));
    });
    explainer.expectClose(found, expected);
  };
  return { pipelines: [explainPipeline(like, mostPoints)], run };
}
