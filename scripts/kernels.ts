// Compiles the AssemblyScript kernels, and derives from their source what the host needs to call them.
//
// A kernel allocates nothing: the host lays out every `@unmanaged` class, with the writers made here. One of the form
// (job, task, thread) runs on the thread pool. An "@inline" comment becomes the decorator, which TypeScript tools
// cannot parse on a function.

import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { zlibAsync } from "@gfx/zopfli";
import { writeAtomically } from "../src/base/files.js";
import { FORMULAS } from "../src/objective/families.js";
import { EXPONENTIAL, inputsOf } from "../src/objective/formula.js";
import { PAIR, PAIR_FORMULAS } from "../src/objective/lambdarank.js";

/** These make one module. Each says in its index.ts what the host may call. */
const FOLDERS = ["wasm", "objective", "backend/cpu", "split", "explain"].map((folder) => `src/${folder}/kernels`);

const CACHE = "node_modules/.cache/dawnwood-kernels";

const FORMULA_LOADS = {
  margin: "loadNarrow(margins)",
  truth: "loadNarrow(targets)",
  error: "loadDifference(margins, targets)",
  event: "loadNarrow(events)",
  parameter: "given",
  spread: "typical",
  share: "v128.load(to)",
  output: "f32x4.splat(index as f32)",
};

/** The objectives' formulas as AssemblyScript. */
function formulaModule(): string {
  const words = readFileSync("src/objective/kernels/lanes.ts", "utf8").match(/(?<=export function )\w+/g);
  const cases = FORMULAS.map((gradient, formula) => {
    const inputs = inputsOf(gradient).map((name) => `let ${name} = ${FORMULA_LOADS[name]};`);
    return `if (formula === ${formula}) { ${inputs.join(" ")} ${gradient} storeRecords(to, gradient, hessian, weight); }`;
  });
  const functions = Object.entries(PAIR_FORMULAS).map(
    ([head, body]) => `export function ${head.replace(/[,)]/g, ": v128$&")}: v128 { ${body} }`,
  );
  return `import { ${words} } from "./lanes";
    import { loadDifference, loadNarrow, storeRecords } from "./gradients";
    @inline export function exponential(value: v128, limit: v128): v128 { ${EXPONENTIAL} }
    import { notePair } from "./pairs";
${functions.join("\n")}
@inline export function applyPair(
  gain: v128, discount: v128, score: v128, odds: v128, laterGain: v128, laterDiscount: v128, laterScore: v128, laterOdds: v128,
  least: v128, counted: v128, later: usize, room: u32, lanes: usize,
): void { ${PAIR} notePair(later, room, lanes, v128.and(pull, counted), v128.and(curve, counted)); }
@inline export function applyFormula(
  formula: i32, margins: usize, targets: usize, events: usize, given: v128, typical: v128, index: i32, weight: v128, to: usize,
): void { ${cases.join(" else ")} }`;
}

async function compile(folders: readonly string[], memory: string): Promise<Uint8Array> {
  let binary: Uint8Array = new Uint8Array();
  const flags =
    "-O3 --disableWarning 201,112 --noAssert --runtime stub --use abort= --enable simd,threads --importMemory --noExportMemory";
  const { main } = await import("assemblyscript/asc");
  const { error, stderr } = await main(
    [...folders.map((folder) => join(folder, "index.ts")), "-o", "out", ...`${flags} ${memory}`.split(" ")],
    {
      readFile(name, base): string | null {
        if (name.endsWith("formulas.ts")) return formulaModule();
        try {
          return readFileSync(join(base, name), "utf8").replaceAll("// @inline", "@inline");
        } catch {
          return null;
        }
      },
      writeFile(_, contents): void {
        if (typeof contents !== "string") binary = contents;
      },
    },
  );
  if (error) throw new Error(stderr.toString());
  return binary;
}

/** The structs whose fields the host reads or sets one by one, and so needs the offsets of. */
const ADDRESSED = ["Rules", "Workspace", "ScanJob"];

/** A type and a writer for an `@unmanaged` class. AssemblyScript aligns each field to its own size. */
function struct(name: string, body: string): string {
  let size = 0;
  const fields = [...body.matchAll(/^ {2}(\w+): (\w+);$/gm)].map(([, field, type]) => {
    const bytes = type === "f64" ? 8 : 4;
    const offset = Math.ceil(size / bytes) * bytes;
    size = offset + bytes;
    return { field, offset, setter: bytes === 8 ? "setFloat64" : "setInt32" };
  });
  return `export const ${name} = {
  size: ${size},
  ${ADDRESSED.includes(name) ? `at: { ${fields.map(({ field, offset }) => `${field}: ${offset}`).join(", ")} },` : ""}
  write(view: DataView, at: number, value: { ${fields.map(({ field }) => `${field}: number`).join("; ")} }): void {
${fields.map(({ field, offset, setter }) => `    view.${setter}(at + ${offset}, value.${field}, true);`).join("\n")}
  },
};`;
}

/** Compiling takes most of a build's time, so a result is kept for as long as all that it was made from stays the same. */
async function cached(inputs: string, make: () => Promise<string>): Promise<string> {
  const key = createHash("sha256").update(
    inputs +
      readFileSync("node_modules/assemblyscript/package.json", "utf8") +
      readFileSync("scripts/kernels.ts", "utf8"),
  );
  const path = `${CACHE}/${key.digest("hex")}`;
  if (existsSync(path)) return readFileSync(path, "utf8");
  const made = await make();
  mkdirSync(CACHE, { recursive: true });
  await writeAtomically(path, [made]);
  return made;
}

export async function kernelModule(): Promise<{ binary: string; bindings: string }> {
  const source = FOLDERS.flatMap((folder) => readdirSync(folder).map((name) => join(folder, name)))
    .filter((path) => path.endsWith(".ts"))
    .map((path) => readFileSync(path, "utf8"))
    .join("\n");
  const exported = [...source.matchAll(/^export \{([^}]+)\} from/gm)].flatMap(([, names]) => names.match(/\w+/g) ?? []);
  const signatures = [...source.matchAll(/^export function (\w+)\(([^)]*)\): (\w+)/gm)]
    .filter(([, name]) => exported.includes(name))
    .map(([, name, parameters, result]) => {
      const typed = parameters.replace(/: \w+/g, ": number").replace(/\s+/g, " ");
      return {
        name,
        parallel: parameters.includes("thread:"),
        text: `(${typed}): ${result === "void" ? result : "number"}`,
      };
    });
  const bindings = [
    ...[...source.matchAll(/^export const [A-Z_]+ = \d+;$/gm)].map(([line]) => line),
    ...[...source.matchAll(/^export class (\w+) \{([\s\S]*?)^\}/gm)].map(([, name, body]) => struct(name, body)),
    `export interface Kernels {\n${signatures.map(({ name, text }) => `  ${name}${text};`).join("\n")}\n}`,
    `export const PARALLEL_KERNELS = ${JSON.stringify(signatures.filter((s) => s.parallel).map((s) => s.name))} as const;`,
  ];
  const base64 = await cached(source + formulaModule(), async () => {
    const binary = await compile(FOLDERS, "--sharedMemory --initialMemory 1 --maximumMemory 65536");
    return Buffer.from(await zlibAsync(binary, { numiterations: 15 })).toString("base64");
  });
  return { binary: `export const binary: string = "${base64}";`, bindings: bindings.join("\n") };
}

/** The CSV reader's kernel, which has a memory of its own. */
export async function scannerModule(): Promise<string> {
  const folder = "src/io/csv/kernels";
  const source = readFileSync(join(folder, "index.ts"), "utf8");
  const [, name, body] = /^export class (\w+) \{([\s\S]*?)^\}/m.exec(source) as string[];
  const base64 = await cached(source, async () =>
    Buffer.from(await compile([folder], "--initialMemory 1")).toString("base64"),
  );
  return `export const scannerBinary: string = "${base64}";\n${struct(name, body)}`;
}
