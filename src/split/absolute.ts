// Split search by absolute error. Medians do not add, so this search reads the node's rows as well as its bins.

import { binColumn } from "../binning/table.js";
import type { Node } from "./node.js";
import type { SplitSearch } from "./search.js";

/** One target within one node: its values in order, less the middle one, and the place of each of the node's rows. */
interface Ranked {
  readonly values: Float64Array;
  readonly ranks: Uint32Array;
}

/** A growing set of rows that knows its least total of absolute errors. It is a Fenwick tree over ranks. */
class MedianSet {
  private readonly weights: Float64Array;
  private readonly moments: Float64Array;
  private weight = 0;
  private moment = 0;

  constructor(private readonly target: Ranked) {
    this.weights = new Float64Array(target.values.length + 1);
    this.moments = new Float64Array(target.values.length + 1);
  }

  add(member: number, weight: number): void {
    const rank = this.target.ranks[member];
    const moment = weight * this.target.values[rank];
    this.weight += weight;
    this.moment += moment;
    for (let i = rank + 1; i < this.weights.length; i += i & -i) {
      this.weights[i] += weight;
      this.moments[i] += moment;
    }
  }

  error(): number {
    const { values } = this.target;
    let [rank, weightBelow, momentBelow] = [0, 0, 0];
    for (let step = 1 << (31 - Math.clz32(values.length)); step > 0; step >>= 1) {
      if (rank + step >= values.length || weightBelow + this.weights[rank + step] >= this.weight / 2) continue;
      rank += step;
      weightBelow += this.weights[rank];
      momentBelow += this.moments[rank];
    }
    return values[rank] * (2 * weightBelow - this.weight) + this.moment - 2 * momentBelow;
  }
}

export class AbsoluteSearch {
  private node?: Node;
  private rows = new Uint32Array(0);
  private weights = new Float64Array(0);
  private targets: Ranked[] = [];
  private nodeError = 0;

  constructor(private readonly search: SplitSearch) {}

  private prepare(node: Node): void {
    const { training, inputs } = this.search;
    const width = training.channels.recordBytes / 4;
    const rows = this.search.rows.rowsOf(node).slice();
    const members = rows.map((_, member) => member);
    this.node = node;
    this.rows = rows;
    this.weights = Float64Array.from(rows, (row) => (inputs.records as Float32Array)[(row + 1) * width - 1]);
    this.targets = (training.targets ?? []).map((target) => {
      const order = members.toSorted((a, b) => target[rows[a]] - target[rows[b]] || a - b);
      const middle = target[rows[order[order.length >> 1]]];
      const ranks = new Uint32Array(order.length);
      for (let rank = 0; rank < order.length; rank++) ranks[order[rank]] = rank;
      return { values: Float64Array.from(order, (member) => target[rows[member]] - middle), ranks };
    });
    [this.nodeError] = this.runningErrors([Array.from(members)]);
  }

  /** The error of the first group of rows, of the first two together, and so on. */
  private runningErrors(groups: readonly (readonly number[])[]): Float64Array {
    const errors = new Float64Array(groups.length);
    for (const target of this.targets) {
      const set = new MedianSet(target);
      for (const [index, group] of groups.entries()) {
        for (const member of group) set.add(member, this.weights[member]);
        errors[index] += set.error();
      }
    }
    return errors;
  }

  /** Like `SplitSearch.scan`, for the list that is loaded. */
  scan(node: Node, feature: number): number {
    const { search } = this;
    const { training, rules } = search;
    // This orders categories, draws any random cut, and shows whether the size limits allow a split at all.
    if (search.scan(node, feature) === -Infinity) return -Infinity;
    if (node !== this.node) this.prepare(node);
    const drawn = rules.treeType === "randomized" ? search.integer("position") : -1;
    const drawnCut = search.integer("cut");
    const ids = search.ids();
    const groups = new Map<number, number[]>([0, ...ids].map((bin) => [bin, []]));
    const bins = binColumn(training.table, feature);
    for (let member = 0; member < this.rows.length; member++) groups.get(bins[this.rows[member]])?.push(member);
    const [missing, ...present] = groups.values();
    let best = { gain: -Infinity, position: 0, missingChild: 0 };
    for (const missingChild of missing.length > 0 ? [1, 0] : [1]) {
      const [left, right] = missingChild === 0 ? [missing, []] : [[], missing];
      const leftErrors = this.runningErrors([left, ...present]);
      const rightErrors = this.runningErrors([right, ...present.toReversed()]);
      let [count, weight] = [0, 0];
      for (const [position, group] of [left, ...present.slice(0, -1)].entries()) {
        count += group.length;
        for (const member of group) weight += this.weights[member];
        if (Math.min(count, this.rows.length - count) < rules.minSamplesLeaf || (drawn >= 0 && position !== drawn))
          continue;
        if (
          rules.minLeafWeight > 0 &&
          Math.min(weight, node.sums[training.channels.values] - weight) < rules.minLeafWeight
        )
          continue;
        const gain = Math.max(0, this.nodeError - (leftErrors[position] + rightErrors[present.length - position]));
        if (gain > best.gain) best = { gain, position, missingChild };
      }
    }
    const { gain, position, missingChild } = best;
    search.choose(position, missingChild, position === 0 ? 1 : drawn >= 0 ? drawnCut : ids[position]);
    return gain;
  }
}
