// Dates as milliseconds since 1970. One that names no zone is taken as UTC, so the machine's own zone never matters.

export type DateOrder = "dmy" | "mdy";

const MONTHS = "january february march april may june july august september october november december".split(" ");
const TIME = /(?:^|T|,? +)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?(?:z|utc|gmt)?(?:([-+])(\d\d):?(\d\d)?)?$/i;
const DAY = /^(?:[a-z]{3,9},? )??(\d{4}|\d\d?|[a-z]{3,9})\.?[-/. ] ?(\d\d?|[a-z]{3,9})\.?,?[-/. ](\d{4}|\d\d?)$/i;

function monthOf(word: string): number {
  return /^\d/.test(word) ? Number(word) : MONTHS.findIndex((name) => name.startsWith(word.toLowerCase())) + 1;
}

function readDay(text: string, order: DateOrder): number | undefined {
  const parts = DAY.exec(/^\d{4}-\d\d$/.test(text) ? `${text}-01` : text)?.slice(1);
  if (!parts) return undefined;
  const [first, second, third] = parts;
  const yearFirst = /^\d{4}$/.test(first);
  // 1.2.3 is a version, not a date.
  if (!yearFirst && third.length < 2) return undefined;
  const monthFirst = /^\D/.test(first) || (order === "mdy" && /^\d/.test(second));
  const [year, month, day] = yearFirst ? parts : monthFirst ? [third, first, second] : [third, second, first];
  const fullYear = Number(year) + (year.length > 2 ? 0 : Number(year) < 69 ? 2000 : 1900);
  const date = new Date(0);
  date.setUTCFullYear(fullYear, monthOf(month) - 1, Number(day));
  return date.getUTCMonth() === monthOf(month) - 1 && date.getUTCDate() === Number(day) ? date.getTime() : undefined;
}

/** A date, a date and time, or a time of day. `order` says how to read 01/02/2020. */
export function readDate(text: string, order: DateOrder): number | undefined {
  if (text.length > 60) return undefined;
  const time = TIME.exec(text);
  if (!time) return readDay(text, order);
  const [, hours, minutes, seconds = "0", half, sign, zoneHours = "0", zoneMinutes = "0"] = time;
  const day = time.index === 0 ? 0 : readDay(text.slice(0, time.index), order);
  const second = Number(seconds.replace(",", "."));
  if (day === undefined || Number(hours) > (half ? 12 : 24) || Number(minutes) > 59 || second >= 61) return undefined;
  const hour = half ? (Number(hours) % 12) + (/p/i.test(half) ? 12 : 0) : Number(hours);
  const zone = (sign === "-" ? -1 : 1) * (60 * Number(zoneHours) + Number(zoneMinutes));
  return day + (60 * hour + Number(minutes) - zone) * 60_000 + Math.round(second * 1e6) / 1000;
}
