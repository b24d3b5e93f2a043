// What a model's margins stand for.

import { argmax, exp, sigmoid } from "../base/math.js";

export type Task = "regression" | "classification";
export type Link = "identity" | "logistic" | "softmax" | "exp";

/** Turns rows of margins into values, or into a probability for each class. It may reuse `margins`. */
export function applyLink(link: Link, margins: Float64Array, outputs: number): Float64Array {
  if (link === "logistic") {
    const probabilities = new Float64Array(2 * margins.length);
    for (let row = 0; row < margins.length; row++) {
      const lesser = sigmoid(-Math.abs(margins[row]));
      const positive = Number(margins[row] > 0);
      probabilities[2 * row + positive] = 1 - lesser;
      probabilities[2 * row + 1 - positive] = lesser;
    }
    return probabilities;
  }
  if (link === "exp") for (let i = 0; i < margins.length; i++) margins[i] = exp(margins[i]);
  for (let at = 0; link === "softmax" && at < margins.length; at += outputs) {
    const highest = margins[at + argmax(margins, at, outputs)];
    let total = 0;
    for (let i = at; i < at + outputs; i++) {
      margins[i] = exp(margins[i] - highest);
      total += margins[i];
    }
    for (let i = at; i < at + outputs; i++) margins[i] /= total;
  }
  return margins;
}
