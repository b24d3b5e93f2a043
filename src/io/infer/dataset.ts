// Turns a frame whose columns have roles into a dataset.

import { invalidData } from "../../base/errors.js";
import type { Notice, Warn } from "../../base/notices.js";
import { notice } from "../../base/notices.js";
import { once } from "../../base/once.js";
import { asColumn, asOption, isAboutCell, show, words } from "../../base/wording.js";
import { Dataset } from "../../table/dataset.js";
import { diagnoseColumns, unseenCategoryNotice } from "../../table/diagnostics/columns.js";
import { isMissingWord } from "../../table/parse/numbers.js";
import { LEAST_DATE } from "../../table/parse/reading.js";
import type { MetaColumns } from "../../table/roles/meta-columns.js";
import { encodeEvents, encodeQueries } from "../../table/roles/meta-columns.js";
import type { PassthroughColumn } from "../../table/roles/passthrough.js";
import { passthroughColumn, pickPassthrough } from "../../table/roles/passthrough.js";
import { matchCategory } from "../../table/schema/categories.js";
import { type Feature, featureOf, kindOf, type Label } from "../../table/schema/schema.js";
import { columnCells, type NumericArray } from "../../table/storage/cells.js";
import { encodeColumn, isMissing, sortCategories, type Target } from "../../table/storage/columns.js";
import type { ReadSettings } from "../options.js";
import type { ReadColumn } from "./column-type.js";
import type { Frame } from "./frame.js";

/** The names of the columns in each role, and what has been noticed so far. */
export interface RoleAssignment {
  readonly settings: ReadSettings;
  readonly frameRows: number;
  readonly features: readonly string[];
  readonly targets: readonly string[];
  readonly weights?: string;
  readonly queries?: string;
  readonly events?: string;
  readonly offset?: readonly string[];
  readonly keep?: readonly string[];
  /** Columns whose type the caller gave. */
  readonly typed: ReadonlySet<string>;
  /** The features that are free text. */
  readonly texts: ReadonlySet<string>;
  readonly named: boolean;
  readonly notices: readonly Notice[];
  readonly warn: Warn;
}

function hasFewValues({ values, kind }: ReadColumn, threshold: number): boolean {
  const seen = new Set<number>();
  for (const value of kind === "number" ? values : [])
    if (!Number.isNaN(value) && seen.add(value).size >= threshold * values.length) return false;
  return kind === "number";
}

/** The column with other spellings for its categories. One that has none is missing. */
function respelled(column: ReadColumn, spellings: readonly (string | undefined)[]): ReadColumn {
  const labelled = spellings.filter((text) => text !== undefined);
  let next = 0;
  const places = spellings.map((text) => (text === undefined ? NaN : next++));
  const codes = Float32Array.from(column.values, (code) => places[code] ?? NaN);
  return { ...column, ...sortCategories(column.name, codes, labelled) };
}

/** A column in a model's spelling, with a warning if it does not seem to be what the model knows. */
function inTermsOf(feature: Feature, column: ReadColumn, warn: Warn): ReadColumn {
  const { categories: known } = feature;
  const { name, categories, values, kind } = column;
  if (!known || !categories) {
    const wanted = kindOf(feature);
    const isEpoch = wanted === "date" && kind === "number" && values.some((value) => Math.abs(value) >= LEAST_DATE);
    if ((wanted === "date" || wanted === "time") && kind !== wanted && kind !== "empty" && !isEpoch)
      warn(
        notice(
          "TYPE_MISMATCH",
          words`Column ${asColumn(name)} held ${wanted}s in training, but here it holds ${kind}s. They are taken as milliseconds.`,
        ),
      );
    return column;
  }
  const matches = categories.map((text) => known[matchCategory({ categories: known }, text)] as string | undefined);
  const counts = new Float64Array(categories.length);
  for (const code of values) if (code >= 0) counts[code]++;
  const unseen = new Map(
    categories.flatMap((text, code) => (matches[code] === undefined ? [[text, counts[code]]] : [])),
  );
  const unseenNotice = unseenCategoryNotice(
    feature,
    unseen,
    counts.reduce((a, b) => a + b, 0),
  );
  if (unseenNotice) warn(unseenNotice);
  return respelled(
    column,
    matches.map((match, code) => match ?? categories[code]),
  );
}

/** R's `NA` and its like are no labels, unless a model has them or they stand among codes such as EU. "None" may be. */
function asLabels(
  column: ReadColumn,
  classes: readonly Label[] | undefined,
  { typed, warn }: RoleAssignment,
): ReadColumn {
  const { name, categories } = column;
  if (!categories || typed.has(name)) return column;
  const known = classes?.map(String);
  const isGap = (text: string): boolean => isMissingWord(text) && !/^none$/i.test(text);
  const gap = categories.find((text) => isGap(text) && !known?.includes(text));
  const amongCodes =
    gap === "NA" && !known && categories.length > 1 && categories.every((text) => /^[A-Z]{2,5}$/.test(text));
  if (gap !== undefined)
    warn(
      amongCodes
        ? notice(
            "AMBIGUOUS_MISSING_VALUE",
            words`Column ${asColumn(name)}: "NA" is taken for a label. If it stands for no value, list it under ${asOption("missingValues")}.`,
          )
        : notice(
            "AMBIGUOUS_MISSING_VALUE",
            words`Column ${asColumn(name)}: ${show(gap)} is taken for a missing target. If it is a label, list the column under ${asOption("categorical")}.`,
          ),
    );
  if (amongCodes || (gap === undefined && !known)) return column;
  return respelled(
    column,
    categories.map((text) => known?.[matchCategory({ categories: known }, text)] ?? (isGap(text) ? undefined : text)),
  );
}

/** The rows that have every target, or nothing if all do. */
function labelledRows(
  { rows, place }: Frame,
  targets: readonly ReadColumn[],
  roles: RoleAssignment,
): Uint32Array | undefined {
  const lacking = (row: number): ReadColumn | undefined => targets.find(({ values }) => Number.isNaN(values[row]));
  if (!targets.some(({ values }) => values.some(Number.isNaN))) return undefined;
  const labelled = new Uint32Array(rows).map((_, row) => row).filter((row) => !lacking(row));
  const first = labelled.findIndex((row, i) => row !== i);
  const row = first < 0 ? labelled.length : first;
  const where = words`Column ${asColumn((lacking(row) as ReadColumn).name, place(row))}`;
  if (labelled.length === 0 && roles.frameRows === Infinity) throw invalidData(words`${where}: no row has a target.`);
  roles.warn(
    notice("MISSING_TARGET", words`${where}: there is no target. Rows left out for that: ${rows - labelled.length}.`),
  );
  return labelled;
}

const TOTAL = /^((grand|sub)[- ]?)?(totals?|totale?s?|totaal|sum|summe|gesamt|all):?$/i;

/** Warns of a last row that is called a total, and holds the sum of some column. */
function checkForTotals({ rows, columns, place }: Frame, warn: Warn): void {
  const last = rows - 1;
  if (rows < 3 || !columns.some(({ categories, values }) => TOTAL.test(categories?.[values[last]] ?? ""))) return;
  const sums = ({ kind, values }: ReadColumn): boolean => {
    let total = 0;
    for (let row = 0; kind === "number" && row < last; row++) total += values[row] || 0;
    return total !== 0 && Math.abs(total - values[last]) <= 1e-3 * Math.abs(total);
  };
  if (columns.some(sums))
    warn(
      notice("TOTALS_ROW", `The last row, ${place(last)}, looks like the totals of the others. Delete it if it is.`),
    );
}

/** Text that is a number to the letter is given as that number. */
export function passthroughCell(
  { kind, values, copies = [] }: ReadColumn,
  row: number,
): number | string | boolean | null {
  const copy = copies[row] ?? null;
  if (copy === "" || Number.isNaN(copy)) return null;
  return kind === "number" && copy === String(values[row]) ? values[row] : copy;
}

function passthroughOf(column: ReadColumn, rows: Uint32Array | undefined): PassthroughColumn {
  const { name, values, categories } = column;
  const own = {
    ...passthroughColumn(
      name,
      Array.from(values, (_, row) => passthroughCell(column, row)),
    ),
    numbers: categories ? undefined : values,
  };
  return rows ? pickPassthrough(own, rows) : own;
}

/** Nothing, if no row of the frame has a target. */
export function toDataset(frame: Frame, roles: RoleAssignment): Dataset | undefined {
  const { model, categoricalThreshold } = roles.settings;
  checkForTotals(frame, roles.warn);
  const all = new Map(frame.columns.map((column) => [column.name, column]));
  for (const name of roles.targets) all.set(name, asLabels(all.get(name) as ReadColumn, model?.classes, roles));
  const labelled = labelledRows(
    frame,
    roles.targets.map((name) => all.get(name) as ReadColumn),
    roles,
  );
  if (labelled?.length === 0) return undefined;
  const get = (name: string): ReadColumn => {
    const column = all.get(name) as ReadColumn;
    return labelled ? { ...column, values: Float64Array.from(labelled, (row) => column.values[row]) } : column;
  };
  const checked = (name: string, what: string, least: number): NumericArray => {
    const { values, categories } = get(name);
    const row =
      categories && least === 0 ? 0 : values.findIndex((value) => !(Number.isFinite(value) && value >= least));
    if (row >= 0)
      throw invalidData(
        words`Column ${asColumn(name)}, ${frame.place(labelled?.[row] ?? row)}: ${show(categories?.[values[row]] ?? values[row])} cannot be ${/^[eo]/.test(what) ? "an" : "a"} ${what}.`,
      );
    return values;
  };
  const targets = roles.targets.map((name): Target => {
    const { kind, categories, rounded } = all.get(name) as ReadColumn;
    const labels = kind === "boolean" ? [false, true] : categories;
    return { name, values: checked(name, "target", -Infinity), labels, rounded };
  });
  const placeOf = (row: number): string => frame.place(labelled?.[row] ?? row);
  const queriesOf = (name: string): Target => {
    const { copies = [] } = all.get(name) as ReadColumn;
    const ids = Array.from(labelled ?? copies.keys(), (row) =>
      isMissing(copies[row]) ? "" : String(copies[row]).trim(),
    );
    if (ids.includes(""))
      throw invalidData(words`Column ${asColumn(name)}, ${placeOf(ids.indexOf(""))}: the query is missing.`);
    return encodeQueries(name, ids);
  };
  const meta: MetaColumns = {
    queries: roles.queries === undefined ? undefined : queriesOf(roles.queries),
    events:
      roles.events === undefined ? undefined : encodeEvents(roles.events, checked(roles.events, "event", 0), placeOf),
    offset: roles.offset?.map((name) => ({ name, values: checked(name, "offset", -Infinity) })),
  };
  const columns = roles.features.map((name, index): ReadColumn => {
    const column =
      model && !roles.texts.has(name) ? inTermsOf(model.definition.features[index], get(name), roles.warn) : get(name);
    if (roles.texts.has(name)) return { ...column, text: true };
    return categoricalThreshold && hasFewValues(column, categoricalThreshold)
      ? { ...encodeColumn(name, column.values, true), kind: "category" }
      : column;
  });
  const table = {
    cells: columnCells(
      columns.map(({ values }) => values),
      labelled?.length ?? frame.rows,
    ),
    features: columns.map(featureOf),
    targets,
  };
  const noticed = roles.notices;
  // A column that has had a warning about a cell needs no second.
  const isSettled = (name: string): boolean =>
    roles.typed.has(name) || noticed.some((own) => own.column === name && isAboutCell(own));
  const diagnose = (): Notice[] =>
    model
      ? []
      : diagnoseColumns(
          table,
          new Set([...all.keys()].filter(isSettled)),
          columns.map(({ rounded }) => rounded),
        );
  return Dataset.fromTable({
    ...table,
    ...meta,
    named: roles.named,
    passthrough: roles.keep?.map((name) => passthroughOf(all.get(name) as ReadColumn, labelled)),
    weights: roles.weights === undefined ? undefined : checked(roles.weights, "weight", 0),
    partial: labelled !== undefined,
    notices: once(() => [...noticed, ...diagnose()]),
    kinds: new Map([...frame.columns, ...columns].map(({ name, kind }) => [name, kind])),
  });
}
