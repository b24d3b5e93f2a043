// A tree in the JSON model format. Level order and child counts give the structure, so it cannot hold a cycle.

import * as v from "valibot";
import { DawnwoodError } from "../base/errors.js";
import type { Feature } from "../table/schema/schema.js";
import { type Condition, categoryGroups, createTree, MAX_CHILDREN, packRoutes, type Tree } from "../tree/tree.js";

export function damaged(where: string, problem: string): DawnwoodError {
  return new DawnwoodError("INVALID_MODEL", `The model is damaged at ${where}: ${problem}.`);
}

/** A check of a long array, without valibot's cost for each item. */
function arrayOf<T = number>(what: string, test: (item: unknown) => boolean): v.GenericSchema<T[]> {
  return v.custom<T[]>(
    (items) => Array.isArray(items) && items.findIndex((item) => !test(item)) < 0,
    `expected a list of ${what}`,
  );
}

const isCount = (item: unknown): boolean =>
  Number.isInteger(item) && (item as number) >= 0 && (item as number) < 2 ** 32;
const counts = arrayOf("counts", isCount);
const sizes = arrayOf("numbers of at least 0", (item) => Number.isFinite(item) && (item as number) >= 0);
export const numbers = arrayOf("finite numbers", Number.isFinite);
export const count = v.pipe(v.number(), v.integer(), v.minValue(0));
export const finite = v.pipe(v.number(), v.finite());

export const treeSchema = v.strictObject({
  output: count,
  children: counts,
  feature: counts,
  threshold: arrayOf<number | string>(
    "thresholds",
    (item) => Number.isFinite(item) || item === "Infinity" || item === "-Infinity",
  ),
  missing: counts,
  categories: v.optional(v.array(v.strictObject({ node: count, groups: v.array(counts) }))),
  oblique: v.optional(
    v.array(v.strictObject({ node: count, weight: finite, secondFeature: count, secondWeight: finite })),
  ),
  value: numbers,
  gain: numbers,
  cover: sizes,
  impurity: v.optional(sizes),
  samples: v.optional(counts),
});

export type TreeJson = v.InferOutput<typeof treeSchema>;

export function encodeNumber(value: number): number | string {
  return Number.isFinite(value) ? value : String(value);
}

export function encodeTree(tree: Tree): TreeJson {
  const { routes, oblique, impurity, samples } = tree;
  return {
    output: tree.output,
    children: Array.from(tree.childCount),
    feature: Array.from(tree.feature),
    threshold: Array.from(tree.threshold, encodeNumber),
    missing: Array.from(tree.missingChild),
    ...(routes.size > 0 && {
      categories: Array.from(routes.keys(), (node) => ({ node, groups: categoryGroups(tree, node) })),
    }),
    ...(oblique.size > 0 && { oblique: Array.from(oblique, ([node, sum]) => ({ node, ...sum })) }),
    value: Array.from(tree.value),
    gain: Array.from(tree.gain),
    cover: Array.from(tree.cover),
    ...(impurity && { impurity: Array.from(impurity) }),
    ...(samples && { samples: Array.from(samples) }),
  };
}

function decodeConditions(json: TreeJson, features: readonly Feature[], where: string): (Condition | undefined)[] {
  const size = json.children.length;
  const groupsAt = new Map(json.categories?.map(({ node, groups }) => [node, groups]));
  const obliqueAt = new Map(json.oblique?.map(({ node, ...sum }) => [node, sum]));
  let reached = 1;
  const conditions = json.children.map((childCount, node): Condition | undefined => {
    const fail = (problem: string): never => {
      throw damaged(`${where}, node ${node}`, problem);
    };
    if (node >= reached) fail("no node has it as a child");
    if (childCount === 0) return undefined;
    reached += childCount;
    const [feature, missingChild, groups, oblique] = [
      json.feature[node],
      json.missing[node],
      groupsAt.get(node),
      obliqueAt.get(node),
    ];
    groupsAt.delete(node);
    obliqueAt.delete(node);
    if (childCount < 2 || childCount > MAX_CHILDREN || reached > size) fail(`it cannot have ${childCount} children`);
    if (feature >= features.length) fail(`there is no feature ${feature}`);
    if (missingChild >= childCount) fail(`there is no child ${missingChild} for missing values`);
    const { categories, text } = features[feature];
    if (text) fail("a text column cannot be split");
    const condition = { feature, childCount, missingChild, threshold: Number(json.threshold[node]) };
    if (!categories) {
      if (groups) fail("it lists categories of a number feature");
      if (childCount > 2 && !(childCount === 3 && missingChild === 2)) fail("a threshold has only two sides");
      if (oblique && (!features[oblique.secondFeature] || features[oblique.secondFeature].categories)) {
        fail(`there is no number feature ${oblique.secondFeature}`);
      }
      return { ...condition, oblique };
    }
    if (groups?.length !== childCount || oblique) return fail("it needs a group of categories for each child");
    const codes = groups.flat();
    if (codes.some((code) => code >= categories.length) || new Set(codes).size < codes.length) {
      fail("a category is unknown or listed twice");
    }
    return { ...condition, routes: packRoutes(groups, missingChild) };
  });
  if (groupsAt.size + obliqueAt.size > 0) throw damaged(where, "it describes a split at a node that has none");
  return conditions;
}

export function decodeTree(json: TreeJson, features: readonly Feature[], outputs: number, where: string): Tree {
  const size = json.children.length;
  for (const field of ["feature", "threshold", "missing", "gain", "cover", "impurity", "samples"] as const) {
    if ((json[field]?.length ?? size) !== size)
      throw damaged(`${where}.${field}`, `expected ${size} items, one for each node`);
  }
  const width = json.value.length / size;
  if (!(Number.isInteger(width) && width > 0 && json.output + width <= outputs)) {
    throw damaged(`${where}.value`, `its values do not fit ${size} nodes and the model's ${outputs} outputs`);
  }
  const tree = createTree(decodeConditions(json, features, where), json.output, width);
  tree.value.set(json.value);
  tree.gain.set(json.gain);
  tree.cover.set(json.cover);
  return {
    ...tree,
    impurity: json.impurity && Float64Array.from(json.impurity),
    samples: json.samples && Uint32Array.from(json.samples),
  };
}
