// Decides how each of a file's columns is read, from its role.

import { invalidData, invalidOption } from "../../base/errors.js";
import type { Notice, Warn } from "../../base/notices.js";
import { notice } from "../../base/notices.js";
import { suggest } from "../../base/suggest.js";
import { asColumn, asOption, joinWords, show, statementOf, wordingOf, words } from "../../base/wording.js";
import type { Dataset } from "../../table/dataset.js";
import { looksLikeProse } from "../../table/diagnostics/columns.js";
import type { Reading } from "../../table/parse/reading.js";
import { assignRoles, checkOneTargetOption, findForOption, secondRole } from "../../table/roles/assign.js";
import { givenTypes } from "../../table/roles/types.js";
import { underscored } from "../../table/schema/row.js";
import { checkColumnCount, type Feature, findColumn } from "../../table/schema/schema.js";
import type { ReadSettings } from "../options.js";
import type { ReadColumn } from "./column-type.js";
import { type RoleAssignment, toDataset } from "./dataset.js";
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

interface ColumnFinder {
  lookUp(name: string): number | undefined;
  find(key: string | number, option: string): number;
}

export class Roles implements RoleAssignment {
  readonly expected: readonly string[];
  private readonly noticed = new Map<string, Notice>();
  features: string[] = [];
  targets: string[] = [];
  weights?: string;
  queries?: string;
  events?: string;
  offset?: string[];
  keep?: string[];
  /** Columns whose type the caller gave. */
  readonly typed = new Set<string>();
  readonly texts = new Set<string>();
  /** Features that the caller chose, which stay whatever they look like. */
  private chosen = new Set<string>();
  named = true;
  private first = true;
  /** The columns that `copied` asked for. */
  private copiedNames: string[] = [];

  /** `copied` names more columns to read, and to copy as they are. */
  constructor(
    readonly settings: ReadSettings,
    readonly frameRows: number,
    readonly copied: readonly string[] = [],
  ) {
    const { target, targets, model, featureNames, categorical, categoricalThreshold, ignore } = settings;
    checkOneTargetOption(settings);
    if (
      model &&
      (categorical ??
        settings.numeric ??
        settings.text ??
        categoricalThreshold ??
        ignore ??
        (settings.header === false ? undefined : featureNames)) !== undefined
    ) {
      throw invalidOption('With "model", the model decides the features and their types.');
    }
    if (categoricalThreshold && frameRows < Infinity)
      throw invalidOption(
        words`Option ${asOption("categoricalThreshold")} needs the whole table. Use ${asOption("categorical")}.`,
      );
    this.expected = [target, ...(targets ?? []), ...(model?.featureNames ?? [])].filter(
      (name) => typeof name === "string",
    );
  }

  readonly warn: Warn = (warning) => void this.noticed.set(warning.message, warning);

  get notices(): Notice[] {
    return [...this.noticed.values()];
  }

  private nameColumns(header: readonly string[], named: boolean): string[] {
    const { featureNames, model, target } = this.settings;
    checkColumnCount(header.length);
    this.named = named || featureNames !== undefined;
    if (!named && featureNames) {
      if (featureNames.length !== header.length)
        throw invalidOption(
          words`Option ${asOption("featureNames")} has ${featureNames.length} names, but the file has ${header.length} columns.`,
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
      ([old, name]) => [findColumn(names, old, words`Option ${asOption("rename")}`), name] as const,
    );
    for (const [index, name] of changes) names[index] = name;
    const twice = changes.find(([index, name]) => names.some((other, i) => other === name && i !== index));
    if (twice) throw invalidOption(words`Option ${asOption("rename")}: two columns would be named ${show(twice[1])}.`);
    return names;
  }

  /** Finds columns by name, whatever their case and spaces. In a file with no header, digits are a position. */
  private finderOf(names: readonly string[], named: boolean): ColumnFinder {
    const places = new Map<string, number>();
    const loosePlaces = new Map(names.map((name, index) => [simplify(name), index]));
    for (const [index, name] of names.entries()) {
      if (places.has(name))
        throw invalidData(
          words`The header names both column ${(places.get(name) as number) + 1} and column ${index + 1} ${asColumn(name)}. Rename one, or set ${asOption("header")} to false if that line is a row of the table.`,
        );
      places.set(name, index);
    }
    const lookUp = (name: string): number | undefined => places.get(name) ?? loosePlaces.get(simplify(name));
    return {
      lookUp,
      find: (key, option) =>
        (typeof key === "string" ? lookUp(key) : undefined) ??
        findForOption(names, /^\d+$/.test(`${key}`) && !named ? Number(key) : key, option),
    };
  }

  /** How each column is to be read. It also settles the names in each role. */
  request(header: readonly string[], named: boolean): Request[] {
    const { featureNames, model, like = [] } = this.settings;
    const names = this.renamed(this.nameColumns(header, named));
    const { lookUp, find } = this.finderOf(names, named);
    // A model that was trained with offsets brings their names, and a file that lacks them is refused when it is used.
    const remembered = model?.definition.offsets;
    const offset =
      this.settings.offset ?? (remembered?.every((name) => lookUp(name) !== undefined) ? remembered : undefined);
    const roles = assignRoles(
      names,
      { ...this.settings, offset: offset === undefined ? undefined : [offset].flat() },
      find,
    );

    const types = givenTypes(names, this.settings, roles.rest, find);
    for (const [index, type] of types) {
      this.typed.add(names[index]);
      if (type === "text") this.texts.add(names[index]);
    }
    const typeOf = (index: number): Request["as"] =>
      types.has(index) ? (types.get(index) === "numeric" ? "number" : "category") : "infer";

    const requests = names.map((name): Request => ({ name, as: "skip" }));
    const common = commonReading(model?.definition.features ?? like);
    const readings = new Map(like.map(({ name, reading }) => [name, reading]));
    const read = (index: number, as: Request["as"], feature?: Feature): string => {
      const { name, reading, categories } = feature ?? {
        name: names[index],
        reading: readings.get(names[index]) ?? common,
      };
      requests[index] = { name, as, remembered: reading, categories };
      return name;
    };
    const copy = (index: number, as: Request["as"] = "category"): string => {
      if (requests[index].as === "skip") read(index, as);
      requests[index] = { ...requests[index], copy: true };
      return requests[index].name;
    };
    const targetType =
      typeof model?.classes?.[0] === "string" ? "category" : model && !model.classes ? "number" : undefined;
    this.targets = roles.targets.map((index) => read(index, targetType ?? typeOf(index)));
    if (roles.weights !== undefined) this.weights = read(roles.weights, "number");
    // There may be more queries than a feature may have categories.
    if (roles.queries !== undefined) this.queries = copy(roles.queries);
    if (roles.events !== undefined) this.events = read(roles.events, "infer");
    this.offset = roles.offset?.map((index) => read(index, "number"));

    // A model reads a feature that also passes through.
    const free = new Set([
      ...roles.rest,
      ...(model ? (roles.passthrough ?? []).filter((index) => requests[index].as === "skip") : []),
    ]);
    const addFeature = (index: number, as: Request["as"], feature?: Feature): void => {
      if (!free.delete(index)) throw secondRole(model ? "model" : "featureNames", names[index]);
      this.features.push(read(index, as, feature));
    };
    const spaced = new Map(names.map((name, index) => [underscored(name), index]));
    for (const feature of model?.definition.features ?? []) {
      const { name, categories, reading } = feature;
      const index = lookUp(name) ?? spaced.get(name);
      if (index === undefined)
        throw invalidData(
          words`The file has no column ${asColumn(name)}, which the model needs.${suggest(name, names)}`,
        );
      if (feature.text) this.texts.add(name);
      addFeature(index, categories || feature.text || reading?.levels ? "category" : "number", feature);
    }
    const listed = named ? featureNames?.map((name) => find(name, "featureNames")) : undefined;
    for (const index of model ? [] : (listed ?? roles.rest)) {
      const isRowNumbers = (index === 0 && header[0] === "") || header[index] === "__index_level_0__";
      if (isRowNumbers && !listed && typeOf(index) === "infer") {
        const problem = `Column ${index + 1} has no name of its own, so it is taken for row numbers and left out.`;
        this.warn(notice("COLUMN_LEFT_OUT", problem));
      } else addFeature(index, typeOf(index));
      if (listed || typeOf(index) === "category") this.chosen.add(names[index]);
    }
    this.keep = roles.passthrough?.map((index) => copy(index, model ? "category" : typeOf(index)));
    this.copiedNames = this.copied.map((key) => copy(find(key, "keep")));
    return requests;
  }

  /** The first frame says which text columns are ids, and which empty ones have no name. */
  private dropUseless({ columns }: Frame): void {
    const byName = new Map(columns.map((column) => [column.name, column]));
    this.first = false;
    this.features = this.features.filter((name) => {
      const { isId, kind, categories = [] } = byName.get(name) as ReadColumn;
      if (this.settings.model || this.chosen.has(name)) return true;
      if (!isId) return !(kind === "empty" && /^column \d+$/.test(name));
      this.warn(
        notice(
          "COLUMN_LEFT_OUT",
          looksLikeProse(categories)
            ? words`Column ${asColumn(name)} is left out: it has nearly as many texts as rows, and looks like prose. List it under ${asOption("text")} to learn from its words.`
            : words`Column ${asColumn(name)} is left out: it has nearly as many texts as rows, or more than a feature may, as an id does. List it under ${asOption("categorical")} to use it.`,
        ),
      );
      return false;
    });
    if (this.features.length === 0)
      throw invalidData(
        joinWords(["The file has no feature columns.", ...this.notices.map((own) => wordingOf(statementOf(own)))], " "),
      );
  }

  /** Nothing, if no row of the frame has a target. */
  toDataset(frame: Frame): Dataset | undefined {
    if (this.first) this.dropUseless(frame);
    return toDataset(frame, this);
  }

  copiedColumns({ columns }: Frame): ReadColumn[] {
    return this.copiedNames.map((wanted) => columns.find(({ name }) => name === wanted) as ReadColumn);
  }
}
