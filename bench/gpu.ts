// What training asks of a GPU, and what it leaves to the host. A software adapter gives the same counts as hardware,
// and the host's time is taken with an instant GPU, so neither depends on the adapter's speed.
// A share is the host's time over the time of release 0.2.0 on one CPU thread.
// Usage: npm run bench:gpu -- [workload ... | jobs | kernels] [--rounds 10]

import { isDeepStrictEqual, parseArgs } from "node:util";
import type { BoosterOptions, Dataset, Model, Run } from "dawnwood";
import * as current from "dawnwood";
import { useSoftwareGpu } from "./support/device.js";
import { buildCommit, median, printHeader, printMachine, printRow } from "./support/harness.js";
import { instantDevice } from "./support/instant.js";
import { kernelsTable } from "./support/kernels.js";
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
const interactionConstraints = [0, 7, 14, 21].map((first) => Array.from({ length: 7 }, (_, i) => first + i));

const WORKLOADS: [name: string, Workload][] = [
  ...sizes("tall", "depth 6", {}),
  ...sizes("validated", "with validation", { validated: true }),
  ...sizes("sampled", "`subsample` 0.8", { options: { subsample: 0.8 } }),
  ["lossguide", { title: "250,000 × 28, lossguide, 255 leaves", rows: 25e4, ...binary, options: lossguide }],
  ["wide", { title: "20,000 × 1,000, depth 6", rows: 2e4, columns: 1000, classes: 2 }],
  ["categories", { title: "200,000 × 28, 4 with categories", rows: 2e5, ...binary, categorical: 4 }],
  ["drawn", { title: "200,000 × 28, `colsampleByNode` 0.5", rows: 2e5, ...binary, options: { colsampleByNode: 0.5 } }],
  [
    "interactions",
    { title: "200,000 × 28, 4 interaction groups", rows: 2e5, ...binary, options: { interactionConstraints } },
  ],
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
const RELEASE = "802ac6bc64d30c71052fc9cf807f4817e5276a38";
type Library = Pick<typeof current, "Dataset" | "trainBooster">;

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: "string", default: "10" } },
});
useSoftwareGpu();
const gpu = await instantDevice();
const rounds = Number(flags.rounds);
const release: Library = await import(buildCommit(RELEASE));

function tableOf({ Dataset }: Library, { categorical = 0, ...shape }: Workload, first: number, rows: number): Dataset {
  const { values, target } = syntheticRows(shape, first, rows);
  for (let at = 0; at < values.length; at += shape.columns)
    for (let i = at; i < at + categorical; i++) values[i] = (Math.floor((values[i] + 2.4) * 8.3) * 17) % 40;
  const named = Array.from({ length: categorical }, (_, column) => column);
  return Dataset.fromMatrix({ values, rows, columns: shape.columns }, { target, categorical: named });
}

/** The model, and the mean milliseconds of the rounds after the first, which also bins and uploads the table. */
async function train({ trainBooster }: Library, data: Dataset, options: BoosterOptions): Promise<[Model, number]> {
  const ends: number[] = [];
  const model = await trainBooster(data, { ...options, onProgress: () => void ends.push(performance.now()) });
  return [model, (ends[ends.length - 1] - ends[0]) / (ends.length - 1)];
}

/** The medians of the host's times on an instant GPU and of the release's on the CPU, taken in turn. */
async function hostAndCpu(onGpu: () => Promise<number>, onCpu: () => Promise<number>): Promise<string[]> {
  const [host, cpu]: number[][] = [[], []];
  for (let run = 0; run < REPLAYS; run++) {
    if (run % (REPLAYS / CPU_RUNS) === 0) cpu.push(await onCpu());
    gpu.replay();
    host.push(await onGpu());
  }
  return [median(host).toFixed(2), median(cpu).toFixed(1), (median(host) / median(cpu)).toFixed(3)];
}

function expectSame(title: string, found: unknown, expected: unknown): void {
  if (!isDeepStrictEqual(found, expected)) throw new Error(`${title}: the results differ.`);
}

async function timed<T>(work: () => Promise<T>, check: (result: T) => void): Promise<number> {
  const start = performance.now();
  const result = await work();
  const milliseconds = performance.now() - start;
  check(result);
  return milliseconds;
}

/** From the arrays to the model, and from the arrays to the margins. */
async function measureJobs(): Promise<void> {
  const rows = 1e6;
  const { values, target } = syntheticRows(binary, 0, rows);
  const matrix = { values, rows, columns: binary.columns };
  const [onGpu, onCpu] = [
    { backend: "gpu", device: gpu.device, threads: 1 },
    { backend: "cpu", threads: 1 },
  ] as const;
  const fit = ({ Dataset, trainBooster }: Library, options: BoosterOptions): Promise<Model> =>
    trainBooster(Dataset.fromMatrix(matrix, { target }), { task: "classification", nEstimators: 100, ...options });
  // A device's first job also checks its pipelines.
  gpu.record();
  await (await fit(current, { ...onGpu, nEstimators: 1 })).predictMargin(matrix, onGpu);
  printHeader("For a whole job", "Host, ms", "CPU, ms", "Host share");

  gpu.record();
  const [model, released] = [await fit(current, onGpu), await fit(release, onCpu)];
  const sameTrees = (own: Model): void => expectSame("Training", own.toJSON().trees, released.toJSON().trees);
  const training = [
    () => timed(() => fit(current, onGpu), sameTrees),
    () => timed(() => fit(release, onCpu), sameTrees),
  ] as const;
  printRow("Training 100 trees on 1M × 28", ...(await hostAndCpu(...training)));

  gpu.record();
  const margins = await model.predictMargin(matrix, onGpu);
  const sameMargins = (own: typeof margins): void => expectSame("Prediction", own.values, margins.values);
  const predicting = [
    () => timed(() => model.predictMargin(matrix, onGpu), sameMargins),
    () => timed(() => released.predictMargin(matrix, onCpu), sameMargins),
  ] as const;
  printRow("Predicting 1M rows", ...(await hostAndCpu(...predicting)));
}

async function measure(workload: Workload): Promise<void> {
  const { rows, validated } = workload;
  const jobOf = (library: Library): [Dataset, BoosterOptions] => {
    const validation = validated ? tableOf(library, workload, rows, rows / 5) : undefined;
    const options = {
      ...workload.options,
      validation,
      task: "classification",
      threads: 1,
      nEstimators: rounds + 1,
    } as const;
    return [tableOf(library, workload, 0, rows), options];
  };
  const [[data, options], [releaseData, releaseOptions]] = [jobOf(current), jobOf(release)];
  const onGpu = { ...options, backend: "gpu", device: gpu.device } as const;
  gpu.record();
  // The first of these also checks any new pipelines.
  await train(current, data, { ...onGpu, nEstimators: 1 });
  const [first] = await train(current, data, { ...onGpu, nEstimators: 1 });
  gpu.record();
  const [whole] = await train(current, data, onGpu);
  const checked = ([model, milliseconds]: [Model, number]): number => {
    expectSame(workload.title, model.toJSON().trees, whole.toJSON().trees);
    return milliseconds;
  };
  const times = await hostAndCpu(
    () => train(current, data, onGpu).then(checked),
    () => train(release, releaseData, { ...releaseOptions, backend: "cpu" }).then(checked),
  );
  const each = (name: keyof Run["transfers"]): number =>
    ((whole.run as Run).transfers[name] - (first.run as Run).transfers[name]) / rounds;
  printRow(
    workload.title,
    ...times,
    each("roundTrips").toFixed(2),
    ((each("bytesUploaded") + each("bytesDownloaded")) / 1e6).toFixed(3),
    each("wrongGuesses").toFixed(2),
    each("submissions").toFixed(1),
    each("dispatches").toFixed(0),
  );
}

const names = [...new Map(WORKLOADS).keys(), "jobs", "kernels"];
const unknown = positionals.find((name) => !names.includes(name));
if (unknown) throw new Error(`There is no workload "${unknown}". Choose from ${names.join(", ")}.`);
const isChosen = (name: string): boolean => positionals.length === 0 || positionals.includes(name);
const chosen = WORKLOADS.filter(([name]) => isChosen(name));
printMachine();
if (chosen.length > 0)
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
for (const [, workload] of chosen) await measure(workload);
if (isChosen("jobs")) await measureJobs();
if (isChosen("kernels")) await kernelsTable();
gpu.device.destroy();
