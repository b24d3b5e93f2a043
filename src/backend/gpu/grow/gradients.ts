// Launches shaders/gradients.wgsl, or for ranking shaders/pairs.wgsl.

import { gradientsLaunch, gradientsShader, pairsLaunch, pairsShader } from "../../../generated/shaders.js";
import { FORMULAS } from "../../../objective/families.js";
import { EXPONENTIAL, inputsOf } from "../../../objective/formula.js";
import { PAIR, PAIR_FORMULAS, TOP_RANKS } from "../../../objective/lambdarank.js";
import type { Loss } from "../../../objective/objective.js";
import type { Workload } from "../../workload.js";
import { columnOfOutput } from "../../workload.js";
import type { GpuContext } from "../device/context.js";
import type { Kernel, Pipeline } from "../device/kernel.js";
import { bitsOf } from "./layout.js";
import type { RowBuffers, Shape } from "./shape.js";
import { pairBytes } from "./shape.js";

const THREADS = 128;
/** A gradient's arithmetic, counted as memory accesses. */
const GRADIENT_STEPS = 64;

const FORMULA_LOADS = {
  margin: "narrow(margins[at])",
  truth: "narrow(targets[launch.columnAt + row])",
  error: "narrow(subtractDoubles(margins[at], targets[launch.columnAt + row]))",
  event: "narrow(targets[launch.room + row])",
  parameter: "launch.parameter",
  spread: "launch.spread",
  share: "divide(records[at].x, total)",
  output: "packSingle(0u, 0, k)",
};

function gradientCode(formula: Loss["formula"]): string {
  if (formula === "pairs") {
    const functions = Object.entries(PAIR_FORMULAS).map(
      ([head, body]) => `fn ${head.replace(/[,)]/g, ": u32$&")} -> u32 { ${body} }`,
    );
    return pairsShader({ exponential: EXPONENTIAL, functions: functions.join("\n"), pair: PAIR, topRanks: TOP_RANKS });
  }
  const inputs = inputsOf(FORMULAS[formula]);
  const loads = inputs.map((name) => `let ${name} = ${FORMULA_LOADS[name]};`).join("");
  return gradientsShader({
    exponential: EXPONENTIAL,
    formula: loads + FORMULAS[formula],
    shared: inputs.includes("share"),
  });
}

export function gradientPipelines({ formula }: Loss): Pipeline[] {
  const code = gradientCode(formula);
  return (formula === "pairs" ? ["rankRows", "sumPairs", "scalePairs"] : ["gradients"]).map((name) => [name, code]);
}

export class GpuGradients {
  private readonly kernels: readonly Kernel[];

  constructor(
    private readonly context: GpuContext,
    private readonly workload: Workload,
    private readonly loss: Loss,
    private readonly shape: Shape,
    { margins, targets, weights, records }: Pick<RowBuffers, "margins" | "targets" | "weights" | "records">,
  ) {
    const ranks = loss.formula === "pairs";
    const writes = ranks ? [records, context.storage("pairs", pairBytes(workload, shape))] : [records];
    this.kernels = gradientPipelines(loss).map(([name, code]) =>
      context.kernel(name, code, [margins, targets, weights], writes),
    );
  }

  /** `key` draws the queries of a round's sample. */
  compute(rows: number, key: number): void {
    const { context, workload, kernels } = this;
    const { formula, parameters, spreads, longestQuery = 0, highestDraw = 2 ** 32 - 1 } = this.loss;
    const common = { rows, room: this.shape.rows, weighted: Number(this.shape.weighted), zero: 0 };
    const workgroups = Math.ceil(rows / THREADS);
    if (formula === "pairs") {
      const steps = THREADS * (longestQuery + GRADIENT_STEPS * 2 * TOP_RANKS);
      for (const kernel of kernels)
        context.launch(kernel, workgroups, steps, pairsLaunch({ ...common, key, highestDraw }));
      return;
    }
    // The outputs of a softmax need each other, and have no numbers of their own.
    const together = inputsOf(FORMULAS[formula]).includes("share") ? workload.outputs : 1;
    for (let output = 0; output < workload.outputs; output += together) {
      const numbers = gradientsLaunch({
        ...common,
        firstOutput: output,
        outputs: output + together,
        columnAt: columnOfOutput(workload, output) * this.shape.rows,
        parameter: bitsOf(parameters[output]),
        spread: bitsOf(spreads[output]),
      });
      context.launch(kernels[0], workgroups, THREADS * GRADIENT_STEPS * together, numbers);
    }
  }
}
