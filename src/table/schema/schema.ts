import { DawnwoodError, invalidData, invalidOption } from "../../base/errors.js";
import { domain } from "../../base/options.js";
import { suggest } from "../../base/suggest.js";
import type { Phrase } from "../../base/wording.js";
import { show, words } from "../../base/wording.js";
import type { Reading } from "../parse/reading.js";

/** A class label, in the type it came in. */
export type Label = string | number | boolean;

export const labelDomain = domain<Label>(
  "a label",
  (value) => ["string", "number", "boolean"].includes(typeof value),
  "text",
);

/** What a caller may put in a table. `null`, `undefined` and `NaN` are missing. */
export type Value = Label | bigint | Date | null | undefined;

/** A feature column. A categorical one lists its categories, and its cells are positions in that list. */
export interface Feature {
  readonly name: string;
  readonly categories?: readonly string[];
  /** The position that stands for every category not listed. Without it they are missing. */
  readonly unseen?: number;
  /** Set for free text. A dataset lists its different texts as `categories`, and a model lists none. */
  readonly text?: true;
  /** How the column's text is read. It is in model files, and left out of `features` lists. */
  readonly reading?: Reading;
}

/** What a model knows of its input. */
export interface Schema {
  readonly features: readonly Feature[];
  /** A number that stands for a missing value in number columns. */
  readonly missing?: number;
  /** Whether a cell that a sparse matrix does not store is missing, as it is to XGBoost. Otherwise it is 0. */
  readonly absentIsMissing?: true;
}

export function schemaOf({ features, missing, absentIsMissing }: Schema): Schema {
  return { features, missing, absentIsMissing };
}

export type ColumnKind = "number" | "category" | "text" | NonNullable<Reading["kind"]>;

export function kindOf({ categories, text, reading }: Feature): ColumnKind {
  if (text) return "text";
  return categories ? "category" : (reading?.kind ?? "number");
}

/** Only the fields that are set, so that features compare and serialize alike. */
export function featureOf({ name, categories, unseen, text, reading }: Feature): Feature {
  return {
    name,
    ...(categories && { categories }),
    ...(unseen !== undefined && { unseen }),
    ...(text && { text }),
    ...(reading && { reading }),
  };
}

/** The features as a model holds them. */
export function withoutTexts(features: readonly Feature[]): readonly Feature[] {
  if (!features.some(({ text }) => text)) return features;
  return features.map((feature) => (feature.text ? featureOf({ ...feature, categories: undefined }) : feature));
}

const bareLists = new WeakMap<readonly Feature[], readonly Feature[]>();

/** The features as callers see them, which is the same however a table was saved. */
export function withoutReadings(features: readonly Feature[]): readonly Feature[] {
  let bare = bareLists.get(features);
  if (!bare) {
    const strip = (feature: Feature): Feature => Object.freeze(featureOf({ ...feature, reading: undefined }));
    bare = features.some(({ reading }) => reading) ? Object.freeze(features.map(strip)) : features;
    bareLists.set(features, bare);
  }
  return bare;
}

export const MAX_CATEGORIES = 65_535;
export const MAX_COLUMNS = 100_000;
export const MAX_CLASSES = 1_000;

export function checkColumnCount(count: number): void {
  if (count > MAX_COLUMNS) {
    throw new DawnwoodError("LIMIT_EXCEEDED", `The table has ${count} columns; the limit is ${MAX_COLUMNS}.`);
  }
}

export function checkNames(names: readonly string[]): void {
  const seen = new Map<string, number>();
  names.forEach((name, index) => {
    if (seen.has(name)) {
      throw invalidData(`Columns ${seen.get(name)} and ${index} are both named ${show(name)}. Rename one.`);
    }
    seen.set(name, index);
  });
}

/** The position of the column that `key` names. `role` says who asked, for the error. */
export function findColumn(names: readonly string[], key: string | number, role: Phrase): number {
  const index = typeof key === "number" ? key : names.indexOf(key);
  if (Number.isInteger(index) && index >= 0 && index < names.length) return index;
  const hint = typeof key === "number" ? ` There are ${names.length}, counted from 0.` : suggest(key, names);
  throw invalidOption(words`${role}: there is no column ${show(key)}.${hint}`);
}

const codeTables = new WeakMap<readonly string[], Map<string, number>>();

/** The code of a category, or `unseen` for one that is not listed. NaN is missing. */
export function codeOf(categories: readonly string[], category: string, unseen = NaN): number {
  let codes = codeTables.get(categories);
  if (!codes) {
    codes = new Map(categories.map((name, code) => [name, code]));
    codeTables.set(categories, codes);
  }
  return codes.get(category) ?? unseen;
}

/** Orders labels of one type without regard to locale. */
export function compareLabels(a: Label, b: Label): number {
  return a < b ? -1 : a > b ? 1 : 0;
}
