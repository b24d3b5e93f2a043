// Weighs the candidates by their held-out margins, and joins their trees into one list.

import { addInto, argmax, sum } from "../../base/numeric/math.js";
import type { Pacer } from "../../base/platform.js";
import type { Tree } from "../../tree/tree.js";

const STEPS = 10;
/** A candidate whose loss is within this share of the best starts with a vote, since that much may be chance. */
const NEAR = 0.015;

/** Each step gives a vote to the candidate that then makes the best mean, as Caruana and others do. */
export async function blendWeights(
  margins: readonly Float64Array[],
  lossOf: (margins: Float64Array) => number,
  pacer: Pacer,
): Promise<number[]> {
  const losses = margins.map(lossOf);
  const least = losses[argmax(losses.map((loss) => -loss))];
  const votes = losses.map((loss) => Number(loss <= least + NEAR * Math.abs(least)));
  const total = new Float64Array(margins[0].length);
  for (const [index, own] of margins.entries()) if (votes[index]) addInto(total, own);
  const mean = new Float64Array(total.length);
  for (let step = 0; step < STEPS && margins.length > 1; step++) {
    const count = sum(votes) + 1;
    const chosen = argmax(
      margins.map((own) => {
        for (let i = 0; i < mean.length; i++) mean[i] = (total[i] + own[i]) / count;
        return -lossOf(mean);
      }),
    );
    votes[chosen]++;
    addInto(total, margins[chosen]);
    await pacer.breathe();
  }
  return votes.map((own) => own / sum(votes));
}

export function weightedSum(lists: readonly ArrayLike<number>[], weights: readonly number[]): Float64Array {
  const total = new Float64Array(lists[0].length);
  for (const [index, list] of lists.entries())
    for (let i = 0; i < total.length; i++) total[i] += weights[index] * list[i];
  return total;
}

/** A booster's gain is that of a full step. It is brought to that of the step taken, so that importance adds up across learning rates. */
export function scaledTree(tree: Tree, weight: number, learningRate = 1): Tree {
  const share = weight * learningRate * (2 - learningRate);
  return { ...tree, value: tree.value.map((value) => value * weight + 0), gain: tree.gain.map((gain) => gain * share) };
}

/** Deals the boosters' rounds together, so that the first part of the list has the first part of each. */
export function interleaveRounds(boosters: readonly (readonly Tree[])[], outputs: number): Tree[] {
  const placed = boosters.flatMap((trees) =>
    trees.map((tree, i) => ({ tree, place: (i - (i % outputs)) / trees.length })),
  );
  return placed.sort((a, b) => a.place - b.place).map(({ tree }) => tree);
}
