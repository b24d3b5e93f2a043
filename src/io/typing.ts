// Decides what a column of text holds, from its distinct spellings.

import { type DawnwoodError, invalidData, show } from "../base/errors.js";
import { type DateOrder, readDate } from "../cells/dates.js";
import { type Decimal, isMissingWord, looksLikeCode, readBoolean, readNumber } from "../cells/numbers.js";
import type { Column } from "../data/columns.js";

export interface ReadColumn extends Column {
  readonly kind: ColumnType["kind"];
}

/** A distinct cell, how often it occurs, and the line on which it first does. */
export interface Spelling {
  readonly text: string;
  count: number;
  readonly line: number;
}

/** How the file writes numbers and dates: as the caller said, or as some column has shown. */
export interface Conventions {
  decimal?: Decimal;
  dateOrder?: DateOrder;
}

/** A convention is absent until a cell calls for one. */
export type ColumnType =
  { kind: "number"; way?: Decimal } | { kind: "date"; way?: DateOrder } | { kind: "boolean" | "category" | "empty" };

/** What is known of a column besides its cells. */
export interface Setting {
  readonly name: string;
  /** What a line is called in this kind of file. */
  readonly unit: string;
  /** Whether a model needs numbers here. */
  readonly numeric: boolean;
  readonly given: Readonly<Conventions>;
  readonly shown: Conventions;
  /** The decimal mark that goes without saying, unless the delimiter hints at a comma. */
  readonly usualDecimal: Decimal | undefined;
  readonly warn: (message: string) => void;
}

interface Reading<Way> {
  readonly ways: readonly [Way, Way];
  readonly option: keyof Conventions;
  readonly read: (text: string, way: Way) => number | undefined;
}

export const READINGS = {
  number: { ways: [".", ","], option: "decimal", read: readNumber } as Reading<string>,
  date: { ways: ["dmy", "mdy"], option: "dateOrder", read: readDate } as Reading<string>,
};

export function placeOf({ name, unit }: Setting, line: number): string {
  return `Column ${show(name)}, ${unit} ${line}`;
}

export function strayError(setting: Setting, { text, line }: Omit<Spelling, "count">, kind: string): DawnwoodError {
  const remedy = setting.numeric ? "" : ', or list the column under "categorical"';
  return invalidData(
    `${placeOf(setting, line)}: ${show(text)} is not a ${kind}. Correct it, or list it under "missingValues"${remedy}.`,
  );
}

function ambiguity(setting: Setting, { text, line }: Spelling, kind: "number" | "date"): DawnwoodError {
  const problem =
    kind === "date"
      ? 'could have the day or the month first. Set "dateOrder" to "dmy" or "mdy"'
      : 'could have a decimal mark or a thousands separator. Set "decimal" to "." or ","';
  return invalidData(`${placeOf(setting, line)}: ${show(text)} ${problem}.`);
}

/** The way to read cells that are numbers or dates, as far as they show it; or the reason that they cannot be read. */
export function chooseWay(
  setting: Setting,
  kind: "number" | "date",
  cells: readonly Spelling[],
): string | undefined | DawnwoodError {
  const { ways, option, read } = READINGS[kind];
  const fits = (way: string): number => cells.filter(({ text }) => read(text, way) !== undefined).length;
  const [first, second] = ways.map(fits);
  const shown = setting.given[option] ?? (first === second ? undefined : ways[Number(second > first)]);
  const stray = cells.find(({ text }) => read(text, shown ?? ways[0]) === undefined);
  if (stray) return strayError(setting, stray, kind === "date" ? "date like the others" : kind);
  if (shown) Object.assign(setting.shown, { [option]: setting.shown[option] ?? shown });
  const unclear = shown ? undefined : cells.find(({ text }) => read(text, ways[0]) !== read(text, ways[1]));
  if (!unclear) return shown;
  const usual = kind === "number" && cells.every(({ text }) => !text.includes(",")) ? setting.usualDecimal : undefined;
  // A plain 1.234 is read as it looks unless the delimiter casts doubt, whatever other columns do.
  return usual ?? setting.shown[option] ?? ambiguity(setting, unclear, kind);
}

/** Numbers and dates must make up this share of a column, or all but two spellings, for the rest to count as strays. */
const CLEAR_SHARE = 0.9;

/** The column's type, or the reason that it has none as things stand. */
export function inferType(setting: Setting, spellings: readonly Spelling[]): ColumnType | DawnwoodError {
  const cells = spellings.filter(({ text }) => !isMissingWord(text));
  if (cells.length === 0) return { kind: "empty" };
  const isBit = ({ text }: Spelling): boolean => text === "0" || text === "1";
  if (!cells.every(isBit) && cells.every((cell) => isBit(cell) || readBoolean(cell.text) !== undefined))
    return { kind: "boolean" };
  if (!setting.numeric && cells.some(({ text }) => looksLikeCode(text))) return { kind: "category" };
  const weigh = (some: readonly Spelling[]): number => some.reduce((total, { count }) => total + count, 0);
  for (const kind of ["number", "date"] as const) {
    const { ways, read } = READINGS[kind];
    const others = cells.filter(({ text }) => ways.every((way) => read(text, way) === undefined));
    const share = 1 - weigh(others) / weigh(cells);
    if (share < 0.5) continue;
    if (share < CLEAR_SHARE && others.length > 2 && !setting.numeric) {
      setting.warn(
        `${placeOf(setting, others[0].line)}: ${show(others[0].text)} and others are not ${kind}s, so the column is read as categories.`,
      );
      break;
    }
    const way = chooseWay(setting, kind, cells);
    return way instanceof Error ? way : ({ kind, way } as ColumnType);
  }
  return setting.numeric
    ? strayError(setting, cells.find(({ text }) => readNumber(text, ".") === undefined) ?? cells[0], "number")
    : { kind: "category" };
}
