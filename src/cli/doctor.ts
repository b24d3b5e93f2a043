// dawnwood doctor

import type { Command } from "commander";
import { type Adapter, withAdapter } from "../backend/adapter.js";
import { messageOf } from "../base/errors.js";
import { coreCount } from "../base/platform.js";
import { uniform } from "../base/random.js";
import { Dataset, trainBooster } from "../index.js";
import type { Race } from "../train/race.js";
import { race, raceLines } from "../train/race.js";
import type { Flags } from "./flags.js";
import { addCommand } from "./inputs.js";
import { print, table } from "./output.js";

const COLUMNS = 28;

function madeUpTable(rows: number, columns: number): Dataset {
  const values = new Float32Array(rows * columns).map((_, i) => (uniform(1, i) < 0.05 ? NaN : uniform(2, i)));
  const target = new Float32Array(rows).map((_, row) => {
    let total = uniform(3, row);
    for (let at = row * columns; at < (row + 1) * columns; at += 2) total += (values[at] || 0) * (values[at + 1] || 1);
    return total;
  });
  return Dataset.fromMatrix({ values, rows, columns }, { target });
}

/** A software adapter gets a small table, since its time says nothing of a GPU. */
async function bench(adapter: Adapter): Promise<Race> {
  const [rows, nEstimators] = adapter.software ? [10_000, 5] : [1_000_000, 100];
  const data = madeUpTable(rows, COLUMNS);
  const about = {
    runtime: `Node ${process.versions.node} on ${process.platform} ${process.arch}`,
    workload: `a booster of ${nEstimators} rounds on ${rows} rows and ${COLUMNS} features`,
  };
  return (await race(adapter, about, (backend) => trainBooster(data, { backend, nEstimators })))[0];
}

/** Trains and predicts on both backends. Returns what went wrong, if anything did. */
async function selfCheck(): Promise<string | undefined> {
  const data = madeUpTable(5000, 8);
  const [cpu, gpu] = await Promise.all(
    (["cpu", "gpu"] as const).map((backend) => trainBooster(data, { backend, nEstimators: 5 })),
  );
  if (JSON.stringify(cpu) !== JSON.stringify(gpu)) return "the GPU's model differs from the CPU's";
  const [expected, found] = await Promise.all(
    (["cpu", "gpu"] as const).map((backend) => cpu.predict<number>(data, { backend })),
  );
  return expected.every((value, row) => value === found[row])
    ? undefined
    : "the GPU's predictions differ from the CPU's";
}

async function report(flags: Flags, adapter: Adapter | string): Promise<void> {
  const machine = { node: process.versions.node, threads: coreCount() };
  if (typeof adapter === "string") {
    const lines = table([
      ...Object.entries(machine),
      [
        "adapter",
        `none: ${adapter}. Training uses the CPU${flags.bench ? ", and there is no GPU to race it against" : ""}.`,
      ],
    ]);
    if (flags.bench) process.exitCode = 1;
    return print(flags, { ...machine, adapter: null, reason: adapter }, lines);
  }
  const failure = await selfCheck().catch(messageOf);
  const result = { ...machine, adapter: adapter.name, software: adapter.software, selfCheck: failure ?? "passed" };
  const raced = flags.bench && !failure ? await bench(adapter) : undefined;
  print(flags, { ...result, bench: raced }, [
    ...table(Object.entries(result)),
    ...(result.software ? ['The backend "auto" never takes a software adapter.'] : []),
    ...(raced ? ["", ...raceLines(raced)] : []),
  ]);
  if (failure || raced?.bytesMatch === false) process.exitCode = 1;
}

export function addDoctor(program: Command): void {
  addCommand(program, "doctor", "Show which GPU is found, or why none, and check it against the CPU.", "", "--bench")
    .option("--bench", "Also time one training on each, and print a result to pass on.")
    .action((flags: Flags) => withAdapter((adapter) => report(flags, adapter)));
}
