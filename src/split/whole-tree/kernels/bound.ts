// An upper bound on a feature's gain, four cuts at a time in float32. Only a feature whose bound reaches the best gain so
// far is then scanned exactly, so the bound never changes a tree.
//
// Let a cut have the gradient g on its left, and a and b be the sides' hessians, each plus l2. With S = a + b and the
// node's gradient G, the children's scores add up to G² / S + S r, where r = (g − μ a)² / (a b) and μ = G / S. Constraints
// and l1 only lower that. The sums g and a are taken in doubles, and r in float32, whose unit roundoff is u = 2^-24.
//
// A cut that is allowed has a and b of at least m. With ρ = S / m:
// - b = S − a is off by at most 3 u S, a share 3 u ρ of itself. The other roundings of the quotient add under 8 u.
// - g − μ a is off by at most 4 u |μ| a + 2 u |g − μ a|. Since a / b ≤ ρ, the first term moves √r by at most y = 4 u |μ| √ρ.
// - (x + y)² ≤ (1 + δ) x² + (1 + 1 / δ) y² for any δ > 0.
// So r ≤ (1 + δ) (1 + 4 u ρ + 16 u) r̂ + (1 + 1 / δ) y², for the computed r̂. In fixed point every product is under 2^121.

import { pairOf } from "../../../wasm/kernels/shared";
import { parentScore, Rules, SearchNode } from "../../kernels/criteria";

const ROUNDOFF: f64 = 1.0 / 16777216;
const DELTA: f64 = 1.0 / 4096;
/** Past this ρ the bound would be loose. A node so heavy costs far more to sum than to scan. */
const MOST_RHO: f64 = 65536;

/** What the bounds of a node's features share. A gain is at most `base + factor * r̂`. */
@unmanaged
export class Bound {
  l2: f64;
  base: f64;
  factor: f64;
  slope: f32;
  total: f32;
  /** Every cut that is allowed has an a b of at least this. */
  leastProduct: f32;
}

/** Says whether the node's gains can be bounded. */
export function prepareBound(rules: Rules, node: SearchNode, bound: Bound): bool {
  const valueScale = rules.statistics.valueScale;
  const weightScale = rules.statistics.weightScale;
  const l2 = rules.l2 * weightScale;
  const gradient = load<f64>(node.sums) * valueScale;
  const total = load<f64>(node.sums, 8) * weightScale + 2 * l2;
  const least = max(rules.minLeafWeight * weightScale, 1) + l2;
  const rho = total / least;
  if (!(rho >= 2 && rho <= MOST_RHO && total < 1e18)) return false;
  // The last factor covers the rounding of the exact scan and of these lines.
  const unit = (weightScale / valueScale / valueScale) * (1 + 1e-9);
  const slack = (1 + 1 / DELTA) * 16 * ROUNDOFF * ROUNDOFF * rho;
  bound.l2 = l2;
  bound.base = unit * ((gradient * gradient * (1 + slack)) / total + total * 1e-30) - parentScore(rules, node);
  bound.factor = unit * total * (1 + DELTA) * (1 + 4 * ROUNDOFF * rho + 16 * ROUNDOFF);
  bound.slope = (gradient / total) as f32;
  bound.total = total as f32;
  bound.leastProduct = (least * (total - least) * (1 - 4 * ROUNDOFF * rho - 16 * ROUNDOFF)) as f32;
  return isFinite(bound.base) && isFinite(bound.factor);
}

/** r̂ for the cuts with these four pairs of g and a, or 0 where a side is too light. */
// @inline
function ratiosOf(one: v128, two: v128, three: v128, four: v128, slope: v128, total: v128, least: v128): v128 {
  const first = v128.shuffle<f32>(f32x4.demote_f64x2_zero(one), f32x4.demote_f64x2_zero(two), 0, 4, 1, 5);
  const second = v128.shuffle<f32>(f32x4.demote_f64x2_zero(three), f32x4.demote_f64x2_zero(four), 0, 4, 1, 5);
  const lefts = v128.shuffle<f64>(first, second, 1, 3);
  const excess = f32x4.sub(v128.shuffle<f64>(first, second, 0, 2), f32x4.mul(slope, lefts));
  const product = f32x4.mul(lefts, f32x4.sub(total, lefts));
  return v128.and(f32x4.div(f32x4.mul(excess, excess), product), f32x4.ge(product, least));
}

/** The bin at `at`, or zeros from `end` on. */
// @inline
function binBefore(at: usize, end: usize): v128 {
  return v128.and(v128.load(at), i32x4.splat(-((at < end) as i32)));
}

/** The greatest r̂ in each lane, of the cuts before and after each bin. `start` is on the left of all. */
// @inline
function greatestRatios(bound: Bound, first: usize, end: usize, stride: u32, start: v128, mostlyEmpty: bool): v128 {
  const slope = f32x4.splat(bound.slope);
  const total = f32x4.splat(bound.total);
  const least = f32x4.splat(bound.leastProduct);
  let best = f32x4.splat(0);
  let running = start;
  let at = first;
  for (const last = end - 3 * stride; at < last; at += stride << 2) {
    const a = v128.load(at);
    const b = v128.load(at + stride);
    const c = v128.load(at + 2 * stride);
    const d = v128.load(at + 3 * stride);
    if (mostlyEmpty && !v128.any_true(v128.or(v128.or(a, b), v128.or(c, d)))) continue;
    const one = f64x2.add(running, a);
    const two = f64x2.add(running, f64x2.add(a, b));
    running = f64x2.add(two, f64x2.add(c, d));
    best = f32x4.pmax(best, ratiosOf(one, two, f64x2.add(two, c), running, slope, total, least));
  }
  const one = f64x2.add(running, binBefore(at, end));
  const two = f64x2.add(one, binBefore(at + stride, end));
  const three = f64x2.add(two, binBefore(at + 2 * stride, end));
  return f32x4.pmax(best, ratiosOf(one, two, three, start, slope, total, least));
}

/** No cut of the bins from `first` to `end` gains more. They are in fixed point, as is the `missing` one. */
export function boundGain(bound: Bound, first: usize, end: usize, stride: u32, missing: v128, mostlyEmpty: bool): f64 {
  let start = pairOf(0, bound.l2);
  let best = f32x4.splat(0);
  for (let passes = 1 + (v128.any_true(f64x2.ne(missing, f64x2.splat(0))) as i32); passes > 0; passes--) {
    if (mostlyEmpty) best = f32x4.pmax(best, greatestRatios(bound, first, end, stride, start, true));
    else if (stride === 16) best = f32x4.pmax(best, greatestRatios(bound, first, end, 16, start, false));
    else best = f32x4.pmax(best, greatestRatios(bound, first, end, 24, start, false));
    start = f64x2.add(start, missing);
  }
  best = f32x4.pmax(best, v128.shuffle<f64>(best, best, 1, 1));
  best = f32x4.pmax(best, v128.shuffle<f32>(best, best, 1, 1, 1, 1));
  return bound.base + bound.factor * (f32x4.extract_lane(best, 0) as f64);
}
