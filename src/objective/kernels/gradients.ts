// Runs an objective's formula over the rows. One task covers TASK_ROWS of them, four at a time.

import { MeasureJob, measureRecords } from "../../wasm/kernels/records";
import { TASK_ROWS } from "../../wasm/kernels/shared";
// The build writes this module from the families: `applyFormula` calls the functions exported below.
import { applyFormula, exponential } from "./formulas";

/** Every array has room for a multiple of 4 rows. */
@unmanaged
export class GradientJob {
  formula: i32;
  /** For each output, its parameter and spread as f32. */
  constants: usize;
  rows: i32;
  outputs: i32;
  /** usize for each output: its f64 margins. */
  margins: usize;
  /** usize for each column: its f64 values. */
  columns: usize;
  /** Whether each output has its own column, and whether the formula reads `share`. */
  ownColumns: i32;
  shared: i32;
  /** f32, or 0 for weights of 1 */
  weights: usize;
  /** Out: float32 pairs of gradient and hessian, each output's `recordsApart` bytes after the last. */
  records: usize;
  recordsApart: u32;
  /** If given, each task goes on to measure its records while they are in cache. */
  measure: MeasureJob;
}

// @inline
function narrow(low: v128, high: v128): v128 {
  return v128.shuffle<u64>(f32x4.demote_f64x2_zero(low), f32x4.demote_f64x2_zero(high), 0, 2);
}

// @inline
export function loadNarrow(at: usize): v128 {
  return narrow(v128.load(at), v128.load(at, 16));
}

// @inline
export function loadDifference(first: usize, second: usize): v128 {
  return narrow(f64x2.sub(v128.load(first), v128.load(second)), f64x2.sub(v128.load(first, 16), v128.load(second, 16)));
}

// @inline
export function storeRecords(to: usize, gradient: v128, hessian: v128, weight: v128): void {
  const g = f32x4.mul(gradient, weight);
  const h = f32x4.mul(hessian, weight);
  v128.store(to, v128.shuffle<f32>(g, h, 0, 4, 1, 5));
  v128.store(to, v128.shuffle<f32>(g, h, 2, 6, 3, 7), 16);
}

// @inline
function marginsAt(job: GradientJob, output: i32, row: i32): usize {
  return load<usize>(job.margins + (output << 2)) + (row << 3);
}

/** Leaves each output's share of the softmax where its records will go. */
function writeShares(job: GradientJob, row: i32): void {
  let highest = loadNarrow(marginsAt(job, 0, row));
  for (let k = 1; k < job.outputs; k++) highest = f32x4.pmax(highest, loadNarrow(marginsAt(job, k, row)));
  let total = f32x4.splat(0);
  for (let k = 0; k < job.outputs; k++) {
    const odds = exponential(f32x4.sub(loadNarrow(marginsAt(job, k, row)), highest), f32x4.splat(60));
    v128.store(job.records + k * job.recordsApart + (row << 3), odds);
    total = f32x4.add(total, odds);
  }
  for (let k = 0; k < job.outputs; k++) {
    const at = job.records + k * job.recordsApart + (row << 3);
    v128.store(at, f32x4.div(v128.load(at), total));
  }
}

export function computeGradients(job: GradientJob, task: i32, thread: i32): void {
  const start = task * TASK_ROWS;
  const end = min(job.rows, start + TASK_ROWS);
  const formula = job.formula;
  const outputs = job.outputs;
  const weights = job.weights;
  const events = load<usize>(job.columns, 4);
  const one = f32x4.splat(1);
  for (let row = start; job.shared && row < end; row += 4) writeShares(job, row);
  for (let k = 0; k < outputs; k++) {
    const margins = marginsAt(job, k, 0);
    const targets = load<usize>(job.columns + ((job.ownColumns ? k : 0) << 2));
    const records = job.records + k * job.recordsApart;
    const parameter = v128.load32_splat(job.constants + (k << 3));
    const spread = v128.load32_splat(job.constants + (k << 3), 4);
    for (let row = start; row < end; row += 4) {
      const weight = weights ? v128.load(weights + (row << 2)) : one;
      const at = (row << 3) as usize;
      applyFormula(formula, margins + at, targets + at, events + at, parameter, spread, k, weight, records + at);
    }
  }
  if (changetype<usize>(job.measure)) measureRecords(job.measure, task, thread);
}
