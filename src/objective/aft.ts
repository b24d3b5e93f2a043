// Accelerated failure time: the logarithm of a time is the margin, plus noise of a given shape and scale.
// A backend's columns are that logarithm and the event, and `parameter` is 1 over the scale.

import { exp, log, range, sum } from "../base/numeric/math.js";
import { checkTargets } from "./constants.js";
import { checkHasEvent } from "./cox.js";
import { formula } from "./formula.js";
import { softplus } from "./link.js";
import type { AftDistribution, Family, ObjectiveSettings, Outcomes } from "./objective.js";
import { LEAST_CURVATURE, LONGEST_STEP } from "./objective.js";

/** For z of at least 0, the normal's tail over its density is t times this polynomial in 2t - 1, with t = 3 / (3 + z). */
const MILLS = [
  -0.000102912547, -0.000106685745, 0.000858714762, 0.000780189555, -0.00582561187, -0.00871733181, 0.0394916775,
  0.192186849, 0.425568483, 0.609180647,
];
const PEAK_DENSITY = 0.3989422804014327;

const STANDARDIZE = "let z = negate(multiply(error, parameter));";
const GUARDED_CURVE = formula`let bent = larger(curve, multiply(absolute(slope), ${LEAST_CURVATURE}));`;
/** From the first and second derivatives in z. */
const FINISH = formula`
    let gradient = negate(multiply(slope, parameter));
    let hessian = larger(multiply(bent, multiply(parameter, parameter)), ${1e-16});`;
const MILLS_FORMULA = MILLS.map((term) => formula`${term}`).reduce(
  (inner, term) => `add(multiply(${inner}, u), ${term})`,
);

interface Distribution {
  /** Sets `slope` and `curve`. */
  readonly derivatives: string;
  /** Minus the logarithms of the density at z, and of the chance of exceeding z. */
  atEvent(z: number): number;
  censored(z: number): number;
}

const DISTRIBUTIONS: Record<AftDistribution, Distribution> = {
  normal: {
    derivatives: `${formula`
    let t = divide(${3}, add(${3}, absolute(z)));
    let u = subtract(add(t, t), ${1});`}
    let mills = multiply(t, ${MILLS_FORMULA});${formula`
    let density = multiply(exponential(multiply(multiply(z, z), ${-0.5}), ${80}), ${PEAK_DENSITY});
    let early = ifBelow(z, ${0}, ${1});
    let late = subtract(${1}, early);
    let tail = add(multiply(early, subtract(${1}, multiply(density, mills))), multiply(late, mills));
    let hazard = divide(add(multiply(early, density), late), tail);
    let bend = add(ifBelow(z, ${30}, multiply(hazard, subtract(hazard, z))), subtract(${1}, ifBelow(z, ${30}, ${1})));
    let slope = add(ifEqual(event, ${1}, z), ifEqual(event, ${0}, hazard));
    let curve = add(event, ifEqual(event, ${0}, bend));`}`,
    atEvent: (z) => (z * z) / 2 - log(PEAK_DENSITY),
    censored(z): number {
      const t = 3 / (3 + Math.abs(z));
      const mills = t * MILLS.reduce((inner, term) => inner * (2 * t - 1) + term);
      return z < 0 ? -log(1 - PEAK_DENSITY * exp((-z * z) / 2) * mills) : (z * z) / 2 - log(PEAK_DENSITY * mills);
    },
  },
  logistic: {
    derivatives: formula`
    let chance = divide(${1}, add(${1}, exponential(negate(z), ${60})));
    let scaled = multiply(add(${1}, event), chance);
    let slope = subtract(scaled, event);
    let curve = multiply(scaled, subtract(${1}, chance));`,
    atEvent: (z) => softplus(z) + softplus(-z),
    censored: softplus,
  },
  extreme: {
    derivatives: formula`
    let curve = exponential(z, ${30});
    let slope = subtract(curve, event);`,
    atEvent: (z) => exp(Math.min(z, 600)) - z,
    censored: (z) => exp(Math.min(z, 600)),
  },
};

type AftSettings = Pick<ObjectiveSettings, "aftDistribution" | "aftScale">;

/** The normal's curvature does not fall off, so it needs no guard. */
function needsGuard({
  aftDistribution,
  maxDeltaStep,
}: Pick<ObjectiveSettings, "aftDistribution" | "maxDeltaStep">): boolean {
  return aftDistribution !== "normal" && maxDeltaStep === undefined;
}

function formulaOf({ derivatives }: Distribution, guarded: boolean): string {
  return STANDARDIZE + derivatives + (guarded ? GUARDED_CURVE : "let bent = curve;") + FINISH;
}

/** Minus the logarithm of a row's likelihood. */
export function aftError({
  aftDistribution,
  aftScale,
}: AftSettings): (time: number, event: number, margin: number) => number {
  const { atEvent, censored } = DISTRIBUTIONS[aftDistribution];
  const logScale = log(aftScale);
  return (time, event, margin) => {
    const logTime = log(time);
    const z = (logTime - margin) / aftScale;
    return event ? atEvent(z) + logScale + logTime : censored(z);
  };
}

const SEARCHED_ROWS = 4096;
const GRID = 1024;

/** The loss is convex, so its least on a grid is found by halving. It is taken over evenly spaced rows. */
function bestMargin(
  { targets: [times], weights, events = [], offsets: [offsets] = [], collective }: Outcomes,
  settings: AftSettings,
): number {
  const step = Math.ceil((collective?.rows ?? times.length) / SEARCHED_ROWS);
  const own: number[] = [];
  for (let row = (step - ((collective?.firstRow ?? 0) % step)) % step; row < times.length; row += step)
    own.push(times[row], events[row], weights?.[row] ?? 1, offsets?.[row] ?? 0);
  const all = collective?.join(own) ?? own;
  const rows = range(all.length / 4).map((i) => all.slice(4 * i, 4 * i + 4));
  const errorOf = aftError(settings);
  const lossAt = (point: number): number =>
    sum(rows.map(([time, event, weight, offset]) => weight * errorOf(time, event, point / GRID + offset)));
  const residuals = rows.map(([time, , , offset]) => log(time) - offset);
  let low = Math.floor(GRID * Math.min(...residuals));
  let high = Math.ceil(GRID * (Math.max(...residuals) + 3 * settings.aftScale));
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (lossAt(middle + 1) < lossAt(middle)) low = middle + 1;
    else high = middle;
  }
  return low / GRID;
}

export const aft: Family = {
  names: ["aft"],
  task: "regression",
  formulas: [
    ...Object.values(DISTRIBUTIONS).map((own) => formulaOf(own, false)),
    ...[DISTRIBUTIONS.logistic, DISTRIBUTIONS.extreme].map((own) => formulaOf(own, true)),
  ],
  needs: "events",
  create: (settings) => ({
    formula: formulaOf(DISTRIBUTIONS[settings.aftDistribution], needsGuard(settings)),
    longestStep: needsGuard(settings) ? LONGEST_STEP * settings.aftScale : undefined,
    parameters: [1 / settings.aftScale],
    link: "exp",
    metric: "aftLoss",
    check(rows): void {
      checkTargets(rows, "aft", "above 0", (time) => time > 0);
      checkHasEvent(rows);
    },
    baseMargin: (rows) => [bestMargin(rows, settings)],
    columns: ({ targets: [times], events = [] }) => [times.map(log), Float64Array.from(events)],
  }),
};
