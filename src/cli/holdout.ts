// The flags that keep groups together, or the future out of training, when rows are held out.

import type { Command } from "commander";
import type { ReadOptions } from "../io/options.js";
import type { Flags } from "./flags.js";

export interface Grouping {
  readonly groups?: string;
  readonly time?: string;
}

export function addGroupingFlags(command: Command): void {
  command
    .option("--group-column <name>", "The column whose groups are held out whole. It is not used as a feature.")
    .option(
      "--time-column <name>",
      "The column by which held-out rows come after those that train. It is a feature unless it is ignored.",
    );
}

export function groupingOf({ groupColumn, timeColumn }: Flags): Grouping {
  return { groups: groupColumn as string | undefined, time: timeColumn as string | undefined };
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
