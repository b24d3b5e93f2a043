// Decides what a column holds, from its distinct spellings.

import { type DawnwoodError, invalidData } from "../../base/errors.js";
import type { Notice } from "../../base/notices.js";
import { notice } from "../../base/notices.js";
import type { Phrase, Wording } from "../../base/wording.js";
import { asColumn, asOption, show, statementOf, wordingOf, words } from "../../base/wording.js";
import { isMissingWord, isPlaceholder, looksLikeCode, losesDigits, readBoolean } from "../../table/parse/numbers.js";
import type { Quantity } from "../../table/parse/quantities.js";
import { dependsOnWay, READERS, readEitherWay } from "../../table/parse/quantities.js";
import type { Reading } from "../../table/parse/reading.js";
import type { ColumnKind } from "../../table/schema/schema.js";
import type { Column } from "../../table/storage/columns.js";
import type { Cell } from "../write.js";
import type { Conventions } from "./conventions.js";

export interface ReadColumn extends Column {
  readonly kind: ColumnKind | "empty";
  /** Whether the whole file shows it to be an id. */
  readonly isId?: boolean;
  /** The cells as the file has them, if they were asked for. */
  readonly copies?: readonly Cell[];
}

/** A distinct cell, how often it occurs, and where it first does. A number that the file typed has its `value`. */
export interface Spelling {
  readonly text: string;
  readonly value?: number;
  count: number;
  readonly place: string;
}

/** A way is absent until a cell calls for one. It is `assumed` if the column's own cells do not show it. */
export type QuantityType = { readonly kind: Quantity; way?: string; assumed?: Spelling };
export type ColumnType = QuantityType | { readonly kind: "boolean" | "category" | "empty" };

/** What is known of a column besides its cells. */
export interface Setting {
  readonly name: string;
  /** Whether a model needs numbers here. */
  readonly numeric: boolean;
  /** Whether the file declares it to be text, so that it is categories where anything is in doubt. */
  readonly text: boolean;
  /** How a model read it in training. */
  readonly remembered?: Reading;
  readonly conventions: Conventions;
}

/** A type, and what there is to say of it. */
export interface Verdict {
  readonly type: ColumnType;
  readonly warning?: Notice;
}

export function isQuantity(type: ColumnType): type is QuantityType {
  return type.kind === "number" || type.kind === "date";
}

export function about({ name }: Pick<Setting, "name">, { text, place }: Pick<Spelling, "text" | "place">): Wording {
  return words`Column ${asColumn(name, place)}: ${show(text)}`;
}

export function strayError(setting: Setting, cell: Pick<Spelling, "text" | "place">, kind: string): DawnwoodError {
  const remedy = setting.numeric ? "" : words`, or list the column under ${asOption("categorical")}`;
  return invalidData(
    words`${about(setting, cell)} is not a ${kind}.`,
    words`Correct it, or list it under ${asOption("missingValues")}${remedy}.`,
  );
}

/** The way to read cells that are numbers or dates, as far as they show it; or the reason that they cannot be read. */
export function chooseWay(setting: Setting, kind: Quantity, all: readonly Spelling[]): QuantityType | DawnwoodError {
  const { ways, read, option, ambiguity } = READERS[kind];
  const { conventions, remembered } = setting;
  const cells = all.filter(({ value }) => value === undefined);
  const fits = (way: string): number => cells.filter(({ text }) => read(text, way) !== undefined).length;
  const [first, second] = ways.map(fits);
  const way = conventions.given[option] ?? (first === second ? undefined : ways[Number(second > first)]);
  const stray = cells.find(({ text }) => read(text, way ?? ways[0]) === undefined);
  if (stray) return strayError(setting, stray, kind === "date" ? "date like the others" : kind);
  if (way) return { kind, way };
  const unclear = cells.filter(({ text }) => dependsOnWay(kind, text));
  if (unclear.length === 0) return { kind };
  const assumed = unclear.find(({ text }) => text.includes(",")) ?? unclear[0];
  const settled = conventions.settle(kind, assumed.text, remembered);
  return settled
    ? { kind, way: settled, assumed }
    : invalidData(
        words`${about(setting, assumed)} ${ambiguity}.`,
        words`Set ${asOption(option)} to ${ways.map(show).join(" or ")}.`,
      );
}

/** Numbers and dates must make up this share of a column, or all but two spellings, for the rest to count as strays. */
const CLEAR_SHARE = 0.9;
/** With this many different numbers, a column that is mostly one or two words is still likely to be numbers. */
const MANY_VALUES = 10;

const CATEGORY: ColumnType = { kind: "category" };

function isDigits({ text }: Spelling): boolean {
  return /^\d+$/.test(text);
}

/** Postcodes, seasons such as 2011/12, ids that numbers would not keep apart, or digits that a file calls text. */
function areCodes(cells: readonly Spelling[], declaredText: boolean): boolean {
  const isSeason = ({ text }: Spelling): boolean =>
    /^\d{4}[-/]\d\d$/.test(text) && (Number(text.slice(0, 4)) + 1) % 100 === Number(text.slice(5));
  if (cells.some(({ text }) => looksLikeCode(text)) || (cells.length > 1 && cells.every(isSeason))) return true;
  if (declaredText && cells.every(isDigits)) return true;
  if (!cells.some(({ text }) => losesDigits(text)) || !cells.every(({ text }) => /^-?\d+$/.test(text))) return false;
  return new Set(cells.map(({ text }) => Number(text))).size < new Set(cells.map(({ text }) => text)).size;
}

/** Nothing, if the cells are not of this kind at all. */
function tryKind(setting: Setting, kind: Quantity, cells: readonly Spelling[]): Verdict | DawnwoodError | undefined {
  const fits = ({ text, value }: Spelling): boolean =>
    value === undefined ? readEitherWay(kind, text) !== undefined : kind === "number";
  const weigh = (some: readonly Spelling[]): number => some.reduce((total, { count }) => total + count, 0);
  const others = cells.filter((cell) => !fits(cell));
  const share = 1 - weigh(others) / weigh(cells);
  const asCategories = (remedy?: Phrase): Verdict => ({
    type: CATEGORY,
    warning: notice(
      "READ_AS_CATEGORIES",
      words`${about(setting, others[0])} is not a ${kind}, so the column is read as categories.`,
      remedy,
    ),
  });
  const orMissing = words`If it stands for no value, list it under ${asOption("missingValues")}.`;
  if (share < 0.5) {
    const mostlyWords = others.length <= 2 && cells.length - others.length >= MANY_VALUES;
    return mostlyWords && !setting.numeric ? asCategories(orMissing) : undefined;
  }
  if (others.length > 0 && !setting.numeric) {
    const lettered = (): boolean =>
      cells.every((cell) => isDigits(cell) || /^(?=.*\d)(?=.*[a-z])[-\w]+$/i.test(cell.text));
    if (others.length > 2 && (share < CLEAR_SHARE || lettered())) return asCategories();
    if (setting.text) return asCategories(orMissing);
  }
  const typed = kind === "date" ? cells.find(({ value }) => value !== undefined) : undefined;
  const type = typed ? strayError(setting, typed, kind) : chooseWay(setting, kind, cells);
  if (!(type instanceof Error)) return { type };
  if (!setting.text || setting.numeric) return type;
  return {
    type: CATEGORY,
    warning: notice(
      "READ_AS_CATEGORIES",
      words`${wordingOf(statementOf(type))} As it is, the column is read as categories.`,
    ),
  };
}

/** The column's type, or the reason that it has none as things stand. */
export function inferType(setting: Setting, spellings: readonly Spelling[]): Verdict | DawnwoodError {
  const present = spellings.filter(({ text }) => !isMissingWord(text));
  const cells = present.filter(({ text }) => !isPlaceholder(text));
  if (present.length === 0) return { type: { kind: "empty" } };
  if (cells.length === 0) return { type: setting.numeric ? { kind: "number" } : CATEGORY };
  const isBit = ({ text }: Spelling): boolean => text === "0" || text === "1";
  const truths = setting.numeric ? cells : present;
  if (!truths.every(isBit) && truths.every((cell) => isBit(cell) || readBoolean(cell.text) !== undefined))
    return { type: { kind: "boolean" } };
  if (!setting.numeric && areCodes(cells, setting.text)) return { type: CATEGORY };
  const verdict = tryKind(setting, "number", cells) ?? tryKind(setting, "date", cells);
  if (verdict || !setting.numeric) return verdict ?? { type: CATEGORY };
  const kind = setting.remembered?.kind === "date" ? "date" : "number";
  return strayError(
    setting,
    cells.find(({ text }) => READERS[kind].read(text, READERS[kind].ways[0]) === undefined) ?? cells[0],
    kind,
  );
}
