// Runs a program on one row at a time. descend.ts takes the plain tests. It stops at a leaf, and at a node with any other
// test or a very distant child, which the slower `finish` then takes.

import { DawnwoodError } from "../base/errors.js";
import { ABREAST, descender } from "./descend.js";
import { FIRST_SLOT, type Program, Test } from "./program.js";
import { routeOf } from "./walk.js";

function check(condition: boolean): void {
  if (!condition)
    throw new DawnwoodError("INVALID_MODEL", "The compiled model is damaged: its trees do not hold together.");
}

function isBelow(value: number, end: number): boolean {
  return Number.isInteger(value) && value >= 0 && value < end;
}

/** How far to walk trees together. Past 8 levels or the shallowest of them, and past 16, `finish` is the quicker. */
function sharedLevels(depths: readonly number[]): number {
  return Math.min(Math.max(...depths), Math.max(8, Math.min(...depths)), 16);
}

export class Walker {
  /** The features that some node reads, ascending. */
  readonly used: number[];
  private readonly slots: Int32Array;
  private readonly keys: Float64Array;
  private readonly details: Float64Array;
  private readonly values: Float64Array;
  readonly treeCount: number;
  /** For each tree: its first output and its width. */
  private readonly outputs: Int32Array;
  private readonly descend: (count: number) => void;
  private readonly reached: Int32Array;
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
    // After the slots come a key that is never read, and one that is always NaN.
    this.keys = new Float64Array(this.slots.length + 2).fill(NaN);
    this.details = Float64Array.from(details);
    this.values = Float64Array.from(program.values);
    this.treeCount = Math.floor(program.trees.length / 3);
    this.outputs = new Int32Array(2 * this.treeCount);
    const roots = new Int32Array(ABREAST * Math.ceil(this.treeCount / ABREAST));
    this.reached = roots.slice();
    this.links = new Int32Array(2 * tests.length);
    this.thresholds = new Float64Array(tests.length).fill(NaN);
    this.leaves = new Int32Array(tests.length).fill(-1);
    this.others = new Int32Array(details.length > 0 ? 3 * tests.length : 0);
    const used = new Set(this.slots.map((slot) => slot >> 1));
    let [node, threshold, detail, value] = [0, 0, 0, 0];
    const depths: number[] = [];
    for (let tree = 0; tree < this.treeCount; tree++) {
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
      roots[tree] = root;
      this.outputs.set([output, width], 2 * tree);
      depths.push(depth);
    }
    this.descend = this.makeDescender(roots, depths);
    this.used = [...used].sort((a, b) => a - b);
    check(
      node === tests.length &&
        threshold === program.thresholds.length &&
        detail === details.length &&
        value === this.values.length,
    );
    check(this.used.every((feature) => isBelow(feature, features)) && this.values.every(Number.isFinite));
  }

  private makeDescender(roots: Int32Array, depths: readonly number[]): (count: number) => void {
    const { links, thresholds, keys, reached } = this;
    const slotBits = 32 - Math.clz32(keys.length);
    const steps = new Int32Array(thresholds.length).map((_, node) => {
      const offset = links[2 * node + 1] - node;
      return offset >>> (31 - slotBits) === 0 ? (offset << slotBits) | links[2 * node] : keys.length - 1;
    });
    const levels = new Int32Array(roots.length / ABREAST).map((_, group) =>
      sharedLevels(depths.slice(ABREAST * group, ABREAST * (group + 1))),
    );
    return descender({ steps, slotBits, thresholds, keys, roots, reached, levels });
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

  /** How many trees it takes to add to every output. */
  get treesPerPass(): number {
    return this.base.length / (this.outputs[1] ?? 1);
  }

  /** NaN reaches no threshold, and Infinity every one. A value that is present sends the Infinity to a spare key. */
  private makeKeys(cells: Float64Array): void {
    const { slots, keys } = this;
    const spare = slots.length;
    for (let slot = 0; slot < spare; slot++) {
      const value = cells[slots[slot] >> 1];
      const goesRight = slots[slot] & (+(value >= -Infinity) ^ 1);
      keys[slot] = value;
      keys[spare - ((spare - slot) & -goesRight)] = Infinity;
    }
  }

  private addLeaves(cells: Float64Array, margins: Float64Array, at: number, count: number): void {
    const { reached, leaves, outputs, values } = this;
    for (let tree = 0; tree < count; tree++) {
      const first = leaves[reached[tree]] < 0 ? this.finish(reached[tree], cells) : leaves[reached[tree]];
      const to = at + outputs[2 * tree];
      for (let i = 0; i < outputs[2 * tree + 1]; i++) margins[to + i] += values[first + i];
    }
  }

  /** `addLeaves` for one output, whose sum stays in a register. */
  private sumLeaves(cells: Float64Array, count: number): number {
    const { reached, leaves, values } = this;
    let sum = +this.base[0];
    for (let tree = 0; tree < count; tree++) {
      const leaf = leaves[reached[tree]];
      sum += values[leaf < 0 ? this.finish(reached[tree], cells) : leaf];
    }
    return sum;
  }

  /** With the first `count` trees. */
  writeMargins(
    cells: Float64Array,
    margins: Float64Array,
    at: number,
    count = this.treeCount,
    divisor = this.divisor,
  ): void {
    const { base } = this;
    this.makeKeys(cells);
    this.descend(count);
    if (base.length === 1) {
      margins[at] = this.sumLeaves(cells, count) / divisor;
      return;
    }
    for (let i = 0; i < base.length; i++) margins[at + i] = base[i];
    this.addLeaves(cells, margins, at, count);
    for (let i = 0; i < base.length; i++) margins[at + i] /= divisor;
  }
}
