// What looks wrong in a table, whether it came from a file or from records.

import type { Notice } from "../../base/notices.js";
import { notice } from "../../base/notices.js";
import { asColumn, asOption, show, words } from "../../base/wording.js";
import { isMissingWord, isPlaceholder, looksLikeCode } from "../parse/numbers.js";
import { readEitherWay } from "../parse/quantities.js";
import type { Feature, Label } from "../schema/schema.js";
import { type Cells, columnOf } from "../storage/cells.js";
import type { Target } from "../storage/columns.js";

const LEAST_ID_ROWS = 20;
/** With no name to go by, fewer consecutive numbers may well be ages or years. */
const LEAST_RUNNING_ROWS = 150;
const MOST = 0.9;
const ID_NAME = /(^|[^a-z])(id|key|index|idx|no|nr|num|number|row|code|unnamed: 0)\.?$|^id[^a-z]|#/i;
const DATE_LIKE =
  /^\d{1,4}([-/.])\d\d?\1\d{2,4}\b|\d:\d\d:\d\d|^\d{4}-?W\d\d$|(^|\d[- ])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*([- ]\d+$|$(?<=\d.*))/i;

/** Whether nearly every cell of a text column is its own. */
export function looksLikeId(distinct: number, present: number): boolean {
  return present >= LEAST_ID_ROWS && distinct > MOST * present;
}

/** Whether most of a column's different texts have several words, or letters of a script that has no spaces. */
export function looksLikeProse(texts: readonly string[]): boolean {
  const some = texts.filter((_, i) => i % Math.ceil(texts.length / 200) === 0);
  return (
    2 * some.filter((text) => /\S\s+\S+\s+\S|[\u0e00-\u0eff\u3040-\u9fff]{4}/.test(text.slice(0, 200))).length >
    some.length
  );
}

/** Integers that never repeat, and either count the rows or are named like an id. */
function isNumberedId(cells: Cells, column: number, name: string): boolean {
  const { rows } = cells;
  const named = ID_NAME.test(name.replace(/([a-z])(?=[A-Z])/g, "$1 ")) || /^(customer|user|order|row)id$/i.test(name);
  if (rows < (named ? LEAST_ID_ROWS : LEAST_RUNNING_ROWS)) return false;
  // Most columns show in their first rows that they are not.
  const first = new Set<number>();
  for (let row = 0; row < Math.min(rows, 4096); row++) {
    const value = cells.get(row, column);
    if (!Number.isInteger(value) || first.add(value).size <= row) return false;
  }
  const sorted = columnOf(cells, column).sort();
  const distinct = sorted.every((value, i) => Number.isInteger(value) && value !== sorted[i - 1]);
  return distinct && (named || sorted[rows - 1] - sorted[0] < 1.25 * rows);
}

function heldAsText(name: string, categories: readonly string[]): Notice | undefined {
  const step = Math.ceil(categories.length / 1000);
  const texts = categories
    .flatMap((text, i) => (i % step === 0 ? [text.trim()] : []))
    .filter((text) => !isMissingWord(text) && !isPlaceholder(text));
  const tests = {
    numbers: (text: string): boolean => readEitherWay("number", text) !== undefined,
    dates: (text: string): boolean => readEitherWay("date", text) !== undefined || DATE_LIKE.test(text),
  };
  for (const [kind, test] of texts.some(looksLikeCode) ? [] : Object.entries(tests)) {
    const found = texts.filter(test);
    if (found.length > 1 && found.length >= MOST * texts.length)
      return notice(
        "READ_AS_CATEGORIES",
        words`Column ${asColumn(name)} holds ${kind} as text, such as ${show(found[0])}, so each is a category. Convert them, or list it under ${asOption("categorical")}.`,
      );
  }
  return undefined;
}

/** What two labels share if they differ only by letter case, by spaces around them or by Unicode form. */
export function folded(label: Label): string {
  return String(label).trim().normalize("NFKC").toLowerCase();
}

function differenceOf(a: Label, b: Label, usual = "letter case or spaces"): string {
  return String(a).trim().toLowerCase() === String(b).trim().toLowerCase() ? usual : "their Unicode form";
}

function twins(name: string, labels: readonly Label[] | undefined, what: string): Notice | undefined {
  const seen = new Map<string, Label>();
  for (const label of labels ?? []) {
    const other = seen.get(folded(label));
    if (other !== undefined)
      return notice(
        "SIMILAR_LABELS",
        words`Column ${asColumn(name)} has the ${what} ${show(other)} and ${show(label)}, which differ only by ${differenceOf(other, label)}. Make them one if they mean the same.`,
      );
    seen.set(folded(label), label);
  }
  return undefined;
}

function diagnoseFeature(cells: Cells, column: number, { name, categories, reading }: Feature): Notice | undefined {
  const id = (): Notice =>
    notice(
      "ID_COLUMN",
      words`Column ${asColumn(name)} looks like an id, as nearly every row has its own value. List it under ${asOption("ignore")} unless it says something of new rows.`,
    );
  if (!categories) return !reading?.kind && isNumberedId(cells, column, name) ? id() : undefined;
  const present = (): number => columnOf(cells, column).filter((code) => code >= 0).length;
  const many = categories.length > MOST * LEAST_ID_ROWS;
  const prose = (): Notice =>
    notice(
      "ID_COLUMN",
      words`Column ${asColumn(name)} looks like an id, as nearly every row has its own value. If it is prose, list it under ${asOption("text")} to learn from its words.`,
    );
  const asText = heldAsText(name, categories);
  if (asText || !many || !looksLikeId(categories.length, present())) return asText;
  return looksLikeProse(categories) ? prose() : id();
}

/** The caller has said what the `settled` columns are. `rounded` has a feature's first integer that lost digits. */
export function diagnoseColumns(
  { cells, features, targets }: { cells: Cells; features: readonly Feature[]; targets: readonly Target[] },
  settled: ReadonlySet<string>,
  rounded: readonly (string | undefined)[] = [],
): Notice[] {
  const ofFeatures = features.flatMap((feature, column) => [
    settled.has(feature.name) ? undefined : diagnoseFeature(cells, column, feature),
    feature.text ? undefined : twins(feature.name, feature.categories, "categories"),
    settled.has(feature.name) || !rounded[column]
      ? undefined
      : notice(
          "PRECISION_LOSS",
          words`Column ${asColumn(feature.name)} has integers such as ${rounded[column]}, whose last digits a number does not hold. List it under ${asOption("categorical")} to keep them.`,
        ),
  ]);
  const ofTargets = targets.flatMap(({ name, labels }) => [
    twins(name, labels, "labels"),
    settled.has(name) || typeof labels?.[0] !== "string" || labels.length <= LEAST_ID_ROWS
      ? undefined
      : heldAsText(name, labels as string[]),
  ]);
  return [...ofFeatures, ...ofTargets].filter((found) => found !== undefined);
}

/** What to say of a column to predict from, given how often each category that the model lacks occurs. */
export function unseenCategoryNotice(
  { name, categories = [], unseen: standIn }: Feature,
  unseen: ReadonlyMap<string, number>,
  present: number,
): Notice | undefined {
  if (unseen.size === 0) return undefined;
  const taken = standIn === undefined ? "missing" : show(categories[standIn]);
  const known = new Map(categories.map((category) => [folded(category), category]));
  const twin = [...unseen.keys()].find((text) => known.has(folded(text)));
  if (twin !== undefined)
    return notice(
      "UNSEEN_CATEGORIES",
      words`Column ${asColumn(name)}: the model has no category ${show(twin)}, and takes it as ${taken}. It has ${show(known.get(folded(twin)))}, which differs only by ${differenceOf(twin, known.get(folded(twin)) as string, "letter case")}.`,
    );
  const count = [...unseen.values()].reduce((a, b) => a + b);
  if (2 * count <= present) return undefined;
  return notice(
    "UNSEEN_CATEGORIES",
    words`Column ${asColumn(name)}: ${count} of ${present} cells hold unseen categories, such as ${show(unseen.keys().next().value)}, which the model takes as ${taken}.`,
  );
}
