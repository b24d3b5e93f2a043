// Has Dawn print the SPIR-V that it makes of each JOB.ENTRY_POINT.wgsl file, after a line with the file's name.

import { readFileSync, writeSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import { create } from "webgpu";

const [flags, ...files] = process.argv.slice(2);
const dawn = create([flags, "enable-dawn-features=dump_shaders,disable_symbol_renaming"]);
const adapter = await dawn.requestAdapter();
const device = await adapter.requestDevice({ requiredLimits: { maxComputeWorkgroupStorageSize: 32768 } });
for (const file of files) {
  writeSync(1, `\n@@@ ${file}\n`);
  const module = device.createShaderModule({ code: readFileSync(file, "utf8") });
  await device.createComputePipelineAsync({ layout: "auto", compute: { module, entryPoint: file.split(".").at(-2) } });
  // Dawn prints from a callback.
  await setTimeout(5);
}
process.exit(dawn ? 0 : 1);
