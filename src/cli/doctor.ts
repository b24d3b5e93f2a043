// dawnwood doctor

import type { Command } from "commander";
import { type Adapter, withAdapter } from "../backend/adapter.js";
import { messageOf } from "../base/errors.js";
import { coreCount } from "../base/platform.js";
import { uniform } from "../base/random.js";
import { Dataset, trainBooster } from "../index.js";
import type { Flags } from "./flags.js";
import { addCommand } from "./inputs.js";
import { print, table } from "./output.js";

const [ROWS, COLUMNS] = [5000, 8];

/** Trains and predicts on both backends. Returns what went wrong, if anything did. */
async function selfCheck(): Promise<string | undefined> {
  const values = new Float32Array(ROWS * COLUMNS).map((_, i) => (uniform(1, i) < 0.05 ? NaN : uniform(2, i)));
  const target = new Float32Array(ROWS).map(
    (_, row) => (values[row * COLUMNS] || 0) * (values[row * COLUMNS + 1] || 1) + uniform(3, row),
  );
  const data = Dataset.fromMatrix({ values, rows: ROWS, columns: COLUMNS }, { target });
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
    const lines = table([...Object.entries(machine), ["adapter", `none: ${adapter}. Training uses the CPU.`]]);
    return print(flags, { ...machine, adapter: null, reason: adapter }, lines);
  }
  const failure = await selfCheck().catch(messageOf);
  const result = { ...machine, adapter: adapter.name, software: adapter.software, selfCheck: failure ?? "passed" };
  print(flags, result, [
    ...table(Object.entries(result)),
    ...(result.software ? ['The backend "auto" never takes a software adapter.'] : []),
  ]);
  if (failure) process.exitCode = 1;
}

export function addDoctor(program: Command): void {
  addCommand(program, "doctor", "Show which GPU is found, or why none, and check it against the CPU.", "").action(
    (flags: Flags) => withAdapter((adapter) => report(flags, adapter)),
  );
}
