// Conformal intervals: a share of held-out errors, each over its row's scale, put around a new row's prediction.

import { DawnwoodError, invalidOption } from "../base/errors.js";
import { exp } from "../base/numeric/math.js";
import { openFraction, option } from "../base/options.js";
import { asOption, words } from "../base/wording.js";
import type { Link } from "../objective/link.js";
import { applyLink } from "../objective/link.js";
import type { Intervals } from "./definition.js";

export const coverageOptions = {
  coverage: option(openFraction, 0.9, "The share of new rows that are to lie within their intervals."),
};

/** The two ends of each row's interval. */
export interface Interval {
  readonly lower: Float64Array;
  readonly upper: Float64Array;
}

export function neededIntervals<T>(intervals: T | undefined): T {
  if (intervals) return intervals;
  throw new DawnwoodError(
    "UNSUPPORTED",
    "This model has no intervals. trainAuto gives them for one target that is a value, with 20 rows or more.",
  );
}

/** `logScales` and `margins` have a number for each row. An interval always holds its prediction. */
export function intervalsOf(
  { errors, power = 0, least = -Infinity }: Omit<Intervals, "trees">,
  coverage: number,
  link: Link,
  margins: Float64Array,
  logScales: Float64Array,
): Interval {
  const count = errors.length;
  const outside = Math.floor(((1 - coverage) * (count + 1)) / 2 + 1e-9);
  if (outside < 1)
    throw invalidOption(
      words`Option ${asOption("coverage")} is ${coverage}, but the model has errors enough for ${Math.floor((1000 * (count - 1)) / (count + 1)) / 1000} at most.`,
    );
  const predictions = applyLink(link, margins.slice(), 1);
  const ends = (error: number): Float64Array =>
    predictions.map((prediction, row) =>
      Math.max(
        prediction + error * exp(logScales[row] + (power && power * margins[row])),
        link === "exp" ? 0 : Math.min(least, prediction),
      ),
    );
  return { lower: ends(Math.min(errors[outside - 1], 0)), upper: ends(Math.max(errors[count - outside], 0)) };
}
