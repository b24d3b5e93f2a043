// Compares what `bound` and `choose` found of a node with the score of every cut, taken from its definition in doubles.

import { clamp, range } from "../../../base/numeric/math.js";
import type { Lead } from "../../contract.js";
import { totalOf } from "../../totals.js";
import type { GainRules, Workload } from "../../workload.js";
import type { GpuAccess } from "../device/context.js";
import { readLeads } from "../grow/answers.js";
import type { Report } from "../grow/nodes.js";
import { LOWEST } from "../grow/nodes.js";
import { SUMMARY_BYTES } from "../grow/shape.js";
import { expectSame, expectTrue } from "./check.js";

/**
 * A bound may be above the best score by this share of that score and of the node's hessian, since a score can cancel to
 * nothing. The kernel's own margin is some millionths of terms that are no more than a few times as large.
 */
const SLACK = 2e-4;
/** Words of a `Summary`. */
const [MOST, FIRST_BIN, END_BIN, OUTSIDE] = [5, 6, 7, 8];

export interface BoundedNode {
  readonly workload: Workload;
  /** The CPU's, at shifts of 0. */
  readonly histogram: Float64Array;
  readonly report: Report;
}

/** For each bin of a column, the best score of a cut after it, or -Infinity if the rules allow none. */
function scoresOfCuts({ workload, histogram, report }: BoundedNode, column: number): number[] {
  const { l1, l2, maxDeltaStep, minLeafWeight, minSamplesLeaf, monotone } = workload.gain as GainRules;
  const { channels } = workload.channels;
  const [first, end] = [workload.layout.firstBins[column], workload.layout.firstBins[column + 1]];
  const [missing, total] = [totalOf(histogram, channels, first, first + 1), totalOf(histogram, channels, first, end)];
  const leafOf = ([gradient, hessian, count = Infinity]: number[]): { weight: number; score: number } => {
    const free = (-Math.sign(gradient) * Math.max(Math.abs(gradient) - l1, 0)) / (hessian + l2);
    const weight = clamp(
      clamp(free, -(maxDeltaStep || Infinity), maxDeltaStep || Infinity),
      report.lower,
      report.upper,
    );
    const score = -(2 * (gradient * weight + l1 * Math.abs(weight)) + (hessian + l2) * weight * weight);
    return { weight, score: hessian > 0 && hessian >= minLeafWeight && count >= minSamplesLeaf ? score : -Infinity };
  };
  const left = total.map(() => 0);
  return range(end - first).map((bin) => {
    if (bin === 0 || histogram[(first + bin) * channels + 1] === 0) return -Infinity;
    for (let i = 0; i < channels; i++) left[i] += histogram[(first + bin) * channels + i];
    const partsMissing = left[1] + missing[1] === total[1];
    const scores = [left, left.map((own, i) => own + missing[i])].map((side) => {
      const [a, b] = [leafOf(side), leafOf(total.map((own, i) => own - side[i]))];
      return !partsMissing && monotone[column] * (b.weight - a.weight) < 0 ? -Infinity : a.score + b.score;
    });
    return Math.max(...scores);
  });
}

/** The bins after which the lead has a cut. Each of its entries must be the sum of a run of bins. */
function cutsOfLead(
  access: GpuAccess,
  { workload, histogram }: BoundedNode,
  { column, bins, sums }: Lead,
): Set<number> {
  const { channels } = workload.channels;
  const [first, end] = [workload.layout.firstBins[column], workload.layout.firstBins[column + 1]];
  const upTo = (bin: number): string => `${totalOf(histogram, channels, first, first + bin + 1)}`;
  const cuts = bins.filter((bin, entry) => upTo(bin) === `${totalOf(sums, channels, 0, entry + 1)}`);
  // The last entry may stand for all the bins from its own.
  const isLastFirstOfRest = upTo(bins[bins.length - 1] - 1) === `${totalOf(sums, channels, 0, bins.length - 1)}`;
  const isSound =
    bins.slice(0, -1).every((bin) => cuts.includes(bin)) && (isLastFirstOfRest || cuts.length === bins.length);
  expectTrue(access, "choose", isSound, "a lead does not have its histogram's sums");
  expectSame(access, "choose", "a lead's totals", totalOf(sums, channels), totalOf(histogram, channels, first, end));
  return new Set(cuts);
}

/** Every cut of `columns` must be in a lead, or score no more than `rest`. */
export function expectSoundLeads(access: GpuAccess, node: BoundedNode, columns: readonly number[]): void {
  const leads = readLeads(node.workload, node.report);
  expectTrue(access, "choose", leads !== undefined, "a node's leads cannot be read");
  expectTrue(access, "bound", node.report.unequal === 0, "a node's features have different totals");
  for (const column of columns) {
    const lead = leads?.find((own) => own.column === column);
    const cuts = lead && cutsOfLead(access, node, lead);
    const isCovered = (score: number, bin: number): boolean => score <= node.report.rest || cuts?.has(bin) === true;
    expectTrue(
      access,
      ["bound", "choose"],
      scoresOfCuts(node, column).every(isCovered),
      "a cut that was left out scores more than the bound",
    );
  }
}

/** Each column's own bounds must hold, and be tight. `summaries` has the node's. */
export function expectTightBounds(
  access: GpuAccess,
  node: BoundedNode,
  columns: readonly number[],
  summaries: ArrayBuffer,
): void {
  for (const column of columns) {
    const words = new Uint32Array(summaries, column * SUMMARY_BYTES, SUMMARY_BYTES / 4);
    const floats = new Float32Array(summaries, column * SUMMARY_BYTES, SUMMARY_BYTES / 4);
    const scores = scoresOfCuts(node, column);
    const boundOf = (bin: number): number => floats[bin >= words[FIRST_BIN] && bin < words[END_BIN] ? MOST : OUTSIDE];
    expectTrue(
      access,
      "bound",
      scores.every((score, bin) => score <= boundOf(bin)),
      "a cut scores more than its bound",
    );
    const best = Math.max(...scores, LOWEST);
    const { layout, channels } = node.workload;
    const [, hessian] = totalOf(
      node.histogram,
      channels.channels,
      layout.firstBins[column],
      layout.firstBins[column + 1],
    );
    const isTight =
      floats[MOST] <= best + SLACK * (Math.abs(best) + hessian) || node.workload.gain?.monotone[column] !== 0;
    expectTrue(access, "bound", isTight, "a bound is far above the best score");
  }
}
