// Numbers and booleans as people write them.

export type Decimal = "." | ",";

const MISSING = /^(?:|na|n\/a|#n\/a|#na|<na>|-?nan|nat|null|none|\?|\\n)$/i;
const YES = /^(?:true|t|yes|y|on|wahr|vrai|verdadero|ja|oui)$/i;
const NO = /^(?:false|f|no|n|off|falsch|faux|falso|nein|non)$/i;

/** Whether the text stands for no value, in a column that is not text. */
export function isMissingWord(text: string): boolean {
  return MISSING.test(text);
}

export function readBoolean(text: string): number | undefined {
  return YES.test(text) ? 1 : NO.test(text) ? 0 : undefined;
}

/** Digits with a zero in front, as in a postcode. Two digits are more likely a month or an hour. */
export function looksLikeCode(text: string): boolean {
  return /^0\d{2,}$/.test(text);
}

/** A mark that people and spreadsheets put where there is no number. */
export function isPlaceholder(text: string): boolean {
  return /^(?:[-–—.*_?]+|n\.[ad]\.?|#(?:div\/0|value|ref|num|null)!|#name\?)$/i.test(text);
}

const CURRENCY = /(?:R|US|C|CA|A|AU|NZ|HK)?\p{Sc}|\b(?:USD|EUR|GBP|CHF|JPY|kr\b\.?|zł|Kč)(?=[\s(-]|$)/u;
const DRESSED = /^(\()?\s*([-+−]?)\s*([\d.,'’\s]*?[\d.,])(e[-+]?\d+)?\s*(%)?\s*(?:(\))|([-−]))?$/i;
const DIGITS: Readonly<Record<Decimal, RegExp>> = {
  ".": /^(?=.*\d)(\d*|[1-9]\d{0,2}(?:[,'’\s]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.(\d*))?$/,
  ",": /^(\d+|[1-9]\d{0,2}(?:[.'’\s]\d{3})+)(?:,(\d+))?$/,
};
const LONGEST_NUMBER = 400;

/** A number with any sign, grouping, currency or brackets for a loss. A percentage is divided by 100. */
export function readNumber(text: string, decimal: Decimal): number | undefined {
  if (decimal === "." && /^-?\d{1,20}(\.\d{1,40})?$/.test(text)) return Number(text);
  if (/^[-+]?inf(inity)?$/i.test(text)) return text[0] === "-" ? -Infinity : Infinity;
  if (text.length > LONGEST_NUMBER) return undefined;
  const currency = CURRENCY.exec(text);
  const [before, after] = currency
    ? [text.slice(0, currency.index), text.slice(currency.index + currency[0].length)]
    : [text, ""];
  if (/\d/.test(before) && /\d/.test(after)) return undefined;
  const bare = (before + after).trim().replace(/\s\s+/g, "  ");
  // An account shows zero as a dash beside the currency.
  if (currency && /^[-–]\?*$/.test(bare)) return 0;
  const parts = DRESSED.exec(bare);
  if (!parts) return undefined;
  const [, open, sign, body, exponent = "e0", percent, close, lateSign] = parts;
  const digits = DIGITS[decimal].exec(body);
  // "2-" is more likely a grade than a debit.
  if (!digits || !open !== !close || (lateSign && (sign || !/[.,]/.test(body)))) return undefined;
  const value = Number(
    `0${digits[1].replace(/\D/g, "")}.${digits[2] ?? ""}e${Number(exponent.slice(1)) - (percent ? 2 : 0)}`,
  );
  return open || lateSign || /[-−]/.test(sign) ? -value : value;
}

/** Whether it is an integer that a double would round. */
export function losesDigits(text: string): boolean {
  return /^-?\d{16,300}$/.test(text) && BigInt(Number(text)) !== BigInt(text);
}
