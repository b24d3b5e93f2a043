// Finds the rare categories whose strong effect the category guards kept a booster from learning.

import type { RowState } from "../../backend/workload.js";
import { show } from "../../base/errors.js";
import { sum } from "../../base/numeric/math.js";
import { uniform } from "../../base/random.js";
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
  rows = 0;
  weight = 0;
  private readonly sums = [0, 0];
  private readonly squares = [0, 0];

  add(error: number, target: number, weight: number): void {
    this.rows += Number(weight > 0);
    this.weight += weight;
    this.sums[0] += weight * error;
    this.sums[1] += weight * target;
    this.squares[0] += weight * error * error;
    this.squares[1] += weight * target * target;
  }

  /** Of the errors (0) or the targets (1). */
  mean(which: number): number {
    return this.sums[which] / this.weight;
  }

  variance(which: number): number {
    return Math.max(0, this.squares[which] / this.weight - this.mean(which) ** 2);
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
  ) {}

  static find(bins: Binned, state: RowState, rules: GrowthRules): RareCategories | undefined {
    const { weights } = state;
    const least = Math.max(rules.minCategoryRows, rules.minCategorySideRows) * meanWeight(weights) * (1 - 1e-4);
    const features = new Map<number, Map<number, number[]>>();
    for (const [feature, { categorical, edges }] of bins.table.features.slice(0, rules.featureCount).entries()) {
      if (!categorical || !isGuarded(edges.length) || least === 0 || rules.treeType !== "cart") continue;
      const totals = new Float64Array(edges.length + 1);
      forEachBin(bins, feature, (own, first, count) => {
        for (let row = 0; row < count; row++) totals[own[row]] += weights ? weights[first + row] : 1;
      });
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
    return features.size > 0 ? new RareCategories(features, state) : undefined;
  }

  /** What is left of each output's target, over some rows. */
  private errorsOf({ link, classes }: Definition, margins: readonly Float64Array[], rows: readonly number[]): Errors[] {
    const {
      targets: [targets],
      weights,
    } = this.state;
    const outputs = margins.length;
    const errors = margins.map(() => new Errors());
    const own = new Float64Array(rows.length * outputs);
    for (let i = 0; i < own.length; i++) own[i] = margins[i % outputs][rows[Math.floor(i / outputs)]];
    const values = applyLink(link, own, outputs);
    // Of two classes, the one output is the second's.
    const width = values.length / rows.length;
    for (const [i, row] of rows.entries()) {
      for (let output = 0, at = width - outputs; output < outputs; output++, at++) {
        const target = classes ? Number(targets[row] === at) : targets[row];
        errors[output].add(
          target - values[i * width + at],
          classes ? target : target - targets[0],
          weights ? weights[row] : 1,
        );
      }
    }
    return errors;
  }

  /** `margins` are the rows' after `rounds` rounds. */
  warnings(model: Definition, margins: readonly Float64Array[], learningRate: number, rounds: number): string[] {
    const { length } = this.state.targets[0];
    const count = Math.min(length, SAMPLE_ROWS);
    const sample = Array.from({ length: count }, (_, i) => Math.floor(((i + uniform(0, i)) * length) / count));
    const all = this.errorsOf(model, margins, sample);
    const ideal = Math.max(0, 1 - learningRate) ** rounds;
    return [...this.features].flatMap(([feature, groups]) => {
      const errors = [...groups].map(([bin, rows]) => [bin, this.errorsOf(model, margins, rows)] as const);
      const bin = all
        .map((whole, output) =>
          missedCategory(new Map(errors.map(([own, list]) => [own, list[output]])), whole, length, ideal),
        )
        .find((own) => own !== undefined);
      if (bin === undefined) return [];
      const { name, categories = [] } = model.features[feature];
      return `Column ${show(name)}: rare categories such as ${show(categories[bin - 1])} bear strongly on the target, but have too few rows to be split off. Lower "minCategorySideRows" and "minCategoryRows".`;
    });
  }
}
