// What the importers share: their errors, and the way from another library's nodes to a checked model.

import { DawnwoodError, failure, invalidOption } from "../base/errors.js";
import { columnKeys, finite, type Given, optional, type Resolved, resolveOptions } from "../base/options.js";
import type { Phrase } from "../base/wording.js";
import { show } from "../base/wording.js";
import type { Definition } from "../model/definition.js";
import { decodeModel, encodeModel } from "../model/format.js";
import { Model } from "../model/model.js";
import { type Feature, MAX_CATEGORIES } from "../table/schema/schema.js";
import { type Condition, createTree, packRoutes, type Tree } from "../tree/tree.js";
import { expectedValues } from "../tree/walk.js";
import { refuseOtherFormats } from "./other-formats.js";

export const importOptions = {
  missing: optional(
    finite,
    "The `missing` value that an XGBoost model was trained with, which its file does not hold.",
  ),
  pandasCategories: optional(
    columnKeys,
    "The features of a LightGBM model that were pandas categories, where its file leaves that in doubt.",
  ),
};

/** What another library's file does not say. */
export type ImportOptions = Given<typeof importOptions>;

/** The options, of which only `allowed` bears on a model of this `library`. */
export function importSettings(
  options: unknown,
  library: string,
  allowed?: keyof ImportOptions,
): Resolved<typeof importOptions> {
  const settings = resolveOptions(importOptions, options);
  const idle = Object.entries(settings).find(([name, value]) => name !== allowed && value !== undefined);
  if (idle) throw invalidOption(`Option "${idle[0]}" has no effect on a model of ${library}'s.`);
  return settings;
}

export function unsupported(what: string, remedy?: Phrase): DawnwoodError {
  return failure("UNSUPPORTED", `${what} is not supported.`, remedy);
}

export function broken(library: string, problem: string): DawnwoodError {
  return new DawnwoodError("INVALID_MODEL", `The ${library} model is damaged: ${problem}.`);
}

export function textOf(file: string | Uint8Array | ArrayBuffer, library: string): string {
  if (typeof file === "string" || file instanceof Uint8Array) refuseOtherFormats(file);
  if (typeof file === "string") return file.replace(/^\ufeff/, "");
  if (file instanceof Uint8Array || file instanceof ArrayBuffer) return new TextDecoder().decode(file);
  throw new DawnwoodError("INVALID_MODEL", `Expected the text or bytes of a ${library} model, not ${show(file)}.`);
}

export interface ForeignSplit {
  readonly feature: number;
  readonly gain: number;
  readonly children: readonly [number, number];
  readonly missingChild: number;
  /** A value below it goes to the first child. With `codes`, those categories go to the first and all others to the second. */
  readonly threshold: number;
  readonly codes?: readonly number[];
}

export interface ForeignNode {
  readonly cover: number;
  readonly value: number;
  readonly split?: ForeignSplit;
}

/** The nodes that can be reached from `root`, in level order. */
export function collectNodes(root: number, nodeAt: (id: number) => ForeignNode, library: string): ForeignNode[] {
  const ids = new Set([root]);
  const nodes: ForeignNode[] = [];
  for (const id of ids) {
    nodes.push(nodeAt(id));
    for (const child of nodes[nodes.length - 1].split?.children ?? []) {
      if (ids.size === ids.add(child).size) throw broken(library, `node ${child} has two parents`);
    }
  }
  return nodes;
}

export interface ForeignModel extends Omit<Definition, "trees" | "features" | "metadata" | "learner"> {
  readonly library: string;
  /** Whether `missing` is a category's code too. */
  readonly missingCode?: boolean;
  /**
   * A categorical feature has `categories` if the file names them, and `coded` if its cells are the codes themselves.
   * A threshold on named categories is on their positions.
   */
  readonly features: readonly (Feature & { readonly coded?: boolean })[];
  readonly trees: readonly { readonly output: number; readonly nodes: readonly ForeignNode[] }[];
}

/** Lists the codes that a coded feature's splits name. A code that none names is not missing, where the two part ways. */
function listCodes({ features, trees, library, missing, missingCode }: ForeignModel): Feature[] {
  const seen = features.map(() => ({ codes: new Set<number>(), parts: false }));
  for (const { split } of trees.flatMap(({ nodes }) => nodes)) {
    if (!split) continue;
    const feature = features[split.feature];
    if (!feature) throw broken(library, `there is no feature ${split.feature}`);
    if (!feature.categories && !split.codes !== !feature.coded)
      throw unsupported(`A mix of numbers and categories in the feature ${show(feature.name)}`);
    for (const code of split.codes ?? []) seen[split.feature].codes.add(code);
    seen[split.feature].parts ||= split.missingChild === 0;
  }
  return features.map(({ name, categories: names, coded, reading }, i) => {
    if (missingCode && missing !== undefined) seen[i].codes.add(missing);
    const categories = coded ? [...seen[i].codes].sort((a, b) => a - b).map(String) : names;
    if (!categories) return { name, reading };
    if (categories.length >= MAX_CATEGORIES) throw unsupported(`A feature with ${categories.length} categories`);
    return coded && seen[i].parts
      ? { name, categories: [...categories, "other"], unseen: categories.length, reading }
      : { name, categories, reading };
  });
}

export function assemble(foreign: ForeignModel): Model {
  const { library, missingCode, ...rest } = foreign;
  const features = listCodes(foreign);
  const places = features.map(
    ({ categories }, i) =>
      new Map(categories?.map((name, place) => [foreign.features[i].coded ? Number(name) : place, place])),
  );
  function conditionOf({ feature, missingChild, threshold, codes }: ForeignSplit): Condition {
    const own = places[feature];
    if (!features[feature].categories) return { feature, childCount: 2, missingChild, threshold };
    const first = new Set(codes ?? [...own.keys()].filter((code) => code < threshold));
    const groups: number[][] = [[], []];
    for (const code of missingChild === 0 ? own.keys() : first) {
      const isMissing = code === foreign.missing && (missingCode || !codes);
      if (own.has(code) && !isMissing) groups[Number(!first.has(code))].push(own.get(code) as number);
    }
    return { feature, childCount: 2, missingChild, threshold: 0, routes: packRoutes(groups, missingChild) };
  }
  const trees = foreign.trees.map(({ output, nodes }): Tree => {
    const tree = createTree(
      nodes.map(({ split }) => split && conditionOf(split)),
      output,
      1,
    );
    for (const [i, { cover, value, split }] of nodes.entries())
      [tree.cover[i], tree.value[i], tree.gain[i]] = [cover, value, split?.gain ?? 0];
    tree.value.set(expectedValues(tree));
    return tree;
  });
  const learner = rest.combine === "sum" ? "booster" : "forest";
  // Through the file format, whose checks are what keeps a bad index from a kernel.
  return Model.fromDefinition(
    decodeModel(encodeModel({ ...rest, learner, features, trees, metadata: { importedFrom: library } })),
  );
}
