// Writes the objectives' formulas as AssemblyScript, for the CPU's gradient kernels.

import { readFileSync } from "node:fs";
import { FORMULAS } from "../../src/objective/families.js";
import { EXPONENTIAL, inputsOf } from "../../src/objective/formula.js";
import { PAIR, PAIR_FORMULAS } from "../../src/objective/lambdarank.js";

const FORMULA_LOADS = {
  margin: "loadNarrow(margins)",
  truth: "loadNarrow(targets)",
  error: "loadDifference(margins, targets)",
  event: "loadNarrow(events)",
  parameter: "given",
  spread: "typical",
  share: "v128.load(to)",
  output: "f32x4.splat(index as f32)",
};

export function formulaModule(): string {
  const words = readFileSync("src/objective/kernels/lanes.ts", "utf8").match(/(?<=export function )\w+/g);
  const cases = FORMULAS.map((gradient, formula) => {
    const inputs = inputsOf(gradient).map((name) => `let ${name} = ${FORMULA_LOADS[name]};`);
    return `if (formula === ${formula}) { ${inputs.join(" ")} ${gradient} storeRecords(to, gradient, hessian, weight); }`;
  });
  const functions = Object.entries(PAIR_FORMULAS).map(
    ([head, body]) => `export function ${head.replace(/[,)]/g, ": v128$&")}: v128 { ${body} }`,
  );
  return `import { ${words} } from "./lanes";
    import { loadDifference, loadNarrow, storeRecords } from "./gradients";
    @inline export function exponential(value: v128, limit: v128): v128 { ${EXPONENTIAL} }
    import { notePair } from "./pairs";
${functions.join("\n")}
@inline export function applyPair(
  gain: v128, discount: v128, score: v128, odds: v128, laterGain: v128, laterDiscount: v128, laterScore: v128, laterOdds: v128,
  least: v128, counted: v128, later: usize, room: u32, lanes: usize,
): void { ${PAIR} notePair(later, room, lanes, v128.and(pull, counted), v128.and(curve, counted)); }
@inline export function applyFormula(
  formula: i32, margins: usize, targets: usize, events: usize, given: v128, typical: v128, index: i32, weight: v128, to: usize,
): void { ${cases.join(" else ")} }`;
}
