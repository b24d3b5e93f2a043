// Learns how large the held-out errors are, row by row, and keeps them over that scale for conformal intervals.

import { runOptions } from "../../backend/run.js";
import { exp, log, sum } from "../../base/numeric/math.js";
import { resolveOptions } from "../../base/options.js";
import { shuffledRange } from "../../base/random.js";
import { weightedMean } from "../../metrics/losses.js";
import { descendingOrder } from "../../metrics/order.js";
import type { Intervals } from "../../model/definition.js";
import { renumbered } from "../../model/unused.js";
import { applyLink } from "../../objective/link.js";
import type { Label } from "../../table/schema/schema.js";
import { refit, tryOnFolds } from "./candidate.js";
import { Fitting, heldRows, type View } from "./fitting.js";
import { chooseFolds } from "./folds.js";
import { autoOptions } from "./options.js";
import type { Problem } from "./problem.js";
import { fitAll, pickOptions, rowsOf } from "./problem.js";
import { variancePower } from "./smooth.js";

const LEAST_ROWS = 20;
const MOST_ROWS = 20_000;
const MOST_ERRORS = 999;
const SCALE = {
  name: "scale",
  options: { learningRate: 0.2, nEstimators: 60, maxDepth: 3, l2: 20, minLeafWeight: 15, maxBins: 32 },
};

export function hasIntervals({ constant: { classes, link, baseMargin, roles }, objective }: Problem): boolean {
  return (
    !classes &&
    !roles &&
    baseMargin.length === 1 &&
    (link === "identity" || link === "exp") &&
    objective.name !== "quantile"
  );
}

/** So many of `values`, ascending, at even steps of their weight. */
function spreadOf(values: Float64Array, weights: ArrayLike<number> | undefined): number[] {
  const order = descendingOrder(values).reverse();
  const count = Math.min(values.length, MOST_ERRORS);
  const total = weights ? sum(weights) : values.length;
  const spread: number[] = [];
  let below = 0;
  for (const row of order) {
    below += weights ? weights[row] : 1;
    while (spread.length < count && (spread.length + 0.5) * total < below * count) spread.push(values[row] + 0);
  }
  return spread;
}

/** `margins` are those of the `held` rows, from models that did not see them. */
export async function fitIntervals(
  problem: Problem,
  view: View,
  held: Uint32Array,
  margins: Float64Array,
): Promise<Intervals | undefined> {
  if (held.length < LEAST_ROWS) return undefined;
  const predictions = applyLink(problem.constant.link, margins.slice(), 1);
  const some = shuffledRange(held.length, problem.settings.seed).slice(0, MOST_ROWS).sort();
  // The trees do not see an offset, so the scale follows it through the prediction, as the loss's variance does.
  const power = problem.table.offset && problem.constant.link === "exp" ? (variancePower(problem) ?? 2) / 2 : undefined;
  const least = problem.constant.link === "identity" && problem.targets[0].every((value) => value >= 0) ? 0 : undefined;
  const errors = Float64Array.from(
    some,
    (i) => (problem.targets[0][held[i]] - predictions[i]) / exp((power ?? 0) * margins[i]),
  );
  const rows = some.map((i) => held[i]);
  const { cells, features, weights } = rowsOf(view.table, rows);
  const usual = weightedMean(errors.length, (i) => Math.abs(errors[i]), weights);
  if (usual === 0) return { baseMargin: 0, trees: [], errors: spreadOf(errors, weights) };

  // The gamma loss finds the mean size of an error, which must not be 0.
  const sizes = errors.map((error) => Math.abs(error) / usual + 0.01);
  const settings = resolveOptions(autoOptions, {
    ...pickOptions(runOptions, problem.settings),
    seed: problem.settings.seed,
    objective: "gamma",
  });
  const table = { cells, features, weights, named: true, targets: [{ name: "size", values: sizes }] };
  const groups = problem.groups && Array.from(rows, (row) => (problem.groups as ArrayLike<Label>)[row]);
  const scaling: Problem = {
    ...problem,
    settings,
    table,
    features,
    encodes: false,
    monotone: [],
    time: undefined,
    groups: new Set(groups).size > 1 ? groups : undefined,
  };
  const folds = chooseFolds(scaling, Infinity, 3).map((parts, fold) => Fitting.of(scaling, parts, fold));
  const [tried] = await tryOnFolds(scaling, [SCALE], folds, () => {});
  const [{ definition }] = await fitAll(scaling, [refit(scaling, tried, Fitting.ofAll(scaling), 1)]);
  const { baseMargin, trees } = definition;
  const order = heldRows(folds);
  const scaled = tried.margins.map((margin, i) => errors[order[i]] / (usual * exp(margin)));
  return {
    baseMargin: baseMargin[0] + log(usual),
    trees: trees.map((tree) => renumbered(tree, view.features)),
    errors: spreadOf(scaled, weights && Array.from(order, (row) => weights[row])),
    ...{ power, least },
  };
}
