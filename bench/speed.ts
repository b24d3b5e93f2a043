// Times Dawnwood beside other libraries, on the same data and threads, in interleaved runs.
// Usage: npm run bench -- [workload ...] [--runs 3] [--threads N] [--sweep COUNT] [--others] [--against COMMIT]
// The workload `cores` is a simulation of more cores. The workloads mix0, mix1 and so on are those of the sweep. With --against, the one peer is that commit of Dawnwood.

import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { parseArgs } from "node:util";
import { metrics } from "dawnwood";
import { withAdapter } from "../src/backend/adapter.js";
import { errorRate, rSquared } from "../src/metrics/losses.js";
import { traceRoc } from "../src/metrics/roc.js";
import { simulateCores } from "./support/cores.js";
import {
  buildCommit,
  CACHE,
  mebibytes,
  median,
  printHeader,
  printMachine,
  printRow,
  runNode,
  runPython,
} from "./support/harness.js";
import type { Job, Report } from "./support/job.js";
import { sweepWorkload, WORKLOADS, type Workload } from "./support/workloads.js";

/** AUC for two classes, accuracy for more, R² for regression, and otherwise how often the first output orders two rows rightly. */
function score({ data, output, options }: Job): number {
  const read = (path: string): ArrayBuffer => new Uint8Array(readFileSync(path)).buffer;
  const [targets, predictions] = [new Float32Array(read(`${data.path}.test.y`)), new Float64Array(read(output))];
  if (data.outcome) {
    const first = predictions.filter((_, at) => at % (predictions.length / targets.length) === 0);
    // The index takes risks, which are higher for shorter times. Only Cox predicts those.
    return metrics.concordance(targets, options.objective === "cox" ? first : first.map((value) => -value));
  }
  if (data.classes !== 2) return data.classes ? 1 - errorRate(targets, predictions) : rSquared(targets, predictions);
  return (
    traceRoc(
      targets.length,
      (row) => targets[row] === 1,
      (row) => predictions[row],
    )?.auc ?? NaN
  );
}

/** How much of a run's time its stages account for. The GPU's kernels run within other stages. */
function accountedShare({ total, ...stages }: Readonly<Record<string, number>>): number {
  return Object.entries(stages).reduce((sum, [name, time]) => sum + (name.startsWith("gpu.") ? 0 : time), 0) / total;
}

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    runs: { type: "string", default: "3" },
    threads: { type: "string", default: `${availableParallelism()}` },
    sweep: { type: "string", default: "0" },
    others: { type: "boolean" },
    alone: { type: "boolean" },
    against: { type: "string" },
  },
});
const gpu = await withAdapter((found) =>
  typeof found !== "string" && found.software ? "the adapter is software" : found,
);
const earlier = flags.against && buildCommit(flags.against);
const ours = typeof gpu === "string" ? ["dawnwood"] : ["dawnwood", "dawnwood-gpu"];

const boosterRatios: number[] = [];

async function compare({
  title,
  goal,
  slack,
  peers = ["xgboost", "lightgbm", "sklearn"],
  ...workload
}: Workload): Promise<void> {
  const usual = {
    learner: "booster",
    options: { nEstimators: 100, maxDepth: 6 },
    measure: "train",
    warmUps: 0,
    calls: 10_000,
  } as const;
  const job = {
    ...usual,
    threads: Number(flags.threads),
    ...workload,
    data: await workload.data(),
    output: `${CACHE}/predictions`,
  };
  const others = flags.others && job.measure === "train" && job.learner === "booster" ? ["catboost", "forust"] : [];
  const results = new Map<string, (Report & { score: number })[]>();
  for (let run = 0; run < Number(flags.runs); run++) {
    for (const library of [...ours, ...(flags.alone ? [] : peers), ...(run === 0 ? others : [])]) {
      const own = { ...job, library, entry: library === flags.against ? earlier : undefined };
      const report =
        ours.includes(library) || own.entry
          ? runNode<Report>("dawnwood", own)
          : runPython<Report | null>("peers", own, job.threads);
      if (report) results.set(library, [...(results.get(library) ?? []), { ...report, score: score(own) }]);
    }
  }
  const seconds = (library: string): number => median(results.get(library)?.map((report) => report.seconds) ?? []);
  const fastest = Math.min(...peers.filter((library) => results.has(library)).map(seconds));
  for (const [library, [{ score, peakBytes, run }]] of results) {
    const ratio = seconds(library) / fastest;
    const first = library === "dawnwood";
    if (first && job.measure === "train" && job.learner === "booster" && !slack) boosterRatios.push(ratio);
    const most = slack && fastest < 0.5 ? 1 + slack / fastest : goal;
    const verdict = first && !flags.alone ? `${+most.toFixed(2)}: ${ratio <= most ? "met" : "missed"}` : "";
    printRow(
      first ? title : "",
      library,
      seconds(library).toPrecision(3),
      ratio.toFixed(2),
      verdict,
      score.toFixed(4),
      mebibytes(peakBytes),
      run && job.measure === "train" ? accountedShare(run.timings).toFixed(2) : "",
    );
    if (run && (flags.alone || run.backend === "gpu")) console.error(JSON.stringify(run));
  }
}

const unknown = positionals.find((name) => !Object.hasOwn(WORKLOADS, name) && !/^(mix\d+|cores)$/.test(name));
if (unknown) throw new Error(`There is no workload "${unknown}". Choose from ${Object.keys(WORKLOADS).join(", ")}.`);
printMachine(...(earlier ? [] : ["xgboost-cpu", "lightgbm", "catboost", "forust", "scikit-learn"]));
if (typeof gpu === "string") console.log(`The GPU backend is not timed: ${gpu}.`);
printHeader("Workload", "Library", "Seconds", "Ratio", "Goal", "Test score", "Peak memory", "Stages over total");
const mixes = Array.from({ length: Number(flags.sweep) }, (_, index) => `mix${index}`);
for (const name of positionals.length + mixes.length > 0
  ? [...positionals, ...mixes]
  : [...Object.keys(WORKLOADS), "cores"]) {
  if (name === "cores") {
    await simulateCores();
    continue;
  }
  const workload = WORKLOADS[name] ?? sweepWorkload(Number(name.slice(3)));
  await compare({ ...workload, ...(flags.against && { peers: [flags.against], goal: 1.05 }) });
}
if (boosterRatios.length > 1 && !flags.alone) {
  const mean = boosterRatios.reduce((product, ratio) => product * ratio) ** (1 / boosterRatios.length);
  console.log(
    `\nThe geometric mean of the ${boosterRatios.length} named boosters is ${mean.toFixed(2)}, and the worst is ${Math.max(...boosterRatios).toFixed(2)}. The goal is 0.62.`,
  );
}
