// dawnwood doctor

import type { Command } from "commander";
import { type Adapter, withAdapter } from "../backend/adapter.js";
import { coreCount } from "../base/platform.js";
import { uniform } from "../base/random.js";
import { show } from "../base/wording.js";
import { Dataset, trainBooster } from "../index.js";
import type { Race } from "../train/race.js";
import { race, raceLines } from "../train/race.js";
import type { Flags } from "./flags.js";
import { GPU_SUITE, suiteFailure } from "./gpu-suite.js";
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
async function bench(adapter: Adapter, wanted: string | undefined): Promise<Race> {
  const [rows, nEstimators] = adapter.software ? [10_000, 5] : [1_000_000, 100];
  const data = madeUpTable(rows, COLUMNS);
  const about = {
    runtime: `Node ${process.versions.node} on ${process.platform} ${process.arch}`,
    workload: `a booster of ${nEstimators} rounds on ${rows} rows and ${COLUMNS} features`,
  };
  return (
    await race(adapter, about, (backend) =>
      trainBooster(data, { backend, nEstimators, ...(backend === "gpu" && { adapter: wanted }) }),
    )
  )[0];
}

/** Every kernel's known-answer test runs before the first job that needs it. Returns what went wrong, if anything did. */
async function selfCheck(adapter: string | undefined): Promise<string | undefined> {
  const failures = new Set<string>();
  for (const name of Object.keys(GPU_SUITE)) failures.add((await suiteFailure(name, { adapter })) ?? "");
  return [...failures].filter(Boolean).join(" ") || undefined;
}

async function report(flags: Flags, adapter: Adapter | string): Promise<void> {
  const wanted = flags.adapter as string | undefined;
  const machine = { node: process.versions.node, threads: coreCount() };
  if (typeof adapter === "string") {
    const lines = table([
      ...Object.entries(machine),
      [
        "adapter",
        `none: ${adapter}. Training uses the CPU${flags.bench ? ", and there is no GPU to race it against" : ""}.`,
      ],
    ]);
    if (flags.bench || wanted) process.exitCode = 1;
    return print(flags, { ...machine, adapter: null, reason: adapter }, lines);
  }
  const failure = await selfCheck(wanted);
  const result = { ...machine, adapter: adapter.name, software: adapter.software, selfCheck: failure ?? "passed" };
  const raced = flags.bench && !failure ? await bench(adapter, wanted) : undefined;
  const adapters = await adapter.names();
  print(flags, { ...result, adapters, bench: raced }, [
    ...table(Object.entries(result)),
    ...(adapters.length > 1 ? [`Choose among ${adapters.map(show).join(", ")} with --adapter.`] : []),
    ...(result.software ? ['The backend "auto" never takes a software adapter.'] : []),
    ...(raced ? ["", ...raceLines(raced)] : []),
  ]);
  if (failure || raced?.bytesMatch === false) process.exitCode = 1;
}

export function addDoctor(program: Command): void {
  addCommand(
    program,
    "doctor",
    "Show which GPU is found, or why none, and check every kernel against the CPU.",
    "",
    "--bench",
  )
    .option("--bench", "Also time one training on each, and print a result to pass on.")
    .option("--adapter <name>", "Part of the name of the GPU to check, where there are several.")
    .action((flags: Flags) => withAdapter((adapter) => report(flags, adapter), flags.adapter as string | undefined));
}
