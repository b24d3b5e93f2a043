// What a caller of `trainAuto` should know of the table, beside the scores.

import { type Notice, notice } from "../../base/notices.js";
import { sum } from "../../base/numeric/math.js";
import { asColumn, asOption, words } from "../../base/wording.js";
import { columnOf } from "../../table/storage/cells.js";
import { coordinatePairs } from "../derive/neighbors.js";
import { calendarParts } from "./calendar.js";
import type { Problem } from "./problem.js";

const LEAST_TREND = 0.5;

/** For a search without `derive`. */
export function deriveNotices({ table: { cells }, features, objective }: Problem): Notice[] {
  if (cells.stored) return [];
  const advice = words`Set ${asOption("derive")} to true.`;
  const dates = features.flatMap(({ name, reading }, column) => {
    const parts = reading?.kind === "date" ? calendarParts(columnOf(cells, column), objective.outputs) : [];
    if (parts.length === 0) return [];
    const end = Math.min(...parts.map(({ span: { start, step, steps } }) => start + step * steps));
    const day = new Date(end).toJSON().slice(0, 10);
    const problem = words`The calendar pattern of ${asColumn(name)} is the same for all rows, and ends on ${day}. With derived features it may differ between them, and has no end.`;
    return notice("DERIVE_SUGGESTED", problem, advice);
  });
  const places = coordinatePairs({ table: { cells, features }, free: [...features.keys()] })
    .filter(({ degrees }) => degrees)
    .map(({ sources: [first, second] }) =>
      notice(
        "DERIVE_SUGGESTED",
        words`Columns ${asColumn(features[first].name)} and "${features[second].name}" look like coordinates, for which the means of near rows often help.`,
        advice,
      ),
    );
  return [...dates, ...places].slice(0, 3);
}

function correlation(first: Float64Array, second: Float64Array): number {
  const [a, b] = [first, second].map((values) => {
    const mean = sum(values) / values.length;
    return values.map((value) => value - mean);
  });
  const dot = (x: Float64Array, y: Float64Array): number => sum(x.map((value, i) => value * y[i]));
  return dot(a, b) / Math.sqrt(dot(a, a) * dot(b, b));
}

export function trendNotices({ time, targets, constant }: Problem): Notice[] {
  if (!time || constant.classes || constant.roles) return [];
  const trend = correlation(Float64Array.from(time), targets[0]);
  if (!(Math.abs(trend) > LEAST_TREND)) return [];
  return [
    notice(
      "TREND",
      words`The target ${asColumn(constant.targetNames[0])} has a ${trend > 0 ? "rising" : "falling"} trend. Trees do not extrapolate, so errors grow with the distance from the training times.`,
      "Predict its change from a recent value, or give that value as an offset.",
    ),
  ];
}
