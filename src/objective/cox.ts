// Cox's proportional hazards, with Breslow's rule for ties. A margin is the logarithm of a hazard ratio.
// A row's gradient depends on every row that outlasts it, so it is taken on the host, over the rows in order of time.

import { invalidData } from "../base/errors.js";
import { exp, log, sum } from "../base/math.js";
import { descendingOrder } from "../metrics/order.js";
import { checkTargets } from "./constants.js";
import type { Family, HostGradients, Outcomes } from "./objective.js";

export function checkHasEvent({ events = [], weights }: Outcomes): void {
  for (let row = 0; row < events.length; row++) if (events[row] === 1 && weights?.[row] !== 0) return;
  throw invalidData("No row has an event: every one is censored. Use 1 where the event happened.");
}

/** The rows from the longest time to the shortest, with their weights and events in that order. */
class RiskSets {
  readonly order: Int32Array;
  readonly weights: Float64Array;
  readonly events: Float64Array;
  /** For each run of equal times: where it ends, and the weight of its events. */
  readonly ends: number[] = [];
  readonly deaths: number[] = [];
  /** After `weigh`: each row's hazard as a share of the highest, and for each run the hazard of all still at risk. */
  readonly hazards: Float64Array;
  readonly totals: Float64Array;

  constructor({ targets: [times], weights, events = [] }: Outcomes) {
    const order = descendingOrder(times);
    this.order = order;
    this.weights = times.map((_, i) => weights?.[order[i]] ?? 1);
    this.events = times.map((_, i) => events[order[i]]);
    for (let i = 0, deaths = 0; i < order.length; i++) {
      deaths += this.weights[i] * this.events[i];
      if (i + 1 < order.length && times[order[i + 1]] === times[order[i]]) continue;
      this.ends.push(i + 1);
      this.deaths.push(deaths);
      deaths = 0;
    }
    this.hazards = new Float64Array(order.length);
    this.totals = new Float64Array(this.ends.length);
  }

  /** Returns the highest margin. */
  weigh(margins: Float64Array): number {
    const { order, weights, ends, hazards, totals } = this;
    let highest = -Infinity;
    for (let i = 0; i < order.length; i++) {
      hazards[i] = margins[order[i]];
      if (hazards[i] > highest) highest = hazards[i];
    }
    // The floor keeps the square of a total's reciprocal finite.
    for (let i = 0; i < order.length; i++) hazards[i] = exp(Math.max(hazards[i] - highest, -250));
    for (let run = 0, i = 0, total = 0; run < ends.length; run++) {
      for (; i < ends[run]; i++) total += weights[i] * hazards[i];
      totals[run] = total;
    }
    return highest;
  }
}

function coxGradients(rows: Outcomes): HostGradients {
  const sets = new RiskSets(rows);
  const { order, weights, events, ends, deaths, hazards, totals } = sets;
  return ([margins], [records]) => {
    sets.weigh(margins);
    for (let run = ends.length - 1, first = 0, second = 0; run >= 0; run--) {
      if (deaths[run] > 0) {
        const rate = deaths[run] / totals[run];
        first += rate;
        second += rate / totals[run];
      }
      for (let i = run > 0 ? ends[run - 1] : 0; i < ends[run]; i++) {
        const expected = hazards[i] * first;
        records[2 * order[i]] = weights[i] * (expected - events[i]);
        records[2 * order[i] + 1] = weights[i] * Math.max(expected - hazards[i] * hazards[i] * second, 0);
      }
    }
  };
}

/** Minus the logarithm of the partial likelihood, for each event. */
export function coxLoss(rows: Outcomes): (margins: Float64Array) => number {
  const sets = new RiskSets(rows);
  const { order, weights, events, deaths, totals } = sets;
  return (margins) => {
    const highest = sets.weigh(margins);
    let loss = 0;
    for (let run = 0; run < deaths.length; run++) if (deaths[run] > 0) loss += deaths[run] * log(totals[run]);
    for (let i = 0; i < order.length; i++) loss -= weights[i] * events[i] * (margins[order[i]] - highest);
    return loss / sum(deaths);
  };
}

export const cox: Family = {
  names: ["cox"],
  task: "regression",
  formulas: [],
  needs: "events",
  create: () => ({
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
