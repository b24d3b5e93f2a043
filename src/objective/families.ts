// The built-in objectives, and the choice of one for a job.

import { DawnwoodError, invalidData } from "../base/errors.js";
import { range } from "../base/numeric/math.js";
import { show } from "../base/wording.js";
import type { Label } from "../table/schema/schema.js";
import { aft } from "./aft.js";
import { residualsOf, targetSpread } from "./constants.js";
import { cox } from "./cox.js";
import { inputsOf } from "./formula.js";
import { gamma } from "./gamma.js";
import { huber } from "./huber.js";
import { lambdarank } from "./lambdarank.js";
import { logistic } from "./logistic.js";
import type { Family, Loss, Objective, ObjectiveSettings, Outcomes } from "./objective.js";
import { poisson } from "./poisson.js";
import { quantile } from "./quantile.js";
import { softmax } from "./softmax.js";
import { squared } from "./squared.js";
import { tweedie } from "./tweedie.js";

const FAMILIES: readonly Family[] = [
  squared,
  logistic,
  softmax,
  poisson,
  quantile,
  huber,
  tweedie,
  gamma,
  aft,
  cox,
  lambdarank,
];

export const FORMULAS: readonly string[] = [...new Set(FAMILIES.flatMap(({ formulas }) => formulas))];

export function familyOf(name: unknown): Family | undefined {
  return FAMILIES.find(({ names }) => names.includes(name as string));
}

/** The loss, with what its formula needs to know of the targets. */
export function lossFor({ formula, parameters }: Objective, rows: Outcomes): Loss | undefined {
  if (formula === undefined) return undefined;
  const ownColumns = rows.targets.length > 1;
  const spreadOf = (output: number): number => {
    if (formula === "pairs" || !inputsOf(formula).includes("spread")) return 0;
    return targetSpread(residualsOf(rows, output), rows);
  };
  const first = spreadOf(0);
  const spreads = parameters.map((_, output) =>
    output > 0 && (ownColumns || rows.offsets) ? spreadOf(output) : first,
  );
  return { formula: formula === "pairs" ? formula : FORMULAS.indexOf(formula), parameters, spreads, ownColumns };
}

/** An output for each target, each as `one` would have it alone. */
function forEachTarget(one: Objective, count: number, family: Family): Objective {
  if (one.outputs > 1 || family.needs) {
    const what = one.link === "ordered" ? "A list of quantiles" : `The objective "${one.name}"`;
    throw new DawnwoodError("UNSUPPORTED", `${what} takes one target, not ${count}.`);
  }
  const outputs = range(count);
  const alone = (rows: Outcomes, output: number): Outcomes => ({
    ...rows,
    targets: [rows.targets[output]],
    offsets: rows.offsets && [rows.offsets[output]],
    place: (row) => `${rows.place(row)}, target ${output}`,
  });
  const { refit } = one;
  return {
    ...one,
    outputs: count,
    link: one.link === "logistic" ? "labels" : one.link,
    parameters: outputs.map(() => one.parameters[0]),
    refit: refit && outputs.map(() => refit[0]),
    check(rows): void {
      for (const output of outputs) one.check?.(alone(rows, output));
    },
    baseMargin: (rows) => outputs.flatMap((output) => one.baseMargin(alone(rows, output))),
  };
}

/** `choice` is a built-in objective's name, or the caller's function, or nothing for the task's usual one. */
export function createObjective(
  choice: unknown,
  settings: ObjectiveSettings,
  classes: readonly Label[] | undefined,
  targets = 1,
): Objective {
  const count = classes?.length ?? 0;
  if (classes && count < 2)
    throw invalidData(`A booster needs at least two classes, but every target is ${show(classes[0])}.`);
  const usual = !classes ? "squared" : count === 2 ? "logloss" : "softmax";
  const name = typeof choice === "string" ? choice : usual;
  const family = familyOf(name) as Family;
  const own = family.create(settings, classes ?? [], name);
  const { outputs = 1 } = own;
  const one: Objective = {
    name,
    formula: family.formulas[0],
    parameters: new Array<number>(outputs).fill(0),
    link: "identity",
    outputs,
    maxDeltaStep: settings.maxDeltaStep ?? 0,
    ...own,
  };
  const objective = targets > 1 ? forEachTarget(one, targets, family) : one;
  if (typeof choice !== "function") return objective;
  return { ...objective, name: "custom", formula: undefined, baseMargin: () => new Array(objective.outputs).fill(0) };
}
