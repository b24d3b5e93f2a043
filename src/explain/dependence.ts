// How a model's margin moves with one feature, the others averaged out.

import { evaluateTrees } from "../backend/evaluate.js";
import { runOptions } from "../backend/run.js";
import { invalidData, refuse } from "../base/errors.js";
import { range } from "../base/numeric/math.js";
import {
  boolean,
  columnKey,
  domain,
  type Given,
  limit,
  oneOf,
  option,
  optional,
  resolveOptions,
} from "../base/options.js";
import { Pacer } from "../base/platform.js";
import { show } from "../base/wording.js";
import { withDerived } from "../features/cells.js";
import { ensembleOf } from "../model/definition.js";
import { withCategorySets } from "../model/inline.js";
import { definitionOf, type Model } from "../model/model.js";
import { roundOptions } from "../model/row-options.js";
import type { Reading } from "../table/parse/reading.js";
import type { Input } from "../table/schema/align.js";
import { alignColumns } from "../table/schema/align.js";
import { findColumn } from "../table/schema/schema.js";
import { type Cells, columnOf, evenlySpaced, type Matrix, pickColumns } from "../table/storage/cells.js";
import { NodeKind, type Tree } from "../tree/tree.js";
import { coverShares, nextNode } from "../tree/walk.js";
import { explainedClass, outputOfClass, runsOfClass } from "./classes.js";

const AVERAGED_ROWS = 1000;

const bounds = domain<readonly [number, number]>(
  "two numbers from 0 to 1, the lower first",
  (value) =>
    Array.isArray(value) &&
    value.length === 2 &&
    value.every(Number.isFinite) &&
    value[0] >= 0 &&
    value[0] <= value[1] &&
    value[1] <= 1,
  "json",
);

export const dependenceOptions = {
  samples: option(
    limit(1),
    100,
    "How many evenly spaced quantiles to try. `Infinity` tries each distinct value. Every category is tried.",
  ),
  percentileBounds: option(bounds, [0.2, 0.98], "The first and last of those quantiles."),
  excludeMissing: option(
    boolean,
    true,
    "Whether to leave out the margin for a missing value, which otherwise comes first.",
  ),
  method: optional(
    oneOf("cover", "rows"),
    "Averages over other features by the trees' cover, or over up to 1,000 input rows. By default `cover`, or `rows` with oblique splits or derived features.",
  ),
  positiveClass: explainedClass,
  ...roundOptions,
};

/** `margins` has a row for each of `values`, and a column for each output. */
export interface PartialDependence {
  /** @internal */
  readonly kind?: Reading["kind"];
  readonly feature: string;
  readonly values: (number | string | null)[];
  readonly margins: Matrix<Float64Array>;
}

function numberGrid(sorted: Float64Array, samples: number, [low, high]: readonly [number, number]): number[] {
  if (samples === Infinity || sorted.length === 0) return [...new Set(sorted)];
  return range(samples).map((i) => {
    const place = Math.min(high, low + (i * (high - low)) / Math.max(1, samples - 1)) * (sorted.length - 1);
    return sorted[Math.floor(place)] + (place % 1) * (sorted[Math.ceil(place)] - sorted[Math.floor(place)]);
  });
}

/** Follows the splits on `feature`, and shares the rest out by cover. */
function addByCover(
  tree: Tree,
  feature: number,
  grid: readonly number[],
  row: Float64Array,
  margins: Float64Array,
): void {
  const shares = coverShares(tree);
  const reach = new Float64Array(shares.length).fill(1);
  for (const [index, value] of grid.entries()) {
    const at = (index * margins.length) / grid.length + tree.output;
    row[feature] = value;
    for (let node = 0; node < reach.length; node++) {
      const kind = tree.kind[node];
      for (let i = 0; kind === NodeKind.Leaf && i < tree.width; i++)
        margins[at + i] += reach[node] * tree.value[node * tree.width + i];
      const taken =
        kind !== NodeKind.Leaf && kind !== NodeKind.Oblique && tree.feature[node] === feature
          ? nextNode(tree, node, row)
          : 0;
      for (let child = tree.firstChild[node]; child < tree.firstChild[node] + tree.childCount[node]; child++) {
        reach[child] = reach[node] * (taken ? Number(child === taken) : shares[child]);
      }
    }
  }
}

export function withValue(cells: Cells, feature: number, value: number): Cells {
  const columns = range(cells.columns).map((column) => ({
    column,
    convert: column === feature ? (): number => value : undefined,
  }));
  return { ...pickColumns(cells, columns), single: false };
}

/** The mean margin at each of a range of values of one feature. `input` gives the range. */
export async function partialDependence(
  model: Model,
  input: Input,
  feature: string | number,
  options?: Given<typeof dependenceOptions>,
): Promise<PartialDependence> {
  const definition = definitionOf(model);
  const { samples, percentileBounds, excludeMissing, method, rounds, positiveClass } = resolveOptions(
    dependenceOptions,
    options,
  );
  const chosen = outputOfClass(definition, positiveClass);
  if (!columnKey.accepts(feature)) throw invalidData(`The feature must be ${columnKey.expects}, not ${show(feature)}.`);
  const column = findColumn(model.featureNames, feature, "Partial dependence");
  const { name, categories, text, reading } = definition.features[column];
  refuse(text, "Partial dependence", `the text column ${show(name)}`);
  const isSource = definition.derived?.some(({ sources }) => sources.includes(column));
  const isShared = definition.derived?.some(
    ({ kind, sources }) => sources.includes(column) && (kind !== "lookup" || sources.length > 1),
  );
  refuse(isShared && method === "cover", 'The method "cover"', `${show(name)}, from which features are derived`);
  const { baseMargin } = definition;
  const { trees, divisor } = ensembleOf(definition, rounds);
  const { cells, features } = alignColumns(input, definition);
  if (cells.rows === 0) throw invalidData("The input has no rows.");
  const grid = categories
    ? range(categories.length)
    : numberGrid(columnOf(cells, column).filter(Number.isFinite).sort(), samples, percentileBounds);
  if (!excludeMissing) grid.unshift(NaN);
  const outputs = baseMargin.length;
  const sums = new Float64Array(grid.length * outputs);
  if (method === "rows" || isShared || (!method && trees.some(({ oblique }) => oblique.size > 0))) {
    const some = evenlySpaced(cells, AVERAGED_ROWS);
    const where = resolveOptions(runOptions, { backend: "cpu" });
    for (const [index, value] of grid.entries()) {
      const margins = await evaluateTrees(
        trees,
        baseMargin.map(() => 0),
        withDerived(definition.derived, { features, cells: withValue(some, column, value) }),
        where,
      );
      for (let i = 0; i < margins.length; i++) sums[index * outputs + (i % outputs)] += margins[i] / some.rows;
    }
  } else {
    const pacer = new Pacer();
    for (const tree of trees) {
      addByCover(
        isSource ? withCategorySets(definition, tree) : tree,
        column,
        grid,
        new Float64Array(cells.columns),
        sums,
      );
      await pacer.breathe();
    }
  }
  const margins = {
    values: sums.map((total, i) => (total + baseMargin[i % outputs]) / divisor),
    rows: grid.length,
    columns: outputs,
  };
  return {
    feature: name,
    ...(reading?.kind && { kind: reading.kind }),
    values: grid.map((value) => (Number.isNaN(value) ? null : (categories?.[value] ?? value))),
    margins: chosen ? runsOfClass(margins, 1, chosen) : margins,
  };
}
