// Real GPUs' compilers, with no GPU: naga, and Mesa's drivers on a faked kernel interface. install.sh fetches them.

import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { DAWN_FLAGS } from "../../src/backend/gpu/device/dawn.js";

const CACHE = `${process.env.XDG_CACHE_HOME ?? `${homedir()}/.cache`}/dawnwood-shaders`;
const LIBRARIES = `${CACHE}/mesa/usr/lib/x86_64-linux-gnu`;

/** Each GPU's Vulkan driver, the shim that fakes its kernel interface, and how it names its statistics. */
const GPUS = {
  RDNA2: { driver: "radeon", shim: "amdgpu", instructions: "Instructions", spills: ["Spilled SGPRs", "Spilled VGPRs"] },
  Ampere: { driver: "nouveau", shim: "nouveau", instructions: "Instruction count", spills: ["Spills to memory"] },
  "Apple M1": { driver: "asahi", shim: "asahi", instructions: "Instructions", spills: ["Spills"] },
  "Adreno 740": { driver: "freedreno", shim: "freedreno", instructions: "Instruction Count", spills: ["STP Count"] },
} as const;
export type Gpu = keyof typeof GPUS;
export const GPU_NAMES = Object.keys(GPUS) as Gpu[];

export function installCompilers(): void {
  execFileSync("scripts/shaders/install.sh", { stdio: "inherit" });
}

/** Runs a program with Mesa's own C library, and with the driver of `gpu` if one is given. */
function runOnMesa(program: string, given: readonly string[], gpu?: Gpu): string {
  const own = gpu && GPUS[gpu];
  const shim = own ? ["--preload", `${LIBRARIES}/lib${own.shim}_noop_drm_shim.so`] : [];
  const chips = { AMDGPU_GPU_ID: "navi21", NOUVEAU_CHIPSET: "176", FD_GPU_ID: "740", MESA_SHADER_CACHE_DISABLE: "1" };
  const env = { ...chips, VK_DRIVER_FILES: `${CACHE}/mesa/usr/share/vulkan/icd.d/${own?.driver}_icd.json` };
  const loader = `${LIBRARIES}/ld-linux-x86-64.so.2`;
  const options = { env, encoding: "utf8", maxBuffer: 2 ** 30, stdio: "pipe" } as const;
  return execFileSync(loader, ["--library-path", LIBRARIES, ...shim, program, ...given], options);
}

/** What naga makes of a JOB.ENTRY_POINT.wgsl file, as Firefox and Deno ask for it. */
export function translate(file: string, language: "hlsl" | "metal" | "spv"): Buffer {
  const entryPoint = file.split(".").at(-2) as string;
  const flags = ["--entry-point", entryPoint, "--compact", "--shader-model", "51"];
  execFileSync(`${CACHE}/bin/naga`, [...flags, file, `${file}.naga.${language}`], { stdio: "pipe" });
  return readFileSync(`${file}.naga.${language}`);
}

/** Writes beside each file the SPIR-V that Dawn gives a driver. */
export function writeSpirv(files: readonly string[]): void {
  const printed = runOnMesa(process.execPath, ["scripts/shaders/spirv.mjs", ...DAWN_FLAGS, ...files], "Ampere");
  for (const [index, text] of printed.split("\n@@@ ").slice(1).entries()) {
    const file = files[index];
    writeFileSync(`${file}.spvasm`, text.slice(text.indexOf("; SPIR-V"), text.lastIndexOf("OpFunctionEnd") + 14));
    runOnMesa(`${CACHE}/mesa/usr/bin/spirv-as`, [
      "--target-env",
      "vulkan1.1spv1.4",
      `${file}.spvasm`,
      "-o",
      `${file}.spv`,
    ]);
  }
}

export interface Compiled {
  readonly instructions: number;
  readonly spills: number;
  readonly listing: string;
}

/** Compiles the files that `writeSpirv` has been given. */
export function compileFor(gpu: Gpu, files: readonly string[]): Compiled[] {
  const { driver, instructions, spills } = GPUS[gpu];
  runOnMesa(`${CACHE}/bin/statistics`, [driver, ...files.map((file) => `${file}.spv`)], gpu);
  return files.map((file) => {
    const read = (kind: string): string => readFileSync(`${file}.spv.${driver}.${kind}`, "utf8");
    const statistic = (name: string): number => {
      const found = new RegExp(`^${name}=(.*)`, "m").exec(read("statistics"));
      if (!found) throw new Error(`The compiler for ${gpu} has no statistic "${name}":\n${read("statistics")}`);
      return Number(found[1]);
    };
    const spilled = spills.reduce((total, name) => total + statistic(name), 0);
    return { instructions: statistic(instructions), spills: spilled, listing: read("listing") };
  });
}

/**
 * The instructions for one cell of the histogram loop, in a listing for RDNA2 or Ampere. It is the median distance from
 * one pair of workgroup atomics to the next, without the blocks that carry to global memory.
 */
export function instructionsPerCell(gpu: "RDNA2" | "Ampere", listing: string): number {
  const [blockStart, instruction, local] =
    gpu === "Ampere" ? [/\nblock /, /\/\//, "atom.add.u32.shared"] : [/\nBB\d+:/, /^\t/, "ds_add"];
  const carries = (block: string): boolean =>
    !block.includes(local) && /buffer_atomic|atom\.add\.u32\.global|iadd3\.x/.test(block);
  const blocks = listing.split(blockStart).filter((block) => !carries(block));
  const lines = blocks.flatMap((block) => block.split("\n")).filter((line) => instruction.test(line));
  const pairs = lines.flatMap((line, at) => (line.includes(local) ? [at] : [])).filter((_, i) => i % 2 === 0);
  const distances = pairs.slice(1).map((at, i) => at - pairs[i]);
  return distances.sort((a, b) => a - b)[distances.length >> 1];
}
