// Writes src/generated: the kernels, the shaders and the worker's script, as modules that any bundler can take.

import { mkdirSync, writeFileSync } from "node:fs";
import { bundleCore, WORKER_SOURCE } from "./core.js";
import { kernelModule, scannerModule } from "./kernels.js";
import { OPTION_DOCS } from "./option-docs.js";
import { shaderModule } from "./shaders.js";

function write(name: string, text: string): void {
  writeFileSync(`src/generated/${name}.ts`, `// Written by scripts/generate.ts.\n${text}\n`);
}

mkdirSync("src/generated", { recursive: true });
const { binary, bindings } = await kernelModule();
write("binary", binary);
write("kernels", bindings);
write("scanner", await scannerModule());
write("option-docs", `export const OPTION_DOCS: readonly string[] = ${JSON.stringify(OPTION_DOCS)};`);
write("shaders", shaderModule());
// For code that runs from src, as tests of inner parts do. In dist the core is its own worker script.
const core = (await bundleCore("")).text;
write(
  "worker",
  `const core = ${JSON.stringify(core)};\nexport const workerScript = (parts?: string): string => ${WORKER_SOURCE};`,
);
