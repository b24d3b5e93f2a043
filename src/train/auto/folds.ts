// The folds that candidates are tried on.

import { DawnwoodError } from "../../base/errors.js";
import { resolveOptions } from "../../base/options.js";
import type { Parts } from "../../table/resample/resampling.js";
import { foldOptions, foldRows } from "../../table/resample/resampling.js";
import type { Problem } from "./problem.js";

const FOLDS = 5;

/** Of five folds, or as many as the table can fill, the last few that hold out about `heldRows` rows. */
export function chooseFolds(
  { table, constant, groups, time, settings }: Pick<Problem, "table" | "constant" | "groups" | "time" | "settings">,
  heldRows: number,
  most = FOLDS,
): Parts[] {
  const strata = constant.classes ? table.targets[0] : table.events;
  const method = strata && !groups && !time ? "stratified" : undefined;
  for (let folds = most; ; folds--) {
    try {
      const all = foldRows(
        { ...table, targets: strata ? [strata] : [] },
        resolveOptions(foldOptions, { folds, method, groups, time, seed: settings.seed }),
      );
      return all.slice(-Math.ceil(heldRows / all[0].test.length));
    } catch (error) {
      if (folds === 2 || !(error instanceof DawnwoodError)) throw error;
    }
  }
}
