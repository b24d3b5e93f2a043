// The parts of a date that come round again. A tree knows only thresholds, so their effects are spelled out step by step
// over a span that runs well past the training dates.

import { CALENDAR_PARTS, calendarValue, type CalendarPart as PartName } from "../../features/calendar.js";
import { DAY, HOUR, YEAR } from "../derive/calendar.js";

const MOST_STEPS = 2 ** 15;
/** The same over all the outputs, each of which has a staircase of its own. */
const MOST_TOTAL_STEPS = 100_000;

export interface Span {
  readonly start: number;
  readonly step: number;
  readonly steps: number;
  /** Whether every date is at the start of a step, so that thresholds can keep clear of them. */
  readonly onSteps: boolean;
}

export interface CalendarPart {
  readonly count: number;
  readonly levelOf: (time: number) => number;
  readonly span: Span;
}

/** Each with its step, and the time that the dates must cover for it to have come round. */
const PARTS: readonly (readonly [PartName, step: number, least: number])[] = [
  ["hour", HOUR, 3 * DAY],
  ["weekday", DAY, 21 * DAY],
  ["day", DAY, 120 * DAY],
  ["month", DAY, 1.2 * YEAR],
  ["day of year", DAY, 1.9 * YEAR],
];

export function calendarParts(times: Float64Array, outputs: number): CalendarPart[] {
  const present = times.filter((time) => Math.abs(time) < 1e15);
  const [first, last] = [
    present.reduce((a, b) => Math.min(a, b), Infinity),
    present.reduce((a, b) => Math.max(a, b), -Infinity),
  ];
  const spans = new Map(
    [HOUR, DAY].map((step): [number, Span] => {
      const ahead = step === DAY ? 10 * YEAR : YEAR / 2;
      const end = Math.ceil((last + ahead) / step);
      const start = Math.max(Math.floor((first - Math.min(ahead, 3 * YEAR) / 6) / step), end - MOST_STEPS);
      return [
        step,
        { start: start * step, step, steps: end - start, onSteps: present.every((time) => time % step === 0) },
      ];
    }),
  );
  return PARTS.flatMap(([part, step, least]) => {
    const span = spans.get(step) as Span;
    const fits =
      last - first >= least &&
      span.start <= first &&
      span.steps * outputs <= MOST_TOTAL_STEPS &&
      !(step === HOUR && spans.get(DAY)?.onSteps);
    return fits
      ? { count: CALENDAR_PARTS[part].count, levelOf: (time: number): number => calendarValue(part, time), span }
      : [];
  });
}
