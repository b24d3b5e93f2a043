// The JSON model format. It holds no time, backend or thread count, and its fields always come in one order.

import * as v from "valibot";
import { DawnwoodError } from "../base/errors.js";
import { isRecord, listOf, openFraction } from "../base/options.js";
import { show } from "../base/wording.js";
import { isDerived } from "../features/check.js";
import { type Derived, treeFeatures } from "../features/derived.js";
import { CLASS_LINKS, isBinary, VALUE_LINKS } from "../objective/link.js";
import { KINDS, ROUNDINGS } from "../table/parse/reading.js";
import { featureOf, MAX_CATEGORIES, MAX_CLASSES, MAX_COLUMNS } from "../table/schema/schema.js";
import { type Definition, roundCount, versionOf } from "./definition.js";
import { count, damaged, decodeTree, encodeNumber, encodeTree, finite, numbers, treeSchema } from "./tree-format.js";

const FORMAT = "dawnwood-model";
const VERSION = 3;

function isDistinct(items: readonly unknown[]): boolean {
  return new Set(items).size === items.length;
}

function isShallow(value: unknown, depth: number): boolean {
  return (
    typeof value !== "object" ||
    value === null ||
    (depth > 0 && Object.values(value).every((item) => isShallow(item, depth - 1)))
  );
}

const categories = v.pipe(
  v.array(v.string()),
  v.maxLength(MAX_CATEGORIES),
  v.check((items) => isDistinct(items), "a category is listed twice"),
);

const reading = v.strictObject({
  kind: v.optional(v.picklist(KINDS)),
  decimal: v.optional(v.picklist([".", ","])),
  dateOrder: v.optional(v.picklist(["dmy", "mdy"])),
  missingValues: v.optional(v.array(v.string())),
  codes: v.optional(v.picklist(ROUNDINGS)),
  levels: v.optional(v.array(v.string())),
});

const modelSchema = v.strictObject({
  format: v.literal(FORMAT),
  version: v.picklist([1, 2, VERSION]),
  learner: v.picklist(["booster", "forest", "tree"]),
  features: v.pipe(
    v.array(
      v.strictObject({
        name: v.string(),
        categories: v.optional(categories),
        unseen: v.optional(count),
        text: v.optional(v.literal(true)),
        reading: v.optional(reading),
      }),
    ),
    v.check(
      (features) => features.every(({ categories = [], unseen = -1 }) => unseen < categories.length),
      "there is no such category",
    ),
    v.minLength(1),
    v.maxLength(MAX_COLUMNS),
    v.check((features) => isDistinct(features.map(({ name }) => name)), "two features have one name"),
  ),
  derived: v.optional(v.array(v.unknown())),
  missing: v.optional(finite),
  absentIsMissing: v.optional(v.literal(true)),
  needsDoubles: v.optional(v.array(count)),
  targetNames: v.array(v.string()),
  classes: v.optional(
    v.pipe(
      v.array(v.union([v.string(), finite, v.boolean()])),
      v.maxLength(MAX_CLASSES),
      v.check((items) => isDistinct(items), "a class is listed twice"),
    ),
  ),
  link: v.picklist([...CLASS_LINKS, ...VALUE_LINKS]),
  fractions: v.optional(v.literal(true)),
  offsets: v.optional(v.array(v.string())),
  roles: v.optional(v.strictObject({ queries: v.optional(v.string()), events: v.optional(v.string()) })),
  combine: v.picklist(["sum", "mean", "vote"]),
  baseMargin: numbers,
  treesPerRound: v.pipe(count, v.minValue(1)),
  bestIteration: v.optional(count),
  history: v.optional(v.strictObject({ metric: v.string(), firstRound: count, scores: v.array(numbers) })),
  outOfBag: v.optional(v.strictObject({ score: finite, rows: count })),
  selection: v.optional(
    v.strictObject({
      rows: count,
      folds: count,
      scores: v.record(v.string(), finite),
      baseline: v.record(v.string(), finite),
      metric: v.string(),
      candidates: v.array(v.strictObject({ name: v.string(), score: finite, weight: finite, rounds: count })),
      derived: v.optional(v.array(v.strictObject({ name: v.string(), score: finite, kept: v.boolean() }))),
      naive: v.optional(v.record(v.string(), finite)),
      skipped: v.optional(v.array(v.string())),
    }),
  ),
  intervals: v.optional(
    v.strictObject({
      baseMargin: finite,
      errors: v.pipe(
        numbers,
        v.check((errors) => errors.every((error, i) => i === 0 || error >= errors[i - 1]), "they are not in order"),
      ),
      power: v.optional(finite),
      least: v.optional(finite),
      trees: v.array(treeSchema),
    }),
  ),
  // Not v.record, which drops a key named "__proto__".
  options: v.custom<Record<string, unknown>>(
    (value) => isRecord(value) && isShallow(value, 4),
    "expected an object of options",
  ),
  metadata: v.custom<Record<string, string>>(
    (value) => isRecord(value) && Object.values(value).every((item) => typeof item === "string"),
    "expected an object of strings",
  ),
  trees: v.array(treeSchema),
});

/** A model as plain JSON data. `docs/formats.md` describes the rest of its fields. */
export interface ModelJson {
  readonly format: "dawnwood-model";
  readonly version: number;
  readonly [field: string]: unknown;
}

function mapValues(record: object, change: (value: unknown) => unknown): Record<string, unknown> {
  return Object.fromEntries(Object.entries(record).map(([name, value]) => [name, change(value)]));
}

/** All but the trees, copied. */
function encodeHead(model: Definition): ModelJson {
  const { learner, missing, targetNames, classes, link, combine, baseMargin, treesPerRound, bestIteration, history } =
    model;
  const head = {
    format: FORMAT,
    version: versionOf(model),
    learner,
    features: model.features.map(featureOf),
    derived: model.derived,
    missing,
    absentIsMissing: model.absentIsMissing,
    needsDoubles: model.needsDoubles,
    offsets: model.offsets,
    roles: model.roles,
    ...{ targetNames, classes, link, fractions: model.fractions, combine, baseMargin, treesPerRound, bestIteration },
    history: history && { metric: history.metric, firstRound: history.firstRound, scores: history.scores },
    outOfBag: model.outOfBag,
    selection: model.selection,
    intervals: model.intervals && {
      baseMargin: model.intervals.baseMargin,
      errors: model.intervals.errors,
      power: model.intervals.power,
      least: model.intervals.least,
      trees: model.intervals.trees.map(encodeTree),
    },
    options: mapValues(model.options, (value) => (typeof value === "number" ? encodeNumber(value) : value)),
    metadata: model.metadata,
  };
  return JSON.parse(JSON.stringify(head));
}

export function encodeModel(model: Definition): ModelJson {
  return { ...encodeHead(model), trees: model.trees.map(encodeTree) };
}

/** The text of `JSON.stringify(encodeModel(model))`, a tree at a time. */
export function* modelText(model: Definition): Generator<string> {
  yield `${JSON.stringify(encodeHead(model)).slice(0, -1)},"trees":[`;
  for (const [index, tree] of model.trees.entries()) yield (index > 0 ? "," : "") + JSON.stringify(encodeTree(tree));
  yield "]}";
}

function checkOutputs(head: Omit<Definition, "trees">): void {
  const { classes, link, baseMargin, targetNames, combine, fractions, offsets, options } = head;
  const levels = listOf(openFraction, "").accepts(options.quantile) && targetNames.length === 1 ? options.quantile : [];
  const values = link === "ordered" ? levels : targetNames;
  const outputs = baseMargin.length;
  const expected = !classes ? values.length : isBinary(link) ? classes.length - 1 : classes.length;
  if (outputs === 0 || outputs !== expected || outputs > MAX_CLASSES) {
    throw damaged("baseMargin", `${outputs} outputs do not fit the model's targets or classes`);
  }
  const links: readonly string[] = classes ? CLASS_LINKS : VALUE_LINKS;
  const fits = links.includes(link) && (isBinary(link) ? outputs === 1 : !fractions);
  if (!fits) throw damaged("link", `"${link}" does not fit the model's task`);
  if (offsets && (combine !== "sum" || (offsets.length !== 1 && offsets.length !== outputs)))
    throw damaged("offsets", "they do not fit the model's outputs");
  if (combine === "vote" && !classes) throw damaged("combine", "only classifiers vote");
}

export function checkVersion(json: unknown, format: string, version: number, what: string): void {
  if (!isRecord(json) || json.format !== format) {
    throw new DawnwoodError("INVALID_MODEL", `This is not a Dawnwood ${what}: its "format" is not "${format}".`);
  }
  if (typeof json.version === "number" && json.version > version) {
    throw new DawnwoodError(
      "UNSUPPORTED",
      `This ${what} has format version ${json.version}, from a newer Dawnwood. This one reads up to ${version}. Upgrade to open it.`,
    );
  }
}

export function decodeModel(json: unknown): Definition {
  checkVersion(json, FORMAT, VERSION, "model");
  const message = ({ expected, input }: v.BaseIssue<unknown>): string =>
    expected === "never"
      ? "no such field is known"
      : input === undefined
        ? "it is missing"
        : `${show(input)} is not valid`;
  const parsed = v.safeParse(modelSchema, json, { abortEarly: true, message });
  if (!parsed.success) throw damaged(v.getDotPath(parsed.issues[0]) ?? "the top", parsed.issues[0].message);
  const { format: _, version: __, trees, intervals, derived, ...rest } = parsed.output;
  const odd = derived?.findIndex((own) => !isDerived(own, rest.features)) ?? -1;
  if (odd >= 0) throw damaged(`derived.${odd}`, "it is not a derived feature of these columns");
  const head = structuredClone({ ...rest, ...(derived && { derived: derived as Derived[] }) });
  const tested = treeFeatures(head);
  checkOutputs(head);
  const model: Definition = {
    ...head,
    intervals: intervals && {
      ...intervals,
      trees: intervals.trees.map((tree, index) => decodeTree(tree, tested, 1, `intervals.trees.${index}`)),
    },
    options: mapValues(head.options, (value) => (value === "Infinity" ? Infinity : value)),
    trees: trees.map((tree, index) => decodeTree(tree, tested, head.baseMargin.length, `trees.${index}`)),
  };
  if (intervals && (model.classes || model.baseMargin.length > 1)) throw damaged("intervals", "they are for one value");
  if (model.needsDoubles?.some((feature) => feature >= tested.length))
    throw damaged("needsDoubles", "there is no such feature");
  if (!Number.isInteger(roundCount(model))) throw damaged("trees", `expected ${model.treesPerRound} for each round`);
  if ((model.bestIteration ?? -1) >= roundCount(model)) throw damaged("bestIteration", "there is no such round");
  return model;
}
