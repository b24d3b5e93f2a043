import { range, sum } from "../../base/numeric/math.js";
import { uniform } from "../../base/random.js";
import { columnCells, columnOf } from "../../table/storage/cells.js";
import type { Table } from "../../table/table.js";
import type { Tree } from "../../tree/tree.js";
import { NodeKind, packRoutes } from "../../tree/tree.js";
import type { Problem } from "./problem.js";
import { constantMargins, slopesOf, weightsWithin } from "./slopes.js";

// Lets trees treat a column of many categories as numbers: each category's mean target, and its count. A training row's
// mean comes from other rows only. A threshold on either is a set of categories, so the trees are written back as such.

const FEWEST_ENCODED = 8;
/** Only the commonest are encoded, since a split must list them. The rest count as missing. */
const MOST_ENCODED = 400;
const MOST_OUTPUTS = 4;
const INNER_FOLDS = 8;
/** A mean is shrunk as if its category had so many more rows, all of the overall mean. */
const PRIOR_ROWS = 4;

interface Statistic {
  readonly feature: number;
  /** For each category. */
  readonly values: Float32Array;
  /** For each row of the table. */
  readonly cells: Float32Array;
}

export interface Encoding {
  /** Each encoded feature's first statistic stands in its place, and the others follow the last feature. */
  readonly table: Table;
  decode(tree: Tree): Tree;
}

export function encodedFeatures({ features, cells }: Table): number[] {
  return features.flatMap(({ categories = [] }, feature) =>
    categories.length > FEWEST_ENCODED && !cells.stored ? feature : [],
  );
}

/** `folds` has each training row's inner fold, and `INNER_FOLDS` for the other rows. */
function meanStatistic(
  feature: number,
  codes: Float64Array,
  count: number,
  folds: Uint8Array,
  pulls: Float64Array,
  hessians: Float64Array,
  prior: number,
): Statistic {
  // For each category: the pull and the hessian of each fold, and then of none.
  const width = 2 * (INNER_FOLDS + 1);
  const [sums, totals] = [new Float64Array(count * width), new Float64Array(2 * count)];
  const centre = sum(pulls) / sum(hessians);
  for (let row = 0; row < codes.length; row++) {
    if (!(codes[row] >= 0) || folds[row] === INNER_FOLDS) continue;
    const [at, pull] = [codes[row] * width + 2 * folds[row], pulls[row] - centre * hessians[row]];
    sums[at] += pull;
    sums[at + 1] += hessians[row];
    totals[2 * codes[row]] += pull;
    totals[2 * codes[row] + 1] += hessians[row];
  }
  const meanOf = (code: number, fold: number): number =>
    (totals[2 * code] - sums[code * width + 2 * fold]) /
    (totals[2 * code + 1] - sums[code * width + 2 * fold + 1] + prior);
  return {
    feature,
    values: new Float32Array(count).map((_, code) => meanOf(code, INNER_FOLDS)),
    cells: new Float32Array(codes.length).map((_, row) => (codes[row] >= 0 ? meanOf(codes[row], folds[row]) : NaN)),
  };
}

function decoded(tree: Tree, statistics: ReadonlyMap<number, Statistic>): Tree {
  const own = {
    ...tree,
    kind: tree.kind.slice(),
    feature: tree.feature.slice(),
    threshold: tree.threshold.slice(),
    routes: new Map(tree.routes),
  };
  for (let node = 0; node < tree.kind.length; node++) {
    const statistic = tree.kind[node] === NodeKind.Threshold ? statistics.get(tree.feature[node]) : undefined;
    if (!statistic) continue;
    const groups: number[][] = [[], []];
    for (const [code, value] of statistic.values.entries())
      if (!Number.isNaN(value)) groups[Number(value >= tree.threshold[node])].push(code);
    own.kind[node] = NodeKind.Categories;
    own.feature[node] = statistic.feature;
    own.threshold[node] = 0;
    own.routes.set(node, packRoutes(groups, tree.missingChild[node]));
  }
  return own;
}

/** Encodes by what `rows` show. */
export function encodeCategories(problem: Problem, rows: Uint32Array, key: number): Encoding {
  const { table, settings } = problem;
  const { cells, features } = table;
  const margins = constantMargins(problem);
  const [pulls, hessians] = [0, 1].map(() => margins.map(({ length }) => new Float64Array(length)));
  slopesOf(problem, weightsWithin(problem, rows))(margins, pulls, hessians);
  const outputs = range(margins.length)
    .sort((a, b) => sum(hessians[b]) - sum(hessians[a]) || a - b)
    .slice(0, MOST_OUTPUTS);
  const folds = new Uint8Array(cells.rows).fill(INNER_FOLDS);
  for (const row of rows) folds[row] = uniform(key, row) * INNER_FOLDS;

  const statistics = new Map<number, Statistic>();
  let width = features.length;
  for (const feature of encodedFeatures(table)) {
    const all = columnOf(cells, feature);
    const counts = new Float32Array(features[feature].categories?.length ?? 0);
    for (const row of rows) if (all[row] >= 0) counts[all[row]]++;
    const least = Math.max(1, counts.toSorted().at(-MOST_ENCODED - 1) ?? 0);
    const listed = counts.map((count) => (count > least ? count : NaN));
    const codes = all.map((code) => (listed[code] > 0 ? code : NaN));
    const means = outputs.map((k) =>
      meanStatistic(
        feature,
        codes,
        counts.length,
        folds,
        pulls[k],
        hessians[k],
        (PRIOR_ROWS * sum(hessians[k])) / rows.length,
      ),
    );
    for (const { values } of means) for (const code of listed.keys()) if (!(listed[code] > 0)) values[code] = NaN;
    const [first, ...others] = [
      ...means,
      { feature, values: listed, cells: Float32Array.from(codes, (code) => listed[code] ?? NaN) },
    ];
    statistics.set(feature, first);
    // A constraint names each feature by its one place.
    if (!settings.interactionConstraints) for (const statistic of others) statistics.set(width++, statistic);
  }
  const columns = range(width).map(
    (column) =>
      statistics.get(column)?.cells ??
      (cells.single ? Float32Array.from(columnOf(cells, column)) : columnOf(cells, column)),
  );
  const names = range(width).map((column) => features[column]?.name ?? `\0${column}`);
  return {
    table: {
      ...table,
      cells: columnCells(columns, cells.rows),
      features: names.map((name, column) => (statistics.has(column) ? { name } : features[column])),
    },
    decode: (tree) => decoded(tree, statistics),
  };
}
