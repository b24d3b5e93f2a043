// Scores a text by a linear model of its tokens.

import { argmax, exp, log } from "../base/numeric/math.js";
import { remembered } from "../base/remembered.js";
import type { TextScores } from "./derived.js";
import { forEachToken, wordsOf } from "./tokens.js";

/** A text's TF-IDF vector, in which a token counts once however often it comes. Its length is 1. */
export interface TextVector {
  readonly tokens: Int32Array;
  readonly values: Float32Array;
}

export type Vocabulary = Pick<TextScores, "characters" | "tokens" | "idf">;

const placesOf = remembered((tokens: readonly string[]) => new Map(tokens.map((token, place) => [token, place])));
const bytesOf = remembered(({ weights }: TextScores) => {
  const text = atob(weights);
  return new Int8Array(text.length).map((_, at) => text.charCodeAt(at));
});

export function vectorOf({ characters, tokens: listed, idf }: Vocabulary, words: readonly string[]): TextVector {
  const places = placesOf(listed);
  const found = new Set<number>();
  forEachToken(words, characters, (token) => found.add(places.get(token) ?? -1));
  found.delete(-1);
  const tokens = Int32Array.from(found);
  const length = Math.sqrt(tokens.reduce((total, token) => total + idf[token] * idf[token], 0));
  return { tokens, values: new Float32Array(tokens.length).map((_, i) => idf[tokens[i]] / length) };
}

/** Turns `count` scores from `at` into log-probabilities. */
export function logSoftmax(scores: Float64Array, at: number, count: number): void {
  const top = scores[at + argmax(scores, at, count)];
  let total = 0;
  for (let k = 0; k < count; k++) total += exp(scores[at + k] - top);
  const shift = top + log(total);
  for (let k = 0; k < count; k++) scores[at + k] -= shift;
}

/** A missing text is an empty one. */
export function scoreText(model: TextScores, text: string, out: Float64Array, at: number): void {
  const { scales, biases, softmax } = model;
  const [weights, count, words] = [bytesOf(model), scales.length, wordsOf(text)];
  const { tokens, values } = vectorOf(model, words);
  out.fill(0, at, at + count);
  for (let i = 0; i < tokens.length; i++)
    for (let k = 0, from = tokens[i] * count; k < count; k++) out[at + k] += values[i] * weights[from + k];
  for (let k = 0; k < count; k++) out[at + k] = out[at + k] * scales[k] + biases[k];
  if (softmax) logSoftmax(out, at, count);
  for (let k = 0; k < count; k++) out[at + k] = Math.fround(out[at + k]);
  out[at + count] = words.length;
}

/** What each different word of a text adds to one score. A pair's part is shared between its words. */
export function wordParts(model: TextScores, text: string, score: number): Map<string, number> {
  const [weights, places, words] = [bytesOf(model), placesOf(model.tokens), wordsOf(text)];
  const { tokens, values } = vectorOf(model, words);
  const unspent = new Map(Array.from(tokens, (token, i) => [token, values[i]]));
  const parts = new Map<string, number>();
  forEachToken(words, model.characters, (token, first, last) => {
    const place = places.get(token) ?? -1;
    const value = unspent.get(place);
    if (!unspent.delete(place)) return;
    const half = ((value as number) * weights[place * model.scales.length + score] * model.scales[score]) / 2;
    for (const word of [words[first], words[last]]) parts.set(word, (parts.get(word) ?? 0) + half);
  });
  return parts;
}
