// The folds that candidates are tried on.

import { DawnwoodError, invalidData } from "../../base/errors.js";
import { resolveOptions } from "../../base/options.js";
import type { Parts } from "../../table/resample/resampling.js";
import { foldOptions, foldRows } from "../../table/resample/resampling.js";
import type { Problem } from "./problem.js";

const FOLDS = 5;

/** A horizon is short, and one stretch of it says little. */
const LEAST_FORECASTS = 3;

/** Of five folds, or as many as the table can fill, the last few that hold out about `heldRows` rows. */
export function chooseFolds(
  { table, constant, groups, time, settings }: Pick<Problem, "table" | "constant" | "groups" | "time" | "settings">,
  heldRows: number,
  most = FOLDS,
): Parts[] {
  const { events } = table;
  const { seed, horizon, gap } = settings;
  const strata = constant.classes ? table.targets[0] : events;
  const method = strata && !groups && !time ? "stratified" : undefined;
  const hasEvent = (rows: Uint32Array): boolean => !constant.roles?.events || rows.some((row) => events?.values[row]);
  for (let folds = most; ; folds--) {
    try {
      const all = foldRows(
        { ...table, targets: strata ? [strata] : [] },
        resolveOptions(foldOptions, { folds, method, groups, time, horizon, gap, seed }),
      ).filter(({ train, test }) => hasEvent(train) && hasEvent(test));
      if (all.length === 0) throw invalidData("There are too few events to hold some out. Use trainBooster.");
      return all.slice(-Math.max(Math.ceil(heldRows / all[0].test.length), horizon ? LEAST_FORECASTS : 1));
    } catch (error) {
      if (folds === 2 || !(error instanceof DawnwoodError)) throw error;
    }
  }
}
