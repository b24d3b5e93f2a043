// Runs a program on one row at a time. It walks four trees together without a branch, so that their loads overlap.
// A leaf leads to itself, and so does a node with a test that is not plain, which the slower `finish` then takes.

import { DawnwoodError } from "../base/errors.js";
import { FIRST_SLOT, type Program, Test } from "./program.js";
import { routeOf } from "./walk.js";

function check(condition: boolean): void {
  if (!condition)
    throw new DawnwoodError("INVALID_MODEL", "The compiled model is damaged: its trees do not hold together.");
}

function isBelow(value: number, end: number): boolean {
  return Number.isInteger(value) && value >= 0 && value < end;
}

export class Walker {
  /** The features that some node reads, ascending. */
  readonly used: number[];
  private readonly slots: Int32Array;
  private readonly keys: Float64Array;
  private readonly details: Float64Array;
  private readonly values: Float64Array;
  /** For each tree: its root, first output, width and depth. */
  private readonly trees: Int32Array;
  /** For each node: its slot and the node that it leads to, or that plus 1 if the slot's key reaches its threshold. */
  private readonly links: Int32Array;
  private readonly thresholds: Float64Array;
  /** For each node: where a leaf's values start, or -1. Of the other tests, `others` has the kind, details and first child. */
  private readonly leaves: Int32Array;
  private readonly others: Int32Array;

  /** Checks the program as it goes, so that no walk can loop or stray. */
  constructor(
    program: Program,
    private readonly base: readonly number[],
    private readonly divisor: number,
    features = Infinity,
  ) {
    const { tests, details } = program;
    this.slots = Int32Array.from(program.slots);
    this.keys = new Float64Array(this.slots.length + 1);
    this.details = Float64Array.from(details);
    this.values = Float64Array.from(program.values);
    this.trees = new Int32Array(4 * Math.floor(program.trees.length / 3));
    this.links = new Int32Array(2 * tests.length);
    this.thresholds = new Float64Array(tests.length).fill(NaN);
    this.leaves = new Int32Array(tests.length).fill(-1);
    this.others = new Int32Array(details.length > 0 ? 3 * tests.length : 0);
    const used = new Set(this.slots.map((slot) => slot >> 1));
    let [node, threshold, detail, value] = [0, 0, 0, 0];
    for (let tree = 0; tree < this.trees.length / 4; tree++) {
      const [size, output, width] = [0, 1, 2].map((i) => program.trees[3 * tree + i]);
      check(
        size > 0 &&
          isBelow(size, tests.length - node + 1) &&
          isBelow(output, base.length) &&
          isBelow(width - 1, base.length - output),
      );
      const root = node;
      let [child, levelEnd, depth] = [root + 1, root + 1, 0];
      for (; node < root + size; node++) {
        const test = tests[node];
        check(node < child && isBelow(test, FIRST_SLOT + this.slots.length));
        if (node === levelEnd) [levelEnd, depth] = [child, depth + 1];
        this.links[2 * node + 1] = test >= FIRST_SLOT ? child : node;
        if (test >= FIRST_SLOT) {
          this.links[2 * node] = test - FIRST_SLOT;
          this.thresholds[node] = program.thresholds[threshold++];
          child += 2;
        } else if (test === Test.Leaf) {
          this.leaves[node] = value;
          value += width;
        } else {
          this.others.set([test, detail, child], 3 * node);
          const [children, routes] = [details[detail + 1], test === Test.Categories ? details[detail + 3] : 0];
          check(
            isBelow(children - 2, 255) &&
              isBelow(details[detail + 2], children) &&
              isBelow(routes, details.length - detail - 3),
          );
          for (let i = 0; i < routes; i++) check((details[detail + 4 + i] & 255) < children);
          used.add(details[detail]);
          if (test === Test.Oblique) used.add(details[detail + 5]);
          detail += test === Test.Oblique ? 7 : 4 + routes;
          child += children;
        }
      }
      check(child === node);
      this.trees.set([root, output, width, depth], 4 * tree);
    }
    this.used = [...used].sort((a, b) => a - b);
    check(
      node === tests.length &&
        threshold === program.thresholds.length &&
        detail === details.length &&
        value === this.values.length,
    );
    check(this.used.every((feature) => isBelow(feature, features)) && this.values.every(Number.isFinite));
  }

  /** Takes a row from any node to its leaf, and returns where the leaf's values start. */
  private finish(start: number, cells: Float64Array): number {
    const { links, thresholds, keys, leaves, others, details } = this;
    let node = start;
    while (leaves[node] < 0) {
      if (links[2 * node + 1] !== node) {
        node = links[2 * node + 1] + Number(keys[links[2 * node]] >= thresholds[node]);
        continue;
      }
      const test = others[3 * node];
      const at = others[3 * node + 1];
      let value = cells[details[at]];
      if (test === Test.Oblique) value = details[at + 4] * value + details[at + 6] * cells[details[at + 5]];
      node = others[3 * node + 2];
      if (Number.isNaN(value)) node += details[at + 2];
      else if (test === Test.Categories)
        node += routeOf(details, value, details[at + 2], at + 4, at + 4 + details[at + 3]);
      else node += Number(value >= details[at + 3]);
    }
    return leaves[node];
  }

  private add(tree: number, node: number, cells: Float64Array, margins: Float64Array, at: number): void {
    const { trees, values } = this;

    const first = this.leaves[node] < 0 ? this.finish(node, cells) : this.leaves[node];
    const to = at + trees[tree + 1];
    for (let i = 0; i < trees[tree + 2]; i++) margins[to + i] += values[first + i];
  }

  get treeCount(): number {
    return this.trees.length / 4;
  }

  /** How many trees it takes to add to every output. */
  get treesPerPass(): number {
    return this.base.length / (this.trees[2] ?? 1);
  }

  /** With the first `count` trees. */
  writeMargins(
    cells: Float64Array,
    margins: Float64Array,
    at: number,
    count = this.treeCount,
    divisor = this.divisor,
  ): void {
    const { slots, keys, trees, links, thresholds, base } = this;
    for (let slot = 0; slot < slots.length; slot++) {
      // NaN reaches no threshold, and Infinity every one.
      const value = cells[slots[slot] >> 1];
      keys[slot] = slots[slot] & 1 && Number.isNaN(value) ? Infinity : value;
    }
    for (let i = 0; i < base.length; i++) margins[at + i] = base[i];
    const last = 4 * count - 4;
    for (let tree = 0; tree <= last; tree += 16) {
      const second = Math.min(tree + 4, last);
      const third = Math.min(tree + 8, last);
      const fourth = Math.min(tree + 12, last);
      let a = trees[tree];
      let b = trees[second];
      let c = trees[third];
      let d = trees[fourth];
      // Past the shallowest of the four, or 16 levels, `finish` is the quicker.
      for (
        let depth = Math.min(trees[tree + 3], trees[second + 3], trees[third + 3], trees[fourth + 3], 16);
        depth > 0;
        depth--
      ) {
        a = (links[(a << 1) | 1] + +(keys[links[a << 1]] >= thresholds[a])) | 0;
        b = (links[(b << 1) | 1] + +(keys[links[b << 1]] >= thresholds[b])) | 0;
        c = (links[(c << 1) | 1] + +(keys[links[c << 1]] >= thresholds[c])) | 0;
        d = (links[(d << 1) | 1] + +(keys[links[d << 1]] >= thresholds[d])) | 0;
      }
      this.add(tree, a, cells, margins, at);
      if (tree + 4 <= last) this.add(tree + 4, b, cells, margins, at);
      if (tree + 8 <= last) this.add(tree + 8, c, cells, margins, at);
      if (tree + 12 <= last) this.add(tree + 12, d, cells, margins, at);
    }
    for (let i = 0; i < base.length; i++) margins[at + i] /= divisor;
  }
}
