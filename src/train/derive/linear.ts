// Linear models of sparse rows, by dual coordinate descent (Hsieh and others, 2008), and the calibration of their scores.

import { clamp, exp, log, sigmoid } from "../../base/numeric/math.js";
import type { Pacer } from "../../base/platform.js";
import { hash, shuffle } from "../../base/random.js";
import { logSoftmax, type TextVector } from "../../features/text.js";

/** The bias is the weight of a token that every text has, at this value. */
export const BIAS_VALUE = 0.5;
/** Passes over the rows stop at about so many multiplications. */
const MOST_WORK = 4e8;

export interface LinearProblem {
  readonly vectors: readonly TextVector[];
  readonly tokens: number;
  readonly outputs: number;
  /** For each row and output: a standardized value, or with `hinge` 1 or -1. */
  readonly targets: Float32Array;
  readonly hinge: boolean;
  readonly weights: Float64Array;
}

/** `model` has each token's weights in turn, and then the biases. */
export function writeScores(model: Float32Array, { tokens, values }: TextVector, scores: Float64Array): void {
  const outputs = scores.length;
  for (let k = 0; k < outputs; k++) scores[k] = BIAS_VALUE * model[model.length - outputs + k];
  let i = 0;
  // Two tokens at a time halve the traffic to the scores.
  for (; i + 1 < tokens.length; i += 2) {
    const [a, b, first, second] = [values[i], values[i + 1], tokens[i] * outputs, tokens[i + 1] * outputs];
    for (let k = 0; k < outputs; k++) scores[k] += a * model[first + k] + b * model[second + k];
  }
  if (i < tokens.length) for (let k = 0; k < outputs; k++) scores[k] += values[i] * model[tokens[i] * outputs + k];
}

/** Minimizes half the squared weights, plus `cost` times the squared errors or squared hinge losses of `rows`. */
export async function fitLinear(
  problem: LinearProblem,
  rows: Uint32Array,
  cost: number,
  key: number,
  pacer: Pacer,
): Promise<Float32Array> {
  const { vectors, outputs, targets, hinge, weights } = problem;
  const model = new Float32Array((problem.tokens + 1) * outputs);
  const [duals, scores, order] = [new Float32Array(targets.length), new Float64Array(outputs), rows.slice()];
  const step = (row: number): void => {
    const { tokens, values } = vectors[row];
    const slack = 0.5 / (cost * weights[row]);
    const curvature = Math.min(1, tokens.length) + BIAS_VALUE * BIAS_VALUE + slack;
    writeScores(model, vectors[row], scores);
    for (let k = 0, at = row * outputs; k < outputs; k++, at++) {
      let change = (targets[at] - scores[k] - duals[at] * slack) / curvature;
      if (hinge && (duals[at] + change) * targets[at] < 0) change = -duals[at];
      if (!change) continue;
      duals[at] += change;
      for (let i = 0; i < tokens.length; i++) model[tokens[i] * outputs + k] += change * values[i];
      model[model.length - outputs + k] += change * BIAS_VALUE;
    }
  };
  const work = rows.reduce((total, row) => total + vectors[row].tokens.length, 1) * outputs;
  for (let pass = 0; pass < clamp(MOST_WORK / work, 4, 10); pass++) {
    for (const row of shuffle(order, hash(key, pass))) {
      step(row);
      if (pacer.due) await pacer.breathe();
    }
  }
  return model;
}

/** A score times `scale`, plus `shift`, is a log-odds or a value. `loss` is what the rows then have. */
export interface Calibration {
  readonly scale: number;
  readonly shift: number;
  readonly loss: number;
}

/** The loss of one row's calibrated scores, and its first two derivatives by the scale. */
function softmaxTerms(scores: Float64Array, targets: Float32Array, scale: number): number[] {
  const logs = scores.map((score) => score * scale);
  logSoftmax(logs, 0, logs.length);
  const actual = targets.indexOf(1);
  let [mean, square] = [0, 0];
  for (let k = 0; k < logs.length; k++) {
    const part = exp(logs[k]) * scores[k];
    mean += part;
    square += part * scores[k];
  }
  return [-logs[actual], mean - scores[actual], square - mean * mean];
}

/** Newton's steps on a scale, and for one output a shift. A light penalty keeps them finite where the scores make no error. */
export function calibrate(
  { outputs, targets, hinge, weights }: LinearProblem,
  rows: Uint32Array,
  scores: Float64Array,
): Calibration {
  let [scale, shift, loss] = [1, 0, 0];
  for (let step = 0; step < 8; step++) {
    const sums = new Float64Array([0, 0.1 * scale, 0.1, 0.1 * shift, 0.1, 0]);
    for (const row of rows) {
      const [from, to] = [row * outputs, (row + 1) * outputs];
      const add = (terms: readonly number[]): void =>
        terms.forEach((term, i) => {
          sums[i] += weights[row] * term;
        });
      if (hinge && outputs > 1) {
        add(softmaxTerms(scores.subarray(from, to), targets.subarray(from, to), scale));
        continue;
      }
      for (let at = from; at < to; at++) {
        const [score, target] = [scores[at], targets[at]];
        const margin = scale * score + shift;
        const wrong = hinge ? sigmoid(-target * margin) : 0;
        const [slope, bend] = hinge ? [-target * wrong, wrong * (1 - wrong)] : [margin - target, 1];
        add([
          hinge ? -log(1 - wrong + 1e-15) : slope * slope,
          slope * score,
          bend * score * score,
          slope,
          bend,
          bend * score,
        ]);
      }
    }
    const [total, byScale, scaleBend, byShift, shiftBend, both] = sums;
    const determinant = scaleBend * shiftBend - both * both;
    scale -= clamp((byScale * shiftBend - byShift * both) / determinant || 0, -2, 2);
    shift -= clamp((byShift * scaleBend - byScale * both) / determinant || 0, -2, 2);
    loss = total;
  }
  return { scale, shift, loss };
}
