// Dates as milliseconds since 1970. One that names no zone is taken as UTC, so the machine's own zone never matters.

export type DateOrder = "dmy" | "mdy";

/** In English, German, French, Spanish, Italian, Portuguese and Dutch, without accents. */
const MONTHS = [
  "january janvier janeiro januari janner enero gennaio",
  "february februari fevrier fevereiro febrero febbraio",
  "march marzo mars marco maart mrz mrt",
  "april avril abril aprile",
  "may maio mayo maggio mei",
  "june junio junho juin giugno",
  "july julio julho juillet luglio",
  "augustus aout agosto",
  "september septembre septiembre settembre setembro",
  "october oktober octobre octubre ottobre outubro",
  "november novembre noviembre novembro",
  "december dezember decembre diciembre dicembre dezembro",
].map((names) => ` ${names}`);
/** Hours east of UTC. The American names are those of RFC 5322. IST could be one of three, and is left out. */
const ZONES: Readonly<Record<string, number>> = {
  ...{ z: 0, utc: 0, gmt: 0, wet: 0, west: 1, bst: 1, cet: 1, mez: 1, cest: 2, mesz: 2, eet: 2, eest: 3, msk: 3 },
  ...{ est: -5, edt: -4, cst: -6, cdt: -5, mst: -7, mdt: -6, pst: -8, pdt: -7, akst: -9, akdt: -8, hst: -10 },
  ...{ hkt: 8, sgt: 8, jst: 9, kst: 9, aest: 10, aedt: 11, nzst: 12, nzdt: 13 },
};
const TIME =
  /(?:^|t|,? (?:at )?|(?<=\d{4}):)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)? ?([a-z]{1,4})? ?(?:([-+])(\d\d?):?(\d\d)?(?: [a-z]{3,4}| ?[[(][a-z/_ ]+[\])])?)?$/;
const DAY = /^(?:[a-z]{3,10}\.?,? )??(\d{4}|\d\d?|[a-z]{3,10})\.?[-/. ] ?(\d\d?|[a-z]{3,10})\.?,?[-/. ](\d{4}|\d\d?)$/;
const LENGTH = /^(-?)(?:(\d{1,6}) days?|(\d{1,7}):([0-5]\d):([0-5]\d(?:[.,]\d+)?))$/i;
const DAY_MILLISECONDS = 864e5;

function monthOf(word: string): number {
  return /^\d/.test(word) ? Number(word) : MONTHS.findIndex((names) => names.includes(` ${word}`)) + 1;
}

/** Other ways to write a day, a month or a quarter, as three parts. */
function asThreeParts(text: string): string {
  const firstMonth = (quarter: string): number => 3 * Number(quarter) - 2;
  return text
    .replace(/(?<=\b\d\d?)(?:st|nd|rd|th|er)\b|\b(?:de|of) /g, "")
    .replace(/^(\d\d?)([a-z]{3})(\d{4})$|^(\d{4})年(\d\d?)月(\d\d?)日$/, "$1$4-$2$5-$3$6")
    .replace(/^(\d{4})(?:[-/m](\d\d)|[- ]([a-z]{3,10}))$/, "$1-$2$3-01")
    .replace(/^(?:(\d\d)\/|([a-z]{3,10})\.?[-/ ])([12]\d{3})$/, "$3-$1$2-01")
    .replace(/^q([1-4])[- ](\d{4})$/, "$2q$1")
    .replace(/^([12]\d{3})[- ]?q([1-4])$/, (_, year: string, quarter: string) => `${year}-${firstMonth(quarter)}-01`);
}

function readDay(text: string, order: DateOrder): number | undefined {
  const parts = (DAY.exec(text) ?? DAY.exec(asThreeParts(text)))?.slice(1);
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

/** In lower case, with plain spaces and no accents, and with the year of Unix's `date` beside its day. */
function plainly(text: string): string {
  const lower = text.toLowerCase();
  if (/^[-\d/.:tz+]*(?: [\d:.+-]+)?$/.test(lower)) return lower;
  const plain = lower.normalize("NFD").replace(/\p{M}/gu, "").replace(/\s+/g, " ");
  return plain.replace(/^([a-z ]+\d\d?)( \d\d:.*)( \d{4})$/, "$1$3$2");
}

/** Whether what `readDate` reads here is a time of day or a length of time, with no date. */
export function isTime(text: string): boolean {
  return /^(?:\d\d?:|-?\d+ days?)/.test(text) || LENGTH.test(text);
}

/** A length of time that is no time of day, such as 25:30:00, -0:45:00 or 1 day. */
function readLength(text: string): number | undefined {
  const [found, sign, days = "0", hours = "0", minutes = "0", seconds = "0"] = LENGTH.exec(text) ?? [];
  if (!found) return undefined;
  const size =
    Number(days) * DAY_MILLISECONDS +
    (60 * Number(hours) + Number(minutes)) * 60_000 +
    Math.round(Number(seconds.replace(",", ".")) * 1e6) / 1000;
  return sign ? 0 - size : size;
}

/** A date, a date and time, a time of day, or a length of time such as pandas' `2 days 05:30:00`. `order` says how to read 01/02/2020. */
export function readDate(written: string, order: DateOrder): number | undefined {
  if (written.length > 80) return undefined;
  const text = plainly(written);
  const length = readLength(text);
  if (length !== undefined) return length;
  const days = /^(-?\d+) days?,? \+?(?=\d\d?:)/.exec(text);
  const time = TIME.exec(days ? text.slice(days[0].length) : text);
  if (!time) return readDay(text, order);
  const [, hours, minutes, seconds = "0", half, name = "z", sign, zoneHours = "0", zoneMinutes = "0"] = time;
  const day = time.index === 0 ? DAY_MILLISECONDS * Number(days?.[1] ?? 0) : readDay(text.slice(0, time.index), order);
  const second = Number(seconds.replace(",", "."));
  if (day === undefined || Number(hours) > (half ? 12 : 24) || Number(minutes) > 59 || second >= 61) return undefined;
  if (!Object.hasOwn(ZONES, name)) return undefined;
  const hour = half ? (Number(hours) % 12) + (half === "p" ? 12 : 0) : Number(hours);
  const zone = sign ? (sign === "-" ? -1 : 1) * (60 * Number(zoneHours) + Number(zoneMinutes)) : 60 * ZONES[name];
  return day + (60 * hour + Number(minutes) - zone) * 60_000 + Math.round(second * 1e6) / 1000;
}

/** Milliseconds as text that `readDate` reads, without the parts that are zero. */
export function writeDate(value: number, kind: "date" | "time"): string {
  const text = new Date(value).toJSON();
  if (!text) return String(value);
  const [day, time] = text.replace(/(:00)?\.000Z$|Z$/, "").split("T");
  const days = Math.floor(value / DAY_MILLISECONDS);
  if (kind === "time") return days === 0 ? time : `${days} days ${time}`;
  return time === "00:00" ? day : `${day} ${time}`;
}
