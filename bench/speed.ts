// Times Dawnwood beside other libraries, on the same data and threads, in interleaved runs.
// Usage: npm run bench -- [workload ...] [--runs 3] [--others] [--against COMMIT]
// With --against, the one peer is that commit of Dawnwood.

import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { parseArgs } from "node:util";
import { withAdapter } from "../src/backend/adapter.js";
import { errorRate, rSquared } from "../src/metrics/losses.js";
import { traceRoc } from "../src/metrics/roc.js";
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
import type { DataFiles, Job, Report } from "./support/job.js";
import { flights, synthetic } from "./support/tables.js";

interface Workload extends Partial<Omit<Job, "data">> {
  readonly title: string;
  readonly data: () => Promise<DataFiles>;
  /** The most time that Dawnwood may take, over that of the fastest of `peers`. */
  readonly goal: number;
  readonly peers?: readonly string[];
}

const binary = { columns: 28, classes: 2 };
const gappy = { ...binary, missing: 0.1 };
const forest = {
  learner: "forest",
  options: { nEstimators: 100 },
  peers: ["sklearn"],
  data: synthetic(100_000, binary),
} as const;

const WORKLOADS: Record<string, Workload> = {
  tall: { title: "1M × 28, log loss, depth 6", goal: 0.8, data: synthetic(1e6, binary) },
  lossguide: {
    title: "1M × 28, lossguide, 255 leaves",
    goal: 1,
    data: synthetic(1e6, binary),
    options: { nEstimators: 100, maxLeaves: 255 },
  },
  serial: {
    title: "100,000 × 50, squared, one thread",
    goal: 0.8,
    data: synthetic(1e5, { columns: 50, classes: 0 }),
    threads: 1,
  },
  wide: { title: "50,000 × 1,000, depth 6", goal: 1, data: synthetic(5e4, { columns: 1000, classes: 2 }, 5e4) },
  classes: { title: "200,000 × 54, 7 classes", goal: 1, data: synthetic(2e5, { columns: 54, classes: 7 }) },
  flights: { title: "3M flights, with categories", goal: 1, data: flights },
  small: { title: "1,000 × 10, warm", goal: 1, data: synthetic(1000, { columns: 10, classes: 2 }), warmUps: 10 },
  predict: {
    title: "Predict 1M rows, with missing values",
    goal: 0.5,
    data: synthetic(1e5, gappy, 1e6),
    measure: "predict",
  },
  row: {
    title: "`predictRow`, 10,000 calls",
    goal: 0.1,
    data: synthetic(1e5, gappy),
    measure: "predictRow",
    warmUps: 1,
  },
  shap: {
    title: "TreeSHAP, 10,000 rows",
    goal: 1,
    data: synthetic(1e5, gappy, 1e4),
    measure: "contributions",
    peers: ["xgboost"],
  },
  forest: { ...forest, title: "Forest, 100,000 × 28", goal: 0.33 },
  "forest-predict": { ...forest, title: "Forest, predict 100,000 rows", goal: 1, measure: "predict" },
};

/** AUC for two classes, accuracy for more, and R² for regression. */
function score({ data, output }: Job): number {
  const read = (path: string): ArrayBuffer => new Uint8Array(readFileSync(path)).buffer;
  const [targets, predictions] = [new Float32Array(read(`${data.path}.test.y`)), new Float64Array(read(output))];
  if (data.classes !== 2) return data.classes ? 1 - errorRate(targets, predictions) : rSquared(targets, predictions);
  return (
    traceRoc(
      targets.length,
      (row) => targets[row] === 1,
      (row) => predictions[row],
    )?.auc ?? NaN
  );
}

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    runs: { type: "string", default: "3" },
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

async function compare({ title, goal, peers = ["xgboost", "lightgbm"], ...workload }: Workload): Promise<void> {
  const usual = {
    learner: "booster",
    options: { nEstimators: 100, maxDepth: 6 },
    measure: "train",
    warmUps: 0,
    calls: 10_000,
  } as const;
  const job = {
    ...usual,
    threads: availableParallelism(),
    ...workload,
    data: await workload.data(),
    output: `${CACHE}/predictions`,
  };
  const others =
    flags.others && job.measure === "train" && job.learner === "booster" ? ["catboost", "forust", "sklearn"] : [];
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
  const fastest = Math.min(...peers.map(seconds));
  for (const [library, [{ score, peakBytes, run }]] of results) {
    const ratio = seconds(library) / fastest;
    const first = library === "dawnwood";
    const verdict = first && !flags.alone ? `${goal}: ${ratio <= goal ? "met" : "missed"}` : "";
    printRow(
      first ? title : "",
      library,
      seconds(library).toPrecision(3),
      ratio.toFixed(2),
      verdict,
      score.toFixed(4),
      mebibytes(peakBytes),
    );
    if (run && (flags.alone || run.backend === "gpu")) console.error(JSON.stringify(run));
  }
}

const unknown = positionals.find((name) => !Object.hasOwn(WORKLOADS, name));
if (unknown) throw new Error(`There is no workload "${unknown}". Choose from ${Object.keys(WORKLOADS).join(", ")}.`);
printMachine(...(earlier ? [] : ["xgboost-cpu", "lightgbm", "catboost", "forust", "scikit-learn"]));
if (typeof gpu === "string") console.log(`The GPU backend is not timed: ${gpu}.`);
printHeader("Workload", "Library", "Seconds", "Ratio", "Goal", "Test score", "Peak memory");
for (const name of positionals.length > 0 ? positionals : Object.keys(WORKLOADS))
  await compare({ ...WORKLOADS[name], ...(flags.against && { peers: [flags.against], goal: 1.05 }) });
