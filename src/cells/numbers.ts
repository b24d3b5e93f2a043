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

const DRESSED =
  /^(\()?([-+−]?) ?(?:(?:R|US|C|A)?\p{Sc}\s?)?([-+−]?)([\d.,'’\s]*?[\d.,])(e[-+]?\d+)?\s?(?:(%)|\p{Sc})?(\))?$/iu;
const DIGITS: Readonly<Record<Decimal, RegExp>> = {
  ".": /^(?=.*\d)(\d*|[1-9]\d{0,2}(?:[,'’\s]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.(\d*))?$/,
  ",": /^(\d+|[1-9]\d{0,2}(?:[.'’\s]\d{3})+)(?:,(\d+))?$/,
};
const LONGEST_NUMBER = 400;

/** A number with any sign, grouping, currency sign or brackets for a loss. A percentage is divided by 100. */
export function readNumber(text: string, decimal: Decimal): number | undefined {
  if (decimal === "." && /^-?\d{1,20}(\.\d{1,40})?$/.test(text)) return Number(text);
  if (/^[-+]?inf(inity)?$/i.test(text)) return text[0] === "-" ? -Infinity : Infinity;
  const parts = text.length <= LONGEST_NUMBER && DRESSED.exec(text);
  if (!parts) return undefined;
  const [, open, sign, innerSign, body, exponent = "e0", percent, close] = parts;
  const digits = DIGITS[decimal].exec(body);
  if (!digits || !open !== !close || (sign && innerSign)) return undefined;
  const value = Number(
    `0${digits[1].replace(/\D/g, "")}.${digits[2] ?? ""}e${Number(exponent.slice(1)) - (percent ? 2 : 0)}`,
  );
  return open || /[-−]/.test(sign + innerSign) ? -value : value;
}
