// The parts of a date that come round again, in UTC. Each is counted from 0, and the week starts on Monday.

export const CALENDAR_PARTS = {
  minute: { count: 60, of: (date: Date): number => date.getUTCMinutes() },
  hour: { count: 24, of: (date: Date): number => date.getUTCHours() },
  weekday: { count: 7, of: (date: Date): number => (date.getUTCDay() + 6) % 7 },
  day: { count: 31, of: (date: Date): number => date.getUTCDate() - 1 },
  month: { count: 12, of: (date: Date): number => date.getUTCMonth() },
  /** Every month counts for 31 days, so that a holiday has one number in every year. */
  "day of year": { count: 372, of: (date: Date): number => 31 * date.getUTCMonth() + date.getUTCDate() - 1 },
} as const;

export type CalendarPart = keyof typeof CALENDAR_PARTS;

const date = new Date(0);

/** NaN for a time that is missing, or that no date has. */
export function calendarValue(part: CalendarPart, time: number): number {
  date.setTime(Math.floor(time));
  return CALENDAR_PARTS[part].of(date);
}
