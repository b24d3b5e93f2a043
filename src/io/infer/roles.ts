// Gives a file's columns their roles.

import { invalidData, invalidOption, show } from "../../base/errors.js";
import { range } from "../../base/numeric/math.js";
import { suggest } from "../../base/suggest.js";
import type { Dataset } from "../../table/dataset.js";
import type { Reading } from "../../table/parse/reading.js";
import { underscored } from "../../table/schema/row.js";
import { checkColumnCount, type Feature, findColumn } from "../../table/schema/schema.js";
import type { ReadSettings } from "../options.js";
import type { ReadColumn } from "./column-type.js";
import { type Cast, toDataset } from "./dataset.js";
import type { Frame, Request } from "./frame.js";
import { simplify } from "./header.js";

/** What a model remembers of its training file as a whole, for its target and weights. */
function commonReading(features: readonly Feature[]): Reading {
  const [first, ...others] = features.map(({ reading }) => reading?.missingValues ?? []);
  return {
    decimal: features.find(({ reading }) => reading?.decimal)?.reading?.decimal,
    missingValues: first?.filter((text) => others.every((list) => list.includes(text))),
  };
}

export class Roles implements Cast {
  readonly expected: readonly string[];
  readonly warnings = new Set<string>();
  features: string[] = [];
  readonly targets: string[] = [];
  weights?: string;
  queries?: string;
  events?: string;
  offset?: string[];
  keep?: string[];
  /** Columns whose type the caller gave. */
  readonly typed = new Set<string>();
  /** Features that the caller chose, which stay whatever they look like. */
  private chosen = new Set<string>();
  named = true;
  private first = true;
  /** The columns that `kept` asked for. */
  private keptNames: string[] = [];

  /** `kept` names more columns to read, and to copy as they are. */
  constructor(
    readonly settings: ReadSettings,
    readonly frameRows: number,
    readonly kept: readonly string[] = [],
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

  private renamed(names: string[]): string[] {
    const changes = Object.entries(this.settings.rename ?? {}).map(
      ([old, name]) => [findColumn(names, old, 'Option "rename"'), name] as const,
    );
    for (const [index, name] of changes) names[index] = name;
    const twice = changes.find(([index, name]) => names.some((other, i) => other === name && i !== index));
    if (twice) throw invalidOption(`Option "rename": two columns would be named ${show(twice[1])}.`);
    return names;
  }

  request(header: readonly string[], named: boolean): Request[] {
    const { target, targets, weights, categorical = [], ignore = [], featureNames, model } = this.settings;
    const names = this.renamed(this.nameColumns(header, named));
    const places = new Map<string, number>();
    const loosePlaces = new Map(names.map((name, index) => [simplify(name), index]));
    for (const [index, name] of names.entries()) {
      if (places.has(name))
        throw invalidData(
          `The header names both column ${(places.get(name) as number) + 1} and column ${index + 1} ${show(name)}. Rename one, or set "header" to false if that line is a row of the table.`,
        );
      places.set(name, index);
    }
    const lookUp = (name: string): number | undefined => places.get(name) ?? loosePlaces.get(simplify(name));
    const find = (key: string | number, role: string): number =>
      (typeof key === "string" ? lookUp(key) : undefined) ??
      findColumn(names, /^\d+$/.test(`${key}`) && !named ? Number(key) : key, `Option "${role}"`);
    const requests = names.map((name): Request => ({ name, as: "skip" }));
    const taken = new Set<number>();
    const { like = [] } = this.settings;
    const common = commonReading(model?.definition.features ?? like);
    const readings = new Map(like.map(({ name, reading }) => [name, reading]));
    const take = (
      index: number,
      as: Request["as"],
      feature: Feature = { name: names[index], reading: readings.get(names[index]) ?? common },
    ): string => {
      const { name, reading: remembered, categories } = feature;
      if (taken.has(index)) throw invalidOption(`Column ${show(names[index])} is given two roles.`);
      taken.add(index);
      requests[index] = { name, as, remembered, categories };
      return name;
    };
    const marked = new Set(categorical.map((key) => find(key, "categorical")));
    const numeric = new Set(this.settings.numeric?.map((key) => find(key, "numeric")));
    const typeOf = (index: number): Request["as"] =>
      marked.has(index) ? "category" : numeric.has(index) ? "number" : "infer";
    if ([...numeric].some((index) => marked.has(index)))
      throw invalidOption('A column is listed under both "numeric" and "categorical".');
    for (const index of [...marked, ...numeric]) this.typed.add(names[index]);
    const hasTextClasses = typeof model?.classes?.[0] === "string";
    for (const key of target === undefined ? (targets ?? []) : [target]) {
      const index = find(key, "target");
      this.targets.push(take(index, hasTextClasses ? "category" : model && !model.classes ? "number" : typeOf(index)));
    }
    if (weights !== undefined) this.weights = take(find(weights, "weights"), "number");
    // A model that was trained with offsets brings their names, and a file that lacks them is refused when it is used.
    const remembered = model?.definition.offsets;
    const {
      queries,
      events,
      offset = remembered?.every((name) => lookUp(name) !== undefined) ? remembered : undefined,
    } = this.settings;
    if (queries !== undefined) {
      const index = find(queries, "queries");
      this.queries = take(index, "category");
      // There may be more queries than a feature may have categories.
      requests[index] = { ...requests[index], copy: true };
    }
    if (events !== undefined) this.events = take(find(events, "events"), "infer");
    if (offset !== undefined) this.offset = [offset].flat().map((key) => take(find(key, "offset"), "number"));
    const keep = this.settings.keep?.map((key) => find(key, "keep"));
    for (const key of ignore) if (!keep?.includes(find(key, "ignore"))) take(find(key, "ignore"), "skip");
    for (const index of model ? [] : (keep ?? [])) if (!taken.has(index)) take(index, typeOf(index));
    const spaced = new Map(names.map((name, index) => [underscored(name), index]));
    for (const feature of model?.definition.features ?? []) {
      const { name, categories, reading } = feature;
      const index = lookUp(name) ?? spaced.get(name);
      if (index === undefined)
        throw invalidData(`The file has no column ${show(name)}, which the model needs.${suggest(name, names)}`);
      this.features.push(take(index, categories || reading?.levels ? "category" : "number", feature));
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
    const copy = (index: number): string => {
      if (requests[index].as === "skip") {
        taken.delete(index);
        take(index, "category");
      }
      requests[index] = { ...requests[index], copy: true };
      return requests[index].name;
    };
    this.keep = keep?.map(copy);
    this.keptNames = this.kept.map((key) => copy(find(key, "keep")));
    return requests;
  }

  /** The first frame says which text columns are ids, and which empty ones have no name. */
  private dropUseless({ columns }: Frame): void {
    const byName = new Map(columns.map((column) => [column.name, column]));
    this.first = false;
    this.features = this.features.filter((name) => {
      const { isId, kind } = byName.get(name) as ReadColumn;
      if (this.settings.model || this.chosen.has(name)) return true;
      if (!isId) return !(kind === "empty" && /^column \d+$/.test(name));
      this.warn(
        `Column ${show(name)} is left out: it has nearly as many texts as rows, or more than a feature may, as an id does. List it under "categorical" to use it.`,
      );
      return false;
    });
    if (this.features.length === 0)
      throw invalidData(`The file has no feature columns. ${[...this.warnings].join(" ")}`.trim());
  }

  /** Nothing, if no row of the frame has a target. */
  toDataset(frame: Frame): Dataset | undefined {
    if (this.first) this.dropUseless(frame);
    return toDataset(frame, this);
  }

  keptColumns({ columns }: Frame): ReadColumn[] {
    return this.keptNames.map((wanted) => columns.find(({ name }) => name === wanted) as ReadColumn);
  }
}
