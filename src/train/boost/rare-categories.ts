// Finds the rare categories whose strong effect the category guards kept a booster from learning.

import type { RowState } from "../../backend/workload.js";
import type { Notice } from "../../base/notices.js";
import { notice } from "../../base/notices.js";
import type { Collective } from "../../base/numeric/collective.js";
import { globalFirst } from "../../base/numeric/collective.js";
import { range, sum } from "../../base/numeric/math.js";
import { uniform } from "../../base/random.js";
import { asColumn, asOption, show, words } from "../../base/wording.js";
import type { Binned } from "../../binning/bin-rows.js";
import { binColumn } from "../../binning/table.js";
import type { Definition } from "../../model/definition.js";
import { applyLink } from "../../objective/link.js";
import type { GrowthRules } from "../../split/rules.js";
import { isGuarded } from "../../split/rules.js";
import { meanWeight } from "../../table/roles/weights.js";

/** The errors of ordinary rows are measured on about so many. */
const SAMPLE_ROWS = 8192;
/** The square of the standard errors by which one category must stand out. */
const SIGNIFICANT = 30;

/** Weighted sums of what is left of some rows' targets, and of the targets themselves. */
class Errors {
  static readonly SIZE = 6;

  /** The rows, their weight, the two sums and the two sums of squares. Those of shards add. */
  constructor(private readonly totals: Float64Array) {}

  get rows(): number {
    return this.totals[0];
  }

  add(error: number, target: number, weight: number): void {
    const { totals } = this;
    totals[0] += Number(weight > 0);
    totals[1] += weight;
    totals[2] += weight * error;
    totals[3] += weight * target;
    totals[4] += weight * error * error;
    totals[5] += weight * target * target;
  }

  /** Of the errors (0) or the targets (1). */
  mean(which: number): number {
    return this.totals[2 + which] / this.totals[1];
  }

  variance(which: number): number {
    return Math.max(0, this.totals[4 + which] / this.totals[1] - this.mean(which) ** 2);
  }
}

/** The rare category that was missed most, if one stands out alone or all do together. `ideal` is the share of an effect that free trees would leave. */
function missedCategory(
  groups: ReadonlyMap<number, Errors>,
  all: Errors,
  rows: number,
  ideal: number,
): number | undefined {
  const [noise, spread] = [all.variance(0), all.variance(1)];
  const leftOver = ideal + 0.25 * (1 - ideal);
  const missed = [...groups].map(([bin, own]) => {
    const [left, effect] = [0, 1].map((which) => own.mean(which) - all.mean(which));
    return { bin, rows: own.rows, left: left ** 2, effect: effect ** 2, within: own.variance(0) };
  });
  missed.sort((a, b) => b.rows * b.left - a.rows * a.left);
  const alone = missed.find(
    (own) =>
      own.rows > 2 &&
      own.rows * own.left > SIGNIFICANT * noise &&
      own.left > Math.max(own.within, spread / 4, leftOver ** 2 * own.effect),
  );
  if (alone) return alone.bin;
  const [between, effects, within] = (["left", "effect", "within"] as const).map((part) =>
    sum(missed.map((own) => own.rows * own[part])),
  );
  const spare = sum(missed.map((own) => own.rows - 1));
  const chance = (within / spare) * (missed.length + 6 * Math.sqrt(2 * missed.length));
  const together = spare >= 10 && between - chance > 0.1 * rows * spread && between > leftOver ** 2 * effects;
  return together ? missed[0].bin : undefined;
}

function forEachBin(
  { rows, table, load }: Binned,
  feature: number,
  visit: (bins: ArrayLike<number>, firstRow: number, count: number) => void,
): void {
  for (let first = 0; first < rows; first += table.rows) {
    load(first / table.rows);
    visit(binColumn(table, feature), first, Math.min(table.rows, rows - first));
  }
}

export class RareCategories {
  /** For each guarded feature that has any, the rows of each of its rare bins. */
  private constructor(
    private readonly features: ReadonlyMap<number, ReadonlyMap<number, readonly number[]>>,
    private readonly state: RowState,
    private readonly collective: Collective | undefined,
  ) {}

  /** The shards of a table all call this together, and then `notices`. */
  static find(bins: Binned, state: RowState, rules: GrowthRules, collective?: Collective): RareCategories | undefined {
    const { weights } = state;
    const least =
      Math.max(rules.minCategoryRows, rules.minCategorySideRows) * meanWeight(weights, collective) * (1 - 1e-4);
    const features = new Map<number, Map<number, number[]>>();
    for (const [feature, { categorical, edges }] of bins.table.features.slice(0, rules.featureCount).entries()) {
      if (!categorical || !isGuarded(edges.length) || least === 0 || rules.treeType !== "cart") continue;
      const totals = new Float64Array(edges.length + 1);
      forEachBin(bins, feature, (own, first, count) => {
        for (let row = 0; row < count; row++) totals[own[row]] += weights ? weights[first + row] : 1;
      });
      if (collective) totals.set(collective.add(totals));
      totals[0] = Infinity;
      const rows = new Map(
        Array.from(totals.keys()).flatMap((bin): [number, number[]][] =>
          totals[bin] > 0 && totals[bin] < least ? [[bin, []]] : [],
        ),
      );
      if (rows.size === 0) continue;
      forEachBin(bins, feature, (own, first, count) => {
        for (let row = 0; row < count; row++) if (totals[own[row]] < least) rows.get(own[row])?.push(first + row);
      });
      features.set(feature, rows);
    }
    return features.size > 0 ? new RareCategories(features, state, collective) : undefined;
  }

  /** For each group of rows, what is left of each output's target. */
  private errorsOf(
    { link, classes }: Definition,
    margins: readonly Float64Array[],
    groups: readonly (readonly number[])[],
  ): Errors[][] {
    const { collective } = this;
    const [[targets], weights, outputs] = [this.state.targets, this.state.weights, margins.length];
    const totals = new Float64Array(groups.length * outputs * Errors.SIZE);
    const errors = groups.map((_, group) =>
      range(outputs).map((output) => new Errors(totals.subarray((group * outputs + output) * Errors.SIZE))),
    );
    const origin = classes ? 0 : globalFirst({ collective }, targets);
    for (const [group, rows] of groups.entries()) {
      const own = new Float64Array(rows.length * outputs);
      for (let i = 0; i < own.length; i++) own[i] = margins[i % outputs][rows[Math.floor(i / outputs)]];
      const values = applyLink(link, own, outputs);
      // Of two classes, the one output is the second's.
      const width = values.length / rows.length;
      for (const [i, row] of rows.entries()) {
        for (let output = 0, at = width - outputs; output < outputs; output++, at++) {
          const target = classes ? Number(targets[row] === at) : targets[row];
          errors[group][output].add(target - values[i * width + at], target - origin, weights ? weights[row] : 1);
        }
      }
    }
    if (collective) totals.set(collective.add(totals));
    return errors;
  }

  /** `margins` are the rows' after `rounds` rounds. */
  notices(model: Definition, margins: readonly Float64Array[], learningRate: number, rounds: number): Notice[] {
    const { firstRow, rows: length } = this.collective ?? { firstRow: 0, rows: margins[0].length };
    const count = Math.min(length, SAMPLE_ROWS);
    const sample = range(count)
      .map((i) => Math.floor(((i + uniform(0, i)) * length) / count) - firstRow)
      .filter((row) => row >= 0 && row < margins[0].length);
    const [all] = this.errorsOf(model, margins, [sample]);
    const ideal = Math.max(0, 1 - learningRate) ** rounds;
    return [...this.features].flatMap(([feature, groups]) => {
      const [bins, errors] = [[...groups.keys()], this.errorsOf(model, margins, [...groups.values()])];
      const bin = all
        .map((overall, output) =>
          missedCategory(new Map(errors.map((list, i) => [bins[i], list[output]])), overall, length, ideal),
        )
        .find((own) => own !== undefined);
      if (bin === undefined) return [];
      const { name, categories = [] } = model.features[feature];
      return notice(
        "RARE_CATEGORIES",
        words`Column ${asColumn(name)}: rare categories such as ${show(categories[bin - 1])} bear strongly on the target, but have too few rows to be split off. Lower ${asOption("minCategorySideRows")} and ${asOption("minCategoryRows")}.`,
      );
    });
  }
}
