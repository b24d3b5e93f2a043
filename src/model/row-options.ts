// The options of a prediction, which a model and its compiled form share.

import { integer, isRecord, optional, type Resolved, resolveOptions } from "../base/options.js";
import { rowOptions } from "../table/roles/offsets.js";
import { decisionOptions } from "./decision.js";

export const roundOptions = {
  rounds: optional(integer(1), "Use only the first so many rounds. By default, up to the best iteration, or all."),
};

export const predictRowOptions = { ...roundOptions, ...rowOptions, ...decisionOptions };

/** What `map` passes after a row is no options. */
export function rowSettings(options: unknown): Resolved<typeof predictRowOptions> | undefined {
  return isRecord(options) ? resolveOptions(predictRowOptions, options) : undefined;
}
