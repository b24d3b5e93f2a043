// Writes src/generated: the kernels, the shaders and the workers' scripts, as modules that any bundler can take.

import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { writeAtomically } from "../src/base/files.js";
import type { Generated } from "./generators/generated.js";
import { generateKernels, generateScanner } from "./generators/kernels.js";
import { generateShaders } from "./generators/shaders.js";
import { generateWorker } from "./generators/workers.js";

/** In order: a worker's script holds the modules before it. */
const GENERATORS: Readonly<Record<string, () => Generated | Promise<Generated>>> = {
  kernels: generateKernels,
  scanner: generateScanner,
  shaders: generateShaders,
  "pool-worker": () => generateWorker("pool", ["training"]),
  "training-worker": () => generateWorker("training", []),
};

/** Brings every module up to date, and gives each by its full path. */
export async function generate(): Promise<Map<string, Generated>> {
  mkdirSync("src/generated", { recursive: true });
  const modules = new Map<string, Generated>();
  for (const [name, make] of Object.entries(GENERATORS)) {
    const { text: body, inputs } = await make();
    const [path, text] = [resolve(`src/generated/${name}.ts`), `// Written by scripts/generate.ts.\n${body}\n`];
    if (!existsSync(path) || readFileSync(path, "utf8") !== text) await writeAtomically(path, [text]);
    modules.set(path, { text, inputs });
  }
  return modules;
}

if (process.argv.includes("--write")) await generate();
