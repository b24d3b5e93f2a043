// Gives a file's columns their roles, and turns its frames into datasets.

import { invalidData, invalidOption, show } from "../base/errors.js";
import { range } from "../base/math.js";
import { suggest } from "../base/suggest.js";
import { looksLikeCode, readBoolean, readNumber } from "../cells/numbers.js";
import { columnCells, type NumericArray } from "../data/cells.js";
import { encodeColumn, sortCategories, type Target } from "../data/columns.js";
import { Dataset } from "../data/dataset.js";
import { checkColumnCount, codeOf, findColumn } from "../data/schema.js";
import { simplify } from "./csv/layout.js";
import type { Frame, Plan, Request } from "./frame.js";
import type { ReadSettings } from "./options.js";
import type { ReadColumn } from "./typing.js";

/** A text column is an id when, in at least this many of the first rows, over 90% of its cells differ. */
const ID_ROWS = [20, 65536] as const;
const ID_SHARE = 0.9;

function looksLikeId({ values, categories }: ReadColumn): boolean {
  const present = categories ? values.subarray(0, ID_ROWS[1]).filter((code) => code >= 0) : [];
  return present.length >= ID_ROWS[0] && new Set(present).size > ID_SHARE * present.length;
}

function hasFewValues({ values, kind }: ReadColumn, threshold: number): boolean {
  const seen = new Set<number>();
  for (const value of kind === "number" ? values : [])
    if (!Number.isNaN(value) && seen.add(value).size >= threshold * values.length) return false;
  return kind === "number";
}

/** A model that was trained on numbers or booleans as categories knows 1.0 as "1", and TRUE as "true". */
function respell(column: ReadColumn, known: readonly string[] | undefined): ReadColumn {
  if (!known || !column.categories) return column;
  const spellings = column.categories.map((text) => {
    const others = looksLikeCode(text)
      ? []
      : [readNumber(text, ".") ?? readNumber(text, ","), [false, true][readBoolean(text) ?? 2], readBoolean(text)];
    return [text, ...others].find((other) => other !== undefined && codeOf(known, String(other)) >= 0) ?? text;
  });
  return { ...column, ...sortCategories(column.name, Float32Array.from(column.values), spellings.map(String)) };
}

export class Roles implements Plan {
  readonly expected: readonly string[];
  private readonly warnings = new Set<string>();
  private features: string[] = [];
  private targets: string[] = [];
  private weights?: string;
  /** Features that the caller chose, which stay whatever they look like. */
  private chosen = new Set<string>();
  private named = true;
  private first = true;
  /** The columns that `kept` asked for. */
  keptNames: string[] = [];

  /** `kept` names more columns to read, as text unless they are features. */
  constructor(
    readonly settings: ReadSettings,
    readonly frameRows: number,
    private readonly kept: readonly string[] = [],
  ) {
    const { target, targets, model, featureNames, categorical, categoricalThreshold, ignore } = settings;
    if (target !== undefined && targets) throw invalidOption('Give "target" or "targets", not both.');
    if (
      model &&
      (categorical ??
        settings.numeric ??
        categoricalThreshold ??
        ignore ??
        (settings.header === false ? undefined : featureNames)) !== undefined
    ) {
      throw invalidOption('With "model", the model decides the features and their types.');
    }
    if (categoricalThreshold && frameRows < Infinity)
      throw invalidOption('Option "categoricalThreshold" needs the whole table. Use "categorical".');
    this.expected = [target, ...(targets ?? []), ...(model?.featureNames ?? [])].filter(
      (name) => typeof name === "string",
    );
  }

  readonly warn = (message: string): void => void this.warnings.add(message);

  private nameColumns(header: readonly string[], named: boolean): string[] {
    const { featureNames, model, target } = this.settings;
    checkColumnCount(header.length);
    this.named = named || featureNames !== undefined;
    if (!named && featureNames) {
      if (featureNames.length !== header.length)
        throw invalidOption(
          `Option "featureNames" has ${featureNames.length} names, but the file has ${header.length} columns.`,
        );
      return [...featureNames];
    }
    if (!named && model) {
      const names = model.featureNames;
      if (typeof target === "number") names.splice(target, 0, model.targetNames[0]);
      if (names.length === header.length) return names;
    }
    return header.map((name, i) => name.trim().normalize("NFC") || `column ${i + 1}`);
  }

  request(header: readonly string[], named: boolean): Request[] {
    const { target, targets, weights, categorical = [], ignore = [], featureNames, model } = this.settings;
    const names = this.nameColumns(header, named);
    const places = new Map<string, number>();
    const loosePlaces = new Map(names.map((name, index) => [simplify(name), index]));
    for (const [index, name] of names.entries()) {
      if (places.has(name))
        throw invalidData(
          `The header names both column ${(places.get(name) as number) + 1} and column ${index + 1} ${show(name)}. Rename one.`,
        );
      places.set(name, index);
    }
    const lookUp = (name: string): number | undefined => places.get(name) ?? loosePlaces.get(simplify(name));
    const find = (key: string | number, role: string): number =>
      (typeof key === "string" ? lookUp(key) : undefined) ??
      findColumn(names, /^\d+$/.test(`${key}`) && !named ? Number(key) : key, `Option "${role}"`);
    const requests = names.map((name): Request => ({ name, as: "skip" }));
    const taken = new Set<number>();
    const take = (index: number, as: Request["as"], name = names[index]): string => {
      if (taken.has(index)) throw invalidOption(`Column ${show(names[index])} is given two roles.`);
      taken.add(index);
      requests[index] = { name, as };
      return name;
    };
    const marked = new Set(categorical.map((key) => find(key, "categorical")));
    const numeric = new Set(this.settings.numeric?.map((key) => find(key, "numeric")));
    const typeOf = (index: number): Request["as"] =>
      marked.has(index) ? "category" : numeric.has(index) ? "number" : "infer";
    if ([...numeric].some((index) => marked.has(index)))
      throw invalidOption('A column is listed under both "numeric" and "categorical".');
    const hasTextClasses = typeof model?.classes?.[0] === "string";
    for (const key of target === undefined ? (targets ?? []) : [target]) {
      const index = find(key, "target");
      this.targets.push(take(index, hasTextClasses ? "category" : model && !model.classes ? "number" : typeOf(index)));
    }
    if (weights !== undefined) this.weights = take(find(weights, "weights"), "number");
    for (const key of ignore) take(find(key, "ignore"), "skip");
    for (const { name, categories } of model?.features ?? []) {
      const index = lookUp(name);
      if (index === undefined)
        throw invalidData(`The file has no column ${show(name)}, which the model needs.${suggest(name, names)}`);
      this.features.push(take(index, categories ? "category" : "number", name));
    }
    const listed = named ? featureNames?.map((name) => find(name, "featureNames")) : undefined;
    for (const index of model ? [] : (listed ?? range(names.length).filter((i) => !taken.has(i)))) {
      if (
        !listed &&
        typeOf(index) === "infer" &&
        ((index === 0 && header[0] === "") || header[index] === "__index_level_0__")
      ) {
        this.warn(`Column ${index + 1} has no name of its own, so it is taken for row numbers and left out.`);
      } else this.features.push(take(index, typeOf(index)));
      if (listed || marked.has(index)) this.chosen.add(names[index]);
    }
    this.keptNames = this.kept.map((key) => {
      const index = find(key, "keep");
      return requests[index].as === "skip" ? take(index, "category") : requests[index].name;
    });
    return requests;
  }

  /** The first frame decides which text columns are ids, and which empty ones have no name. */
  private dropUseless(columns: ReadonlyMap<string, ReadColumn>): void {
    this.first = false;
    this.features = this.features.filter((name) => {
      const column = columns.get(name) as ReadColumn;
      if (this.settings.model || this.chosen.has(name)) return true;
      if (!looksLikeId(column)) return !(column.kind === "empty" && /^column \d+$/.test(name));
      this.warn(
        `Column ${show(name)} is left out: nearly every row has its own text, as in an id. List it under "categorical" to use it.`,
      );
      return false;
    });
    if (this.features.length === 0)
      throw invalidData(`The file has no feature columns. ${[...this.warnings].join(" ")}`.trim());
  }

  /** The rows that have every target, or nothing if all do. */
  private labelledRows({ rows, place }: Frame, targets: readonly ReadColumn[]): Uint32Array | undefined {
    const lacking = (row: number): ReadColumn | undefined => targets.find(({ values }) => Number.isNaN(values[row]));
    if (!targets.some(({ values }) => values.some(Number.isNaN))) return undefined;
    const kept = new Uint32Array(rows).map((_, row) => row).filter((row) => !lacking(row));
    const first = kept.findIndex((row, i) => row !== i);
    const row = first < 0 ? kept.length : first;
    const where = `Column ${show(lacking(row)?.name)}, ${place(row)}`;
    if (kept.length === 0 && this.frameRows === Infinity) throw invalidData(`${where}: no row has a target.`);
    this.warn(`${where}: there is no target. Rows left out for that: ${rows - kept.length}.`);
    return kept;
  }

  /** Nothing, if no row of the frame has a target. */
  toDataset(frame: Frame): Dataset | undefined {
    const { model, categoricalThreshold } = this.settings;
    const all = new Map(frame.columns.map((column) => [column.name, column]));
    if (this.first) this.dropUseless(all);
    const kept = this.labelledRows(
      frame,
      this.targets.map((name) => all.get(name) as ReadColumn),
    );
    if (kept?.length === 0) return undefined;
    const get = (name: string): ReadColumn => {
      const column = all.get(name) as ReadColumn;
      return kept ? { ...column, values: Float64Array.from(kept, (row) => column.values[row]) } : column;
    };
    const checked = (name: string, what: string, least: number): NumericArray => {
      const { values, categories } = get(name);
      const row =
        categories && least === 0 ? 0 : values.findIndex((value) => !(Number.isFinite(value) && value >= least));
      if (row >= 0)
        throw invalidData(
          `Column ${show(name)}, ${frame.place(kept?.[row] ?? row)}: ${show(categories?.[values[row]] ?? values[row])} cannot be a ${what}.`,
        );
      return values;
    };
    const targets = this.targets.map((name): Target => {
      const { kind, categories } = all.get(name) as ReadColumn;
      return {
        name,
        values: checked(name, "target", -Infinity),
        labels: kind === "boolean" ? [false, true] : categories,
      };
    });
    const columns = this.features.map((name, index) => {
      const column = respell(get(name), model?.features[index].categories);
      return categoricalThreshold && hasFewValues(column, categoricalThreshold)
        ? { ...encodeColumn(name, column.values, true), kind: "category" }
        : column;
    });
    return Dataset.fromTable({
      cells: columnCells(
        columns.map(({ values }) => values),
        kept?.length ?? frame.rows,
      ),
      features: columns.map(({ name, categories }) => (categories ? { name, categories } : { name })),
      named: this.named,
      targets,
      weights: this.weights === undefined ? undefined : checked(this.weights, "weight", 0),
      partial: kept !== undefined,
      warnings: [...this.warnings],
      kinds: new Map([...frame.columns, ...columns].map(({ name, kind }) => [name, kind])),
    });
  }
}
