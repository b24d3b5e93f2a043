import { addInto, clamp, sum } from "../../base/numeric/math.js";
import type { Problem } from "./problem.js";
import { constantMargins, slopesOf, weightsWithin } from "./slopes.js";
import type { Term } from "./terms.js";
import { Kind } from "./terms.js";
// An additive model: a smooth curve for each number and a shrunken effect for each category. Trees are poor at both, and
// on noisy tables there is often little else to find. It is fitted by backfitting Newton's steps, and each penalty is set
// from the data as it goes, by MacKay's rule, so that it needs no held-out rows.

export interface Additive {
  readonly terms: readonly Term[];
  /** For each output and term, the value of each level, and the hessian of its rows. */
  readonly values: readonly Float64Array[][];
  readonly covers: readonly Float64Array[][];
  /** For each output, every row's margin. */
  readonly margins: readonly Float64Array[];
}

/** How far a term's prior leans to that of all the terms of its kind, in degrees of freedom. */
const POOLING = 0.5;
const SWEEPS = 12;
/** Away from the identity link, a level moves at most this far in a step. */
const LONGEST_STEP = 1;

/** For each kind of coefficient: the sum of their squares, and their degrees of freedom. */
type Evidence = Float64Array;

/** Inverts a positive definite matrix in place. */
function invert(matrix: Float64Array, size: number): void {
  for (let pivot = 0; pivot < size; pivot++) {
    const scale = 1 / matrix[pivot * size + pivot];
    matrix[pivot * size + pivot] = 1;
    for (let j = 0; j < size; j++) matrix[pivot * size + j] *= scale;
    for (let i = 0; i < size; i++) {
      if (i === pivot) continue;
      const factor = matrix[i * size + pivot];
      matrix[i * size + pivot] = 0;
      for (let j = 0; j < size; j++) matrix[i * size + j] -= factor * matrix[pivot * size + j];
    }
  }
}

/** Replaces `sums`, which are each level's hessian times its working target, by the ridge fit of the term's basis. */
function fitBasis(
  { basis = new Float64Array(0), kinds, levels }: Term,
  sums: Float64Array,
  covers: Float64Array,
  penalties: readonly number[],
  evidence: Evidence,
): void {
  const size = kinds.length;
  const [matrix, right] = [new Float64Array(size * size), new Float64Array(size)];
  for (let level = 0, at = 0; level < levels; level++, at += size) {
    for (let i = 0; i < size; i++) {
      const weighted = covers[level] * basis[at + i];
      right[i] += sums[level] * basis[at + i];
      for (let j = 0; j <= i; j++) matrix[i * size + j] += weighted * basis[at + j];
    }
  }
  for (let i = 1; i < size; i++) {
    matrix[i * size + i] += penalties[kinds[i]];
    for (let j = 0; j < i; j++) matrix[j * size + i] = matrix[i * size + j];
  }
  invert(matrix, size);
  sums.fill(0);
  for (let i = 0; i < size; i++) {
    let coefficient = 0;
    for (let j = 0; j < size; j++) coefficient += matrix[i * size + j] * right[j];
    for (let level = 0; level < levels; level++) sums[level] += coefficient * basis[level * size + i];
    if (i === 0) continue;
    evidence[2 * kinds[i]] += coefficient * coefficient;
    evidence[2 * kinds[i] + 1] += Math.max(0, 1 - penalties[kinds[i]] * matrix[i * size + i]);
  }
}

/** The same for a free value at each level, shrunk to their common mean. */
function fitLevels(
  { kinds: [kind], levels }: Term,
  sums: Float64Array,
  covers: Float64Array,
  penalties: readonly number[],
  evidence: Evidence,
): void {
  const penalty = penalties[kind];
  let [total, trust, overlap] = [0, 0, 0];
  for (let level = 0; level < levels; level++) {
    const share = covers[level] / (covers[level] + penalty);
    total += sums[level] / (covers[level] + penalty);
    trust += share;
    overlap += share * share;
  }
  const mean = total / trust;
  for (let level = 0; level < levels; level++) {
    const effect = (sums[level] - mean * covers[level]) / (covers[level] + penalty);
    evidence[2 * kind] += effect * effect;
    sums[level] = mean + effect;
  }
  evidence[2 * kind + 1] += trust - overlap / trust;
}

function sumByLevel(
  codes: Uint16Array,
  pulls: Float64Array,
  hessians: Float64Array,
  sums: Float64Array,
  covers: Float64Array,
): void {
  for (let row = 0; row < codes.length; row++) {
    sums[codes[row]] += pulls[row];
    covers[codes[row]] += hessians[row];
  }
}

function takeSteps(
  codes: Uint16Array,
  steps: Float64Array,
  pulls: Float64Array,
  hessians: Float64Array,
  margins: Float64Array,
): void {
  for (let row = 0; row < codes.length; row++) {
    const step = steps[codes[row]];
    pulls[row] -= step * hessians[row];
    margins[row] += step;
  }
}

/** How much noisier the target is than its hessians say. For squared error that is its variance. */
function dispersionOf(pulls: Float64Array, hessians: Float64Array): number {
  let [total, count] = [0, 0];
  for (let row = 0; row < pulls.length; row++) {
    if (hessians[row] === 0) continue;
    total += (pulls[row] * pulls[row]) / hessians[row];
    count++;
  }
  return total / count;
}

/** Fits the terms to `rows`, and gives margins for the other rows too. */
export async function fitAdditive(problem: Problem, terms: readonly Term[], rows: Uint32Array): Promise<Additive> {
  const { link } = problem.objective;
  const slopes = slopesOf(problem, weightsWithin(problem, rows));
  const margins = constantMargins(problem);
  const [pulls, hessians] = [0, 1].map(() => margins.map(({ length }) => new Float64Array(length)));
  const [values, covers] = [0, 1].map(() => margins.map(() => terms.map(({ levels }) => new Float64Array(levels))));
  const kinds = Object.values(Kind);
  const variances: number[][][] = [];
  const longest = link === "identity" ? Infinity : LONGEST_STEP;
  for (const [t, { given, codes }] of terms.entries()) {
    if (!given) continue;
    values[given.output][t].set(given.values);
    for (let row = 0; row < codes.length; row++) margins[given.output][row] += given.values[codes[row]];
    for (const row of rows) covers[given.output][t][codes[row]] += 1 / margins.length;
  }
  for (let sweep = 0; sweep < SWEEPS && terms.some(({ given }) => !given); sweep++) {
    slopes(margins, pulls, hessians);
    // Short first steps share an effect out among features that are alike. All classes move at once, so theirs stay short.
    const share = Math.min((sweep + 1) / 4, link === "softmax" ? 0.6 : 1);
    for (const [k, own] of margins.entries()) {
      const dispersion = link === "identity" || link === "exp" ? dispersionOf(pulls[k], hessians[k]) : 1;
      if (!(dispersion > 1e-200 && dispersion < 1e200)) continue;
      variances[k] ??= terms.map(() => kinds.map(() => 0.05 * (link === "identity" ? dispersion : 1)));
      const least = 1e-9 * sum(hessians[k]);
      const found = terms.map((): Evidence => new Float64Array(2 * kinds.length));
      for (const [t, term] of terms.entries()) {
        if (term.given) continue;
        const [value, cover, steps] = [values[k][t], covers[k][t].fill(0), new Float64Array(term.levels)];
        sumByLevel(term.codes, pulls[k], hessians[k], steps, cover);
        for (let level = 0; level < steps.length; level++) steps[level] += cover[level] * value[level];
        const penalties = variances[k][t].map((variance) => clamp(dispersion / variance, least, 1e15 * least));
        (term.basis ? fitBasis : fitLevels)(term, steps, cover, penalties, found[t]);
        for (let level = 0; level < steps.length; level++)
          steps[level] = share * clamp(steps[level] - value[level], -longest, longest);
        takeSteps(term.codes, steps, pulls[k], hessians[k], own);
        addInto(value, steps);
        if (problem.pacer.due) await problem.pacer.breathe();
      }
      const pooled = found.reduce(addInto, new Float64Array(2 * kinds.length));
      const usual = kinds.map((kind) => pooled[2 * kind] / pooled[2 * kind + 1] || 0);
      variances[k] = found.map((evidence) =>
        kinds.map((kind) => (evidence[2 * kind] + POOLING * usual[kind]) / (evidence[2 * kind + 1] + POOLING)),
      );
    }
  }
  return { terms, values, covers, margins };
}
