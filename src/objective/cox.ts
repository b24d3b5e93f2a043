// Cox's proportional hazards, with Breslow's rule for ties. A margin is the logarithm of a hazard ratio.
// A row's gradient depends on every row that outlasts it, so it is taken on the host, over the rows in order of time.

import { invalidData } from "../base/errors.js";
import { globalCount } from "../base/numeric/collective.js";
import { argmax, expBelow, log, sum } from "../base/numeric/math.js";
import { descendingOrder } from "../metrics/order.js";
import { checkTargets } from "./constants.js";
import type { Family, HostGradients, Outcomes } from "./objective.js";
import { LONGEST_STEP } from "./objective.js";

export function checkHasEvent(rows: Outcomes): void {
  const { events = [], weights } = rows;
  const found = Array.prototype.some.call(events, (event, row) => event === 1 && weights?.[row] !== 0);
  if (globalCount(rows, Number(found)) > 0) return;
  throw invalidData("No row has an event: every one is censored. Use 1 where the event happened.");
}

/** The rows in runs of equal times, from the longest time to the shortest. Rows are read in their own order, to stay in cache. */
class RiskSets {
  readonly runOf: Int32Array;
  readonly weights: Float64Array;
  readonly events: Float64Array;
  /** The weight of each run's events. */
  readonly deaths: Float64Array;
  /** After `weigh`: each row's hazard as a share of the highest, and for each run the hazard of all still at risk. */
  readonly hazards: Float64Array;
  readonly totals: Float64Array;

  constructor({ targets: [times], weights, events = [] }: Outcomes) {
    const order = descendingOrder(times);
    this.runOf = new Int32Array(times.length);
    this.weights = times.map((_, row) => weights?.[row] ?? 1);
    this.events = Float64Array.from(events);
    let run = 0;
    for (let i = 1; i < order.length; i++) {
      if (times[order[i]] !== times[order[i - 1]]) run++;
      this.runOf[order[i]] = run;
    }
    this.deaths = new Float64Array(run + 1);
    for (let row = 0; row < times.length; row++) this.deaths[this.runOf[row]] += this.weights[row] * this.events[row];
    this.hazards = new Float64Array(times.length);
    this.totals = new Float64Array(run + 1);
  }

  /** Returns the highest margin. */
  weigh(margins: Float64Array): number {
    const { runOf, weights, hazards, totals } = this;
    const highest = margins[argmax(margins)];
    // Its floor keeps the square of a total's reciprocal finite.
    expBelow(margins, highest, hazards);
    totals.fill(0);
    for (let row = 0; row < runOf.length; row++) totals[runOf[row]] += weights[row] * hazards[row];
    for (let run = 1; run < totals.length; run++) totals[run] += totals[run - 1];
    return highest;
  }
}

function coxGradients(rows: Outcomes): HostGradients {
  const sets = new RiskSets(rows);
  /** For each run, over the events up to its time: the sum of 1 / total, and of its square. */
  const rates = new Float64Array(2 * sets.deaths.length);
  return ([margins], [records]) => {
    sets.weigh(margins);
    sumRates(sets, rates);
    writeRecords(sets, rates, records);
  };
}

function sumRates({ deaths, totals }: RiskSets, rates: Float64Array): void {
  for (let run = deaths.length - 1, first = 0, second = 0; run >= 0; run--) {
    if (deaths[run] > 0) {
      const rate = deaths[run] / totals[run];
      first += rate;
      second += rate / totals[run];
    }
    rates[2 * run] = first;
    rates[2 * run + 1] = second;
  }
}

function writeRecords({ runOf, weights, events, hazards }: RiskSets, rates: Float64Array, records: Float32Array): void {
  for (let row = 0; row < runOf.length; row++) {
    const expected = hazards[row] * rates[2 * runOf[row]];
    const hessian = expected - hazards[row] * hazards[row] * rates[2 * runOf[row] + 1];
    records[2 * row] = weights[row] * (expected - events[row]);
    records[2 * row + 1] = hessian > 0 ? weights[row] * hessian : 0;
  }
}

/** Minus the logarithm of the partial likelihood, for each event. */
export function coxLoss(rows: Outcomes): (margins: Float64Array) => number {
  const sets = new RiskSets(rows);
  const { weights, events, deaths, totals } = sets;
  return (margins) => {
    const highest = sets.weigh(margins);
    let loss = 0;
    for (let run = 0; run < deaths.length; run++) if (deaths[run] > 0) loss += deaths[run] * log(totals[run]);
    for (let row = 0; row < events.length; row++) loss -= weights[row] * events[row] * (margins[row] - highest);
    return loss / sum(deaths);
  };
}

export const cox: Family = {
  names: ["cox"],
  task: "regression",
  formulas: [],
  needs: "events",
  create: () => ({
    longestStep: LONGEST_STEP,
    link: "exp",
    metric: "coxLoss",
    check(rows): void {
      checkTargets(rows, "cox", 'of at least 0, with censoring in "events"', (time) => time >= 0);
      checkHasEvent(rows);
    },
    // The likelihood is the same for any constant.
    baseMargin: () => [0],
    gradients: coxGradients,
  }),
};
