// What training asks of a GPU, and what it leaves to the host. A software adapter gives the same counts as hardware,
// and the host's time is taken with an instant GPU, so neither depends on the adapter's speed.
// Usage: npm run bench:gpu -- [workload ...] [--rounds 10]

import { parseArgs } from "node:util";
import { type BoosterOptions, Dataset, type Model, type Run, trainBooster } from "dawnwood";
import { useSoftwareGpu } from "./support/device.js";
import { median, printHeader, printMachine, printRow } from "./support/harness.js";
import { instantDevice } from "./support/instant.js";
import { type Shape, syntheticRows } from "./support/synthetic.js";

interface Workload extends Shape {
  readonly title: string;
  readonly rows: number;
  readonly options?: BoosterOptions;
  /** Whether a fifth as many rows again are scored by log loss. */
  readonly validated?: boolean;
  /** How many columns are made into 40 categories. */
  readonly categorical?: number;
}

const binary = { columns: 28, classes: 2 };
const sizes = (name: string, title: string, more: Partial<Workload>): [string, Workload][] =>
  Object.entries({ "250,000": 25e4, "1M": 1e6, "4M": 4e6 }).map(([size, rows]) => [
    name,
    { title: `${size} × 28, ${title}`, rows, ...binary, ...more },
  ]);
const lossguide = { growPolicy: "lossguide", maxLeaves: 255, maxDepth: Infinity } as const;
const monotoneConstraints = { 0: 1, 1: -1, 2: 1, 3: -1, 4: 1, 5: -1 };

const WORKLOADS: [name: string, Workload][] = [
  ...sizes("tall", "depth 6", {}),
  ...sizes("validated", "with validation", { validated: true }),
  ...sizes("sampled", "`subsample` 0.8", { options: { subsample: 0.8 } }),
  ["lossguide", { title: "250,000 × 28, lossguide, 255 leaves", rows: 25e4, ...binary, options: lossguide }],
  ["wide", { title: "20,000 × 1,000, depth 6", rows: 2e4, columns: 1000, classes: 2 }],
  ...[5e4, 25e4].flatMap((rows): [string, Workload][] => {
    const size = `${rows.toLocaleString("en")} × 28`;
    return [
      ["categories", { title: `${size}, 4 with categories`, rows, ...binary, categorical: 4 }],
      ["monotone", { title: `${size}, 6 monotone`, rows, ...binary, options: { monotoneConstraints } }],
      ["classes", { title: `${size}, 7 classes`, rows, columns: 28, classes: 7 }],
    ];
  }),
];
const REPLAYS = 9;
const CPU_RUNS = 3;

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: "string", default: "10" } },
});
useSoftwareGpu();
const gpu = await instantDevice();
const rounds = Number(flags.rounds);

function tableOf({ categorical = 0, ...shape }: Workload, first: number, rows: number): Dataset {
  const { values, target } = syntheticRows(shape, first, rows);
  for (let at = 0; at < values.length; at += shape.columns)
    for (let i = at; i < at + categorical; i++) values[i] = (Math.floor((values[i] + 2.4) * 8.3) * 17) % 40;
  const named = Array.from({ length: categorical }, (_, column) => column);
  return Dataset.fromMatrix({ values, rows, columns: shape.columns }, { target, categorical: named });
}

/** The model, and the mean milliseconds of the rounds after the first, which also bins and uploads the table. */
async function train(data: Dataset, options: BoosterOptions): Promise<[Model, number]> {
  const ends: number[] = [];
  const model = await trainBooster(data, { ...options, onProgress: () => void ends.push(performance.now()) });
  return [model, (ends[ends.length - 1] - ends[0]) / (ends.length - 1)];
}

async function measure(workload: Workload): Promise<void> {
  const { rows, validated } = workload;
  const data = tableOf(workload, 0, rows);
  const validation = validated ? tableOf(workload, rows, rows / 5) : undefined;
  const options = {
    ...workload.options,
    validation,
    task: "classification",
    threads: 1,
    nEstimators: rounds + 1,
  } as const;
  const onGpu = { ...options, backend: "gpu", device: gpu.device } as const;
  gpu.record();
  const [first] = await train(data, { ...onGpu, nEstimators: 1 });
  gpu.record();
  const [whole] = await train(data, onGpu);
  const [host, cpu]: number[][] = [[], []];
  for (let run = 0; run < REPLAYS + CPU_RUNS; run++) {
    const onCpu = run % (1 + REPLAYS / CPU_RUNS) === 0;
    gpu.replay();
    const [model, milliseconds] = await train(data, onCpu ? { ...options, backend: "cpu" } : onGpu);
    if (JSON.stringify(model) !== JSON.stringify(whole)) throw new Error(`${workload.title}: the models differ.`);
    (onCpu ? cpu : host).push(milliseconds);
  }
  const each = (name: keyof Run["transfers"]): number =>
    ((whole.run as Run).transfers[name] - (first.run as Run).transfers[name]) / rounds;
  printRow(
    workload.title,
    median(host).toFixed(2),
    median(cpu).toFixed(1),
    (median(host) / median(cpu)).toFixed(3),
    each("roundTrips").toFixed(2),
    ((each("bytesUploaded") + each("bytesDownloaded")) / 1e6).toFixed(3),
    each("wrongGuesses").toFixed(2),
    each("submissions").toFixed(1),
    each("dispatches").toFixed(0),
  );
}

const unknown = positionals.find((name) => !WORKLOADS.some(([own]) => own === name));
if (unknown)
  throw new Error(`There is no workload "${unknown}". Choose from ${[...new Map(WORKLOADS).keys()].join(", ")}.`);
printMachine();
printHeader(
  "For one round",
  "Host, ms",
  "CPU, ms",
  "Host share",
  "Round trips",
  "MB moved",
  "Wrong guesses",
  "Submissions",
  "Dispatches",
);
for (const [name, workload] of WORKLOADS)
  if (positionals.length === 0 || positionals.includes(name)) await measure(workload);
gpu.device.destroy();
