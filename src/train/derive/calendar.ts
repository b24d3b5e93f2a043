// Chooses the parts of each date that have come round in the training rows.

import { type CalendarPart, calendarValue } from "../../features/calendar.js";
import { columnsOf } from "../../features/cells.js";
import type { Calendar } from "../../features/derived.js";
import type { Fitted, Lesson } from "./lesson.js";

export const HOUR = 36e5;
export const DAY = 24 * HOUR;
export const YEAR = 366 * DAY;

/** The time that the dates must cover. */
const LEAST_SPANS: Readonly<Record<CalendarPart, number>> = {
  minute: 3 * HOUR,
  hour: 3 * DAY,
  weekday: 21 * DAY,
  day: 120 * DAY,
  month: 1.2 * YEAR,
  "day of year": 1.2 * YEAR,
};

export function recurringParts(times: Float64Array): CalendarPart[] {
  const present = times.filter((time) => Math.abs(time) < 1e15);
  const span = present.reduce((a, b) => Math.max(a, b), -Infinity) - present.reduce((a, b) => Math.min(a, b), Infinity);
  return (Object.keys(LEAST_SPANS) as CalendarPart[]).filter((part) => {
    const first = calendarValue(part, present[0]);
    return span >= LEAST_SPANS[part] && present.some((time) => calendarValue(part, time) !== first);
  });
}

export function calendarFeatures({ table, rows, free }: Lesson): Fitted[] {
  return free.flatMap((column) => {
    const { name, reading } = table.features[column];
    if (reading?.kind !== "date") return [];
    const parts = recurringParts(Float64Array.from(rows, (row) => table.cells.get(row, column)));
    const derived: Calendar = {
      kind: "calendar",
      sources: [column],
      names: parts.map((part) => `${part} of ${name}`),
      parts,
    };
    return parts.length > 0 ? { derived, columns: columnsOf(derived, table) } : [];
  });
}
