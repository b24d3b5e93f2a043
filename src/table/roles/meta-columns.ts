// The columns that some objectives read beside the target: queries, events and offsets.

import { invalidData } from "../../base/errors.js";
import { asColumn, show, words } from "../../base/wording.js";
import { encodeTarget, type Target } from "../storage/columns.js";

export interface MetaColumns {
  /** Each row's query. A query's rows are ranked against each other. */
  readonly queries?: Target;
  /** 1 where a row's time ends in the event, and 0 where it is censored. */
  readonly events?: Target;
  /** What is added to a row's margins: one column, or one for each output. */
  readonly offset?: readonly Target[];
}

/** `change` is also given the column's place in `listMetaColumns`. */
export function mapMetaColumns(meta: MetaColumns, change: (column: Target, place: number) => Target): MetaColumns {
  let place = 0;
  const changed = (column: Target): Target => change(column, place++);
  const { queries, events, offset } = meta;
  return { queries: queries && changed(queries), events: events && changed(events), offset: offset?.map(changed) };
}

export function listMetaColumns({ queries, events, offset }: MetaColumns): Target[] {
  return [queries ?? [], events ?? [], offset ?? []].flat();
}

export function encodeQueries(name: string, values: ArrayLike<unknown>): Target {
  // Ids of 64 bits may differ only in digits that a number does not hold.
  const ids =
    typeof values[0] === "bigint" ? Array.from(values, (id) => (typeof id === "bigint" ? `${id}` : id)) : values;
  return encodeTarget(name, ids, "query");
}

function encodeNumbers(name: string, values: ArrayLike<unknown>, role: string): Target {
  const { labels, values: numbers } = encodeTarget(name, values, role);
  if (typeof labels?.[0] !== "string") return { name, values: numbers };
  throw invalidData(words`Column ${asColumn(name)}, row 0: the ${role} is the text ${show(values[0])}, not a number.`);
}

export function encodeOffset(name: string, values: ArrayLike<unknown>): Target {
  return encodeNumbers(name, values, "offset");
}

export function encodeEvents(
  name: string,
  values: ArrayLike<unknown>,
  place = (row: number): string => `row ${row}`,
): Target {
  const events = encodeNumbers(name, values, "event");
  const row = events.values.findIndex((value) => value !== 0 && value !== 1);
  if (row < 0) return events;
  throw invalidData(
    words`Column ${asColumn(name)}, ${place(row)}: the event is ${events.values[row]}. Use 1 if it happened, and 0 if the row is censored.`,
  );
}

/** Where each query's rows start, and then where the last one's end. `numberOf` gives a row's number for errors. */
export function queryStarts({ name, values, labels }: Target, numberOf = (row: number): number => row): Uint32Array {
  const starts = new Map<number, number>();
  for (let row = 0; row < values.length; row++) {
    if (row > 0 && values[row] === values[row - 1]) continue;
    const earlier = starts.get(values[row]);
    if (earlier !== undefined) {
      throw invalidData(
        words`Column ${asColumn(name)}, row ${numberOf(row)}: the query ${show(labels?.[values[row]] ?? values[row])} began at row ${numberOf(earlier)}, and others came between. Sort the rows by query.`,
      );
    }
    starts.set(values[row], row);
  }
  return Uint32Array.from([...starts.values(), values.length]);
}

/** Each query's rows, wherever they are, in the order of the queries' first rows. */
export function rowsByQuery({ values }: Target): number[][] {
  const groups = new Map<number, number[]>();
  for (let row = 0; row < values.length; row++) {
    if (!groups.get(values[row])?.push(row)) groups.set(values[row], [row]);
  }
  return [...groups.values()];
}
