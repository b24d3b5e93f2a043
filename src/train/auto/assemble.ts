// Joins the additive model and some boosters, all of one fitting, into one model.

import { sum } from "../../base/numeric/math.js";
import type { Definition } from "../../model/definition.js";
import { renumbered } from "../../model/unused.js";
import type { Tree } from "../../tree/tree.js";
import { shortened } from "../derive/lesson.js";
import { interleaveRounds, scaledTree, weightedSum } from "./blend.js";
import type { Candidate } from "./candidate.js";
import type { Fitting } from "./fitting.js";
import type { Problem } from "./problem.js";
import { additiveTrees } from "./staircase.js";

export interface Member {
  readonly candidate: Candidate;
  readonly weight: number;
  /** Absent for the additive model alone. */
  readonly booster?: Definition;
}

/** A vector leaf's values are most of its model's file, and their last digits are noise. */
function rounded(tree: Tree): Tree {
  return tree.width === 1 ? tree : { ...tree, value: tree.value.map((value) => shortened(value, 3)) };
}

export async function assemble(problem: Problem, fitting: Fitting, members: readonly Member[]): Promise<Definition> {
  const { constant } = problem;
  const [boosters, joined]: [Tree[][], Set<number>] = [[], new Set()];
  for (const { candidate, weight, booster } of members) {
    if (!booster) continue;
    const { features } = await fitting.view(candidate);
    const rate = booster.options.learningRate as number;
    boosters.push(booster.trees.map((tree) => rounded(scaledTree(renumbered(tree, features), weight, rate))));
    for (const feature of booster.needsDoubles ?? []) joined.add(features[feature]);
  }
  const share = sum(members.map(({ candidate, weight }) => (candidate.additive ? weight : 0)));
  const additive = share > 0 ? await fitting.additive() : undefined;
  for (const { feature, bins } of additive?.terms ?? []) if (bins?.joined?.length) joined.add(feature);
  const first = additive ? additiveTrees(problem, additive).map((tree) => scaledTree(tree, share)) : [];
  const treesPerRound = boosters.some((trees) => trees[0]?.width > 1) ? 1 : constant.treesPerRound;
  const bases = members.map(({ candidate, booster }) => ((!candidate.additive && booster) || constant).baseMargin);
  return {
    ...constant,
    derived: await fitting.derived(),
    treesPerRound,
    trees: first.concat(interleaveRounds(boosters, treesPerRound)),
    baseMargin: Array.from(
      weightedSum(
        bases,
        members.map(({ weight }) => weight),
      ),
    ),
    // An empty list tells an export that the boosters' different thresholds within one float32 part no training values.
    needsDoubles: [...joined].filter((feature) => feature < constant.features.length).sort((a, b) => a - b),
  };
}

/** From the units that the targets were fitted in, to the caller's. */
export function inGivenUnits({ units }: Problem, model: Definition): Definition {
  if (!units) return model;
  return {
    ...model,
    baseMargin: model.baseMargin.map((base, k) => base * units[k]),
    trees: model.trees.map((tree) => ({
      ...tree,
      value: tree.value.map((value, at) => value * units[tree.output + (at % tree.width)]),
    })),
  };
}
