// The flags that keep groups together, or the future out of training, when rows are held out.

import type { Command } from "commander";
import { invalidOption } from "../base/errors.js";
import type { OptionTable } from "../base/options.js";
import type { ReadOptions } from "../io/options.js";
import { groupAndTimeOptions } from "../table/resample/resampling.js";
import type { Flags } from "./flags.js";
import { parseNumber } from "./flags.js";

export interface Grouping {
  readonly groups?: string;
  readonly time?: string;
  readonly horizon?: number;
  readonly gap?: number;
}

export function addGroupingFlags(command: Command): void {
  command
    .option("--group-column <name>", "The column whose groups are held out whole. It is not used as a feature.")
    .option(
      "--time-column <name>",
      "The column by which held-out rows come after those that train. It is a feature unless it is ignored.",
    )
    .option("--horizon <number>", groupAndTimeOptions.horizon.doc, parseNumber)
    .option("--gap <number>", groupAndTimeOptions.gap.doc, parseNumber);
}

export function groupingOf({ groupColumn, timeColumn, horizon, gap }: Flags): Grouping {
  if ((horizon ?? gap) !== undefined && timeColumn === undefined)
    throw invalidOption("--horizon and --gap need --time-column.");
  return { groups: groupColumn, time: timeColumn, horizon, gap } as Grouping;
}

/** Has those columns read though they are no features. */
export function readingWithGrouping(reading: ReadOptions, { groups, time }: Grouping): ReadOptions {
  const isFeature =
    time === undefined ||
    !(
      reading.ignore?.includes(time) ||
      reading.model ||
      (reading.featureNames && !reading.featureNames.includes(time))
    );
  const keep = [
    ...new Set([...(reading.keep ?? []), ...(groups === undefined ? [] : [groups]), ...(isFeature ? [] : [time])]),
  ];
  return keep.length > 0 ? { ...reading, keep } : reading;
}

/** The options that these flags do not stand for. */
export function withoutGrouping(table: OptionTable): OptionTable {
  return Object.fromEntries(Object.entries(table).filter(([name]) => !(name in groupAndTimeOptions)));
}
