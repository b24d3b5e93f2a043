// The combinations of options that `tune` tries.

import { DawnwoodError, invalidOption } from "../../base/errors.js";
import { clamp, exp, log, range } from "../../base/numeric/math.js";
import { isRecord } from "../../base/options.js";
import { hash, shuffledRange, uniform } from "../../base/random.js";
import { show } from "../../base/wording.js";

const MOST_COMBINATIONS = 1e6;
const USUAL_TRIALS = 20;

/** Numbers to draw from: evenly, or with `log` evenly in their logarithm. */
export interface OptionRange {
  readonly min: number;
  readonly max: number;
  readonly log?: boolean;
  readonly integer?: boolean;
}

/** These take objects whose keys are the caller's own names. */
const KEYED = ["classWeights", "monotoneConstraints", "metadata"];

function rangeOf(name: string, given: unknown): OptionRange | undefined {
  if (KEYED.includes(name) || !isRecord(given) || !("min" in given || "max" in given)) return undefined;
  const { min, max, log: isLog = false, integer = false, ...others } = given;
  const isBound = integer ? Number.isInteger : Number.isFinite;
  const valid = isBound(min) && isBound(max) && typeof isLog === "boolean" && typeof integer === "boolean";
  if (
    valid &&
    Object.keys(others).length === 0 &&
    (min as number) <= (max as number) &&
    (!isLog || (min as number) > 0)
  )
    return given as unknown as OptionRange;
  throw invalidOption(
    `The grid's range for ${show(name)} must have a "min" and a "max" in order, and may have "integer", and "log" if they are above 0.`,
  );
}

/** The value at a `share` of the way. */
function valueIn({ min, max, log: isLog, integer }: OptionRange, share: number): number {
  const end = integer ? max + 1 : max;
  const value = isLog ? exp(log(min) + share * (log(end) - log(min))) : min + share * (end - min);
  return clamp(integer ? Math.floor(value) : Number(value.toPrecision(4)), min, max);
}

/**
 * Lists give each combination once, in the grid's order unless `shuffled`. With a range the trials are a Latin hypercube:
 * each option's values are spread evenly, and paired at random.
 */
export function combinationsOf(grid: unknown, trials: number | undefined, seed: number, shuffled: boolean): object[] {
  if (!isRecord(grid)) throw invalidOption(`The grid must be an object of options, not ${show(grid)}.`);
  const axes = Object.entries(grid).map(([name, given]) => {
    const values: unknown[] = Array.isArray(given) ? given : [given];
    if (values.length === 0) throw invalidOption(`The grid's list of values for ${show(name)} is empty.`);
    return { name, values, bounds: rangeOf(name, given) };
  });
  const hasRange = axes.some(({ bounds }) => bounds);
  const size = hasRange ? (trials ?? USUAL_TRIALS) : axes.reduce((product, { values }) => product * values.length, 1);
  if (size > MOST_COMBINATIONS)
    throw new DawnwoodError("LIMIT_EXCEEDED", `The grid has ${size} combinations; the limit is ${MOST_COMBINATIONS}.`);
  if (hasRange) {
    const columns = axes.map(({ name, values, bounds }, axis) =>
      Array.from(shuffledRange(size, hash(seed, axis)), (place) => {
        const share = (place + uniform(hash(seed, ~axis), place)) / size;
        return [name, bounds ? valueIn(bounds, share) : values[Math.floor(share * values.length)]];
      }),
    );
    return range(size).map((trial) => Object.fromEntries(columns.map((column) => column[trial])));
  }
  const chosen = shuffledRange(size, seed).slice(0, trials);
  return Array.from(shuffled ? chosen : chosen.sort(), (first) => {
    let code = first;
    const entries = axes.map(({ name, values }) => {
      const value = values[code % values.length];
      code = Math.floor(code / values.length);
      return [name, value];
    });
    return Object.fromEntries(entries);
  });
}
