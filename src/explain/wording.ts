// The words for splits, branches and leaves, shared by every rendering of a tree.

import type { Model } from "../model/model.js";
import { writeDate } from "../table/parse/dates.js";
import type { Reading } from "../table/parse/reading.js";
import type { NodeSplit, TreeNode } from "./nodes.js";

export type NumberFormat = (value: number) => string;

/** Rounds to `digits` significant digits, but never within the integer part. */
export function rounding(digits: number): NumberFormat {
  return (value) => String(Math.abs(value) >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits)));
}

/** What a split looks at: a feature, or a weighted sum of two. */
export function subjectOf(split: NodeSplit, format: NumberFormat): string {
  if (split.kind !== "oblique") return split.feature;
  const { weight, feature, secondWeight, secondFeature } = split;
  const first = weight === 1 ? feature : `${format(weight)} * ${feature}`;
  return `${first} ${secondWeight < 0 ? "-" : "+"} ${format(Math.abs(secondWeight))} * ${secondFeature}`;
}

/** The values that take one branch, or a run of branches on one subject. */
export interface Span {
  readonly lower: number;
  readonly upper: number;
  /** For categories: those in `only`, if there is such a list, and not in `except`. */
  readonly only?: readonly string[];
  readonly except: readonly string[];
  readonly missing: boolean;
  /** What the bounds stand for. */
  readonly kind?: Reading["kind"];
}

/** A feature's value as a person would write it. */
export function valueText(value: number, kind: Reading["kind"], format: NumberFormat): string {
  if (kind === "boolean") return value === 0 || value === 1 ? String(value === 1) : format(value);
  return kind ? writeDate(Math.ceil(value), kind) : format(value);
}

const kindTables = new WeakMap<Model, ReadonlyMap<string, Reading["kind"]>>();

function kindsOf(model: Model): ReadonlyMap<string, Reading["kind"]> {
  const kinds =
    kindTables.get(model) ?? new Map(model.definition.features.map(({ name, reading }) => [name, reading?.kind]));
  kindTables.set(model, kinds);
  return kinds;
}

export function spanOf(model: Model, { split, children }: TreeNode, child: number): Span {
  const own = split as NodeSplit;
  const side = children.indexOf(child);
  const all = { lower: -Infinity, upper: Infinity, except: [], missing: own.missing === child };
  if (own.kind === "categories")
    return all.missing ? { ...all, except: own.categories.flat() } : { ...all, only: own.categories[side] };
  if (side === 2) return { ...all, only: [] };
  const kind = own.kind === "oblique" ? undefined : kindsOf(model).get(own.feature);
  return side === 0 ? { ...all, kind, upper: own.threshold } : { ...all, kind, lower: own.threshold };
}

export function intersect(a: Span, b: Span): Span {
  const except = [...new Set([...a.except, ...b.except])];
  const [banned, wanted] = [new Set(except), b.only && new Set(b.only)];
  const only = (a.only ?? b.only)?.filter((category) => !banned.has(category) && (wanted?.has(category) ?? true));
  return {
    lower: Math.max(a.lower, b.lower),
    upper: Math.min(a.upper, b.upper),
    only,
    except,
    missing: a.missing && b.missing,
    kind: a.kind ?? b.kind,
  };
}

/** What is said of the subject: `< 3 or missing`. At most `most` categories are spelled out. */
export function spanText(
  { lower, upper, only, except, missing, kind }: Span,
  format: NumberFormat,
  most = Infinity,
): string {
  const list = (names: readonly string[]): string =>
    `{${names.slice(0, most).join(", ")}${names.length > most ? `, +${names.length - most} more` : ""}}`;
  if (only?.length === 0 || lower >= upper) return missing ? "is missing" : "is nothing";
  const truths = kind === "boolean" ? [0, 1].filter((value) => value >= lower && value < upper) : [];
  const bounds =
    truths.length === 1
      ? [`is ${valueText(truths[0], kind, format)}`]
      : [
          lower > -Infinity && `>= ${valueText(lower, kind, format)}`,
          upper < Infinity && `< ${valueText(upper, kind, format)}`,
        ].filter(Boolean);
  const present = only
    ? `in ${list(only)}`
    : except.length > 0
      ? `not in ${list(except)}`
      : bounds.join(" and ") || "is present";
  return missing ? `${present} or missing` : present;
}

/** What a node predicts. */
export function outcomeOf({ value, label }: TreeNode, format: NumberFormat): string {
  if (label !== undefined) return `${label} (${Math.round(100 * Math.max(...value))}%)`;
  return value.map(format).join(", ");
}

/** The nodes down to `maxDepth`, each before its children. It uses no recursion, so any depth will do. */
export function depthFirst(nodes: readonly TreeNode[], maxDepth = Infinity): TreeNode[] {
  const order: TreeNode[] = [];
  for (const stack = [0]; stack.length > 0; ) {
    const node = nodes[stack.pop() as number];
    order.push(node);
    if (node.depth < maxDepth) stack.push(...node.children.toReversed());
  }
  return order;
}
