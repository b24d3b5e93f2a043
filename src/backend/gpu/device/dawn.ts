// WebGPU in Node, from the optional `webgpu` package.

import { messageOf } from "../../../base/errors.js";
import { show } from "../../../base/wording.js";

/** Not a literal, so that bundlers leave the package alone. */
const PACKAGE = "webgpu";
const NOT_INSTALLED = `the optional "${PACKAGE}" package could not be loaded`;

/** Has the shader itself clear workgroup memory. SwiftShader's own way to do it takes 16 times as long. */
export const DAWN_FLAGS = ["disable-dawn-features=use_vulkan_zero_initialize_workgroup_memory_extension"];

interface Dawn {
  create(flags: string[]): GPU;
}

async function importDawn(): Promise<Dawn | string> {
  try {
    return (await import(/* @vite-ignore */ /* webpackIgnore: true */ PACKAGE)) as Dawn;
  } catch (error) {
    return `${NOT_INSTALLED} (${messageOf(error).split("\n")[0]})`;
  }
}

/** The names of Dawn's adapters. It lists them only in the error for a name that none has. */
export async function dawnAdapters(): Promise<string[]> {
  const dawn = await importDawn();
  try {
    if (typeof dawn !== "string") await dawn.create(["adapter=?"]).requestAdapter();
    return [];
  } catch (error) {
    return [...new Set(Array.from(messageOf(error).matchAll(/name: '(.*)'/g), ([, name]) => name))];
  }
}

export function isNamed(name: string, wanted: string): boolean {
  return name.toLowerCase().includes(wanted.toLowerCase());
}

export function noSuchAdapter(wanted: string, names: readonly string[]): string {
  return `no adapter has ${show(wanted)} in its name (found: ${names.map(show).join(", ") || "none"})`;
}

/** Dawn's entry point, for the first adapter that has `wanted` in its name, or the reason there is none. */
export async function loadDawn(wanted?: string): Promise<GPU | string> {
  const dawn = await importDawn();
  if (typeof dawn === "string") return dawn;
  if (wanted === undefined) return dawn.create(DAWN_FLAGS);
  const names = await dawnAdapters();
  const name = names.find((own) => isNamed(own, wanted));
  return name === undefined ? noSuchAdapter(wanted, names) : dawn.create([...DAWN_FLAGS, `adapter=${name}`]);
}

const PROBE = `import(process.env.DAWNWOOD_PROBE).then(async ({ create }) => {
  const gpu = create([]);
  const adapter = await gpu.requestAdapter({ powerPreference: "high-performance" });
  const { vendor, architecture, device, description, isFallbackAdapter } = adapter?.info ?? {};
  const found = adapter ? { vendor, architecture, device, description, isFallbackAdapter } : null;
  process.stdout.write(JSON.stringify(found), () => process.exit(gpu ? 0 : 1));
});`;

/** Whether the executable runs any script. One that has an application built in would start that again instead. */
function runsScripts(node: NodeJS.Process): boolean {
  const packaged = (node.getBuiltinModule("node:sea") as { isSea(): boolean } | undefined)?.isSea() || "pkg" in node;
  return !packaged && /(^|[\\/])(node|nodejs|bun)[\d.]*(\.exe)?$/i.test(node.execPath);
}

/**
 * Asks a child process what adapter Dawn finds. Where there is no usable driver, the search prints errors that cannot
 * be caught, and a library must not print. It gives nothing where no child can be asked.
 */
export function probeDawn(node: NodeJS.Process): Promise<GPUAdapterInfo | string | undefined> {
  return new Promise<GPUAdapterInfo | string | undefined>((resolve) => {
    if (!runsScripts(node)) return resolve(undefined);
    // A CommonJS bundle has no URL of its own, and is likely to be the main script or beside it.
    const path = node
      .getBuiltinModule("node:module")
      .createRequire(import.meta.url ?? node.argv[1])
      .resolve(PACKAGE);
    const env = {
      ...node.env,
      NODE_OPTIONS: "",
      DAWNWOOD_PROBE: node.getBuiltinModule("node:url").pathToFileURL(path).href,
    };
    const { execFile } = node.getBuiltinModule("node:child_process");
    execFile(node.execPath, ["-e", PROBE], { timeout: 20_000, env }, (error, output) => {
      const found = !error && /\{.*\}$/.exec(output);
      resolve(found ? JSON.parse(found[0]) : "no WebGPU adapter was found");
    });
  }).catch(() => undefined);
}

/** False on a Linux machine with no graphics device file, where no hardware adapter can exist. */
export function mayHaveHardware(node: NodeJS.Process): boolean {
  const { existsSync } = node.getBuiltinModule("node:fs");
  return node.platform !== "linux" || ["/dev/dri", "/dev/nvidiactl", "/dev/dxg", "/dev/mali0"].some(existsSync);
}
