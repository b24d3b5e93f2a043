// The parts of a date that come round again. A tree knows only thresholds, so their effects are spelled out step by step
// over a span that runs well past the training dates.

const HOUR = 36e5;
const DAY = 24 * HOUR;
const YEAR = 366 * DAY;
const MOST_STEPS = 2 ** 15;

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

const monthOf = (time: number): number => new Date(time).getUTCMonth();
const dayOf = (time: number): number => new Date(time).getUTCDate() - 1;

/** Each with its step, its levels, and the time that the dates must cover for it to have come round. */
const PARTS: readonly (readonly [step: number, count: number, levelOf: (time: number) => number, least: number])[] = [
  [HOUR, 24, (time) => new Date(time).getUTCHours(), 3 * DAY],
  [DAY, 7, (time) => new Date(time).getUTCDay(), 21 * DAY],
  [DAY, 31, dayOf, 120 * DAY],
  [DAY, 12, monthOf, 1.2 * YEAR],
  [DAY, 372, (time) => 31 * monthOf(time) + dayOf(time), 1.9 * YEAR],
];

export function calendarParts(times: Float64Array): CalendarPart[] {
  const present = times.filter((time) => Math.abs(time) < 1e15);
  const [first, last] = [
    present.reduce((a, b) => Math.min(a, b), Infinity),
    present.reduce((a, b) => Math.max(a, b), -Infinity),
  ];
  const spans = new Map(
    [HOUR, DAY].map((step): [number, Span] => {
      const ahead = step === DAY ? 3 * YEAR : YEAR / 2;
      const end = Math.ceil((last + ahead) / step);
      const start = Math.max(Math.floor((first - ahead / 6) / step), end - MOST_STEPS);
      return [
        step,
        { start: start * step, step, steps: end - start, onSteps: present.every((time) => time % step === 0) },
      ];
    }),
  );
  return PARTS.flatMap(([step, count, levelOf, least]) => {
    const span = spans.get(step) as Span;
    const fits = last - first >= least && span.start <= first && !(step === HOUR && spans.get(DAY)?.onSteps);
    return fits ? { count, levelOf, span } : [];
  });
}
