// Compiles the AssemblyScript kernels. An "@inline" comment becomes the decorator, which TypeScript tools cannot parse
// on a function.

import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { deflateSync } from "node:zlib";
import { writeAtomically } from "../../src/base/files.js";
import { formulaModule } from "./formulas.js";
import type { Generated } from "./generated.js";

/** These make one module. Each says in its index.ts what the host may call. */
const FOLDERS = [
  "wasm",
  "wasm/histogram",
  "binning",
  "objective",
  "backend/cpu",
  "split",
  "split/whole-tree",
  "explain",
].map((folder) => `src/${folder}/kernels`);
/** The CSV reader's kernel, which has a memory of its own. */
const SCANNER_FOLDER = "src/io/formats/csv/kernels";

const CACHE = "node_modules/.cache/dawnwood-kernels";
const TOOLS = [
  "node_modules/assemblyscript/package.json",
  "scripts/generators/kernels.ts",
  "scripts/generators/bindings.ts",
];

/** `--debug` keeps the functions' names, for stacks and profiles. It does not hold the optimizer back. */
const FLAGS =
  "-O3 --debug --disableWarning 201 --disableWarning 112 --noAssert --runtime stub --use abort= --enable simd,threads --importMemory --noExportMemory";

const read = (path: string): string => readFileSync(path, "utf8");

async function compile(folders: readonly string[], memory: string): Promise<Uint8Array> {
  let binary: Uint8Array = new Uint8Array();
  const { main } = await import("assemblyscript/asc");
  const { default: binaryen } = await import("assemblyscript/binaryen");
  /**
   * Binaryen would fold each function that has one caller into that caller. V8 then runs short of registers in the hot
   * loops, and is later to optimize them. So only "@inline" functions and the accessors of structs are inlined.
   */
  const keepFunctions = {
    afterCompile(module: InstanceType<typeof binaryen.Module>): void {
      for (let index = 0; index < module.getNumFunctions(); index++) {
        const { name } = binaryen.getFunctionInfo(module.getFunctionByIndex(index));
        if (name.startsWith("~lib") || name.includes("#")) continue;
        binaryen.setPassArgument("no-inline", name);
        module.runPasses(["no-inline"]);
      }
    },
  };
  const { error, stderr } = await main(
    [...folders.map((folder) => join(folder, "index.ts")), "-o", "out", ...`${FLAGS} ${memory}`.split(" ")],
    {
      transforms: [keepFunctions as never],
      readFile(name, base): string | null {
        if (name.endsWith("formulas.ts")) return formulaModule();
        const path = join(base, name);
        return existsSync(path) ? read(path).replaceAll("// @inline", "@inline") : null;
      },
      writeFile(_, contents): void {
        if (typeof contents !== "string") binary = contents;
      },
    },
  );
  if (error) throw new Error(stderr.toString());
  return binary;
}

/** Compiling takes most of a build's time, so a result is kept for as long as all that it was made from stays the same. */
async function cached(inputs: readonly string[], make: () => Promise<string>): Promise<string> {
  const key = createHash("sha256").update(JSON.stringify([...inputs, ...TOOLS.map(read)]));
  const path = `${CACHE}/${key.digest("hex")}`;
  if (existsSync(path)) return read(path);
  const made = await make();
  mkdirSync(CACHE, { recursive: true });
  await writeAtomically(path, [made]);
  return made;
}

/** The bindings of the kernels in `folders`, and their binary as base64 after `pack`. */
async function kernelModule(
  folders: readonly string[],
  memory: string,
  pack: (binary: Uint8Array) => Buffer,
): Promise<Generated> {
  const inputs = folders
    .flatMap((folder) => readdirSync(folder).map((name) => join(folder, name)))
    .filter((path) => path.endsWith(".ts"));
  const source = inputs.map(read).join("\n");
  const text = await cached([source, formulaModule()], async () => {
    const { bindingsOf } = await import("./bindings.js");
    const base64 = pack(await compile(folders, memory)).toString("base64");
    return `${bindingsOf(source)}\nexport const BINARY: string = "${base64}";`;
  });
  return { text, inputs };
}

export function generateKernels(): Promise<Generated> {
  const memory = "--sharedMemory --initialMemory 1 --maximumMemory 65536";
  return kernelModule(FOLDERS, memory, (binary) => deflateSync(binary, { level: 9 }));
}

export function generateScanner(): Promise<Generated> {
  return kernelModule([SCANNER_FOLDER], "--initialMemory 1", (binary) => Buffer.from(binary));
}
