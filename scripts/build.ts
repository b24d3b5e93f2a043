// Builds dist: the library as ES modules with source maps, the runtime, the playground and type declarations.

import { execFileSync } from "node:child_process";
import { chmodSync, copyFileSync, cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { posix } from "node:path";
import { type BuildOptions, build, type Metafile } from "esbuild";
import { COMMON_OPTIONS } from "./esbuild-options.js";
import { generate } from "./generate.js";

const ENTRIES = [
  "io/index",
  "interop/index",
  "plot/index",
  "serve/index",
  "cluster/index",
  "cluster/shard",
  "cli/main",
];

const { dependencies, exports, version } = JSON.parse(readFileSync("package.json", "utf8"));
/** The folders of the packages whose code is in dist. */
const bundledPackages = new Set<string>();

async function bundle(options: BuildOptions): Promise<Metafile> {
  const { metafile } = await build({ ...options, ...COMMON_OPTIONS, format: "esm" });
  for (const path of Object.keys(metafile.inputs)) {
    const folder = /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path);
    if (folder) bundledPackages.add(folder[0]);
  }
  return metafile;
}

async function buildLibrary(): Promise<void> {
  // The main entry stays a list of re-exports, and each module behind it is an entry point. esbuild cuts chunks by the
  // entry points that reach them, so an application's bundler can leave out every chunk that its imports do not need.
  await build({ entryPoints: ["src/index.ts"], outdir: "dist", sourcemap: true });
  const { inputs } = await bundle({ entryPoints: ["src/index.ts"], write: false });
  const reexported = inputs["src/index.ts"].imports.map(({ path }) => path).filter((path) => path.startsWith("src/"));
  await bundle({
    entryPoints: [...reexported, ...ENTRIES.map((name) => `src/${name}.ts`)],
    outdir: "dist",
    chunkNames: "chunks/[name]-[hash]",
    splitting: true,
    sourcemap: true,
    // Other packages are bundled, so that these entries load in a page with no import map.
    external: ["node:*", ...Object.keys(dependencies)],
    define: { PACKAGE_VERSION: JSON.stringify(version) },
  });
  chmodSync("dist/cli/main.js", 0o755);
  for (const file of ["bridge.py", "holder.py"]) copyFileSync(`src/cluster/python/${file}`, `dist/cluster/${file}`);
}

async function buildPlayground(): Promise<void> {
  const entryPoints = ["src/playground/main.ts", "src/playground/style.css"];
  await bundle({ entryPoints, outdir: "dist/playground", splitting: true, minify: true });
  copyFileSync("src/playground/index.html", "dist/playground/index.html");
  copyFileSync("node_modules/vega-datasets/data/penguins.json", "dist/playground/penguins.json");
}

function writeLicenceNotices(): void {
  const notices = [...bundledPackages].sort().map((folder) => {
    const { name, license } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
    const texts = readdirSync(folder)
      .filter((file) => /^(licen[cs]e|notice)/i.test(file))
      .map((file) => readFileSync(`${folder}/${file}`, "utf8"));
    return [`${name} (${license})`, ...texts].join("\n\n");
  });
  for (const folder of ["dist", "dist/playground"])
    writeFileSync(`${folder}/NOTICES.txt`, ["These packages are bundled.", ...notices].join(`\n\n${"-".repeat(80)}\n`));
}

function writeDeclarations(): void {
  const compiler = createRequire(import.meta.url).resolve("typescript/bin/tsc");
  const flags = ["--declaration", "--emitDeclarationOnly", "--noCheck", "--outDir", "dist/types"];
  execFileSync(process.execPath, [compiler, ...flags], { stdio: "inherit" });
  for (const folder of ["generated", "workers", "cli", "playground"])
    rmSync(`dist/types/${folder}`, { recursive: true });
  cpSync("src/ambient", "dist/types/ambient", { recursive: true });
  // A reference in the source would be emitted as a path back into src.
  for (const { types } of Object.values<{ types?: string }>(exports)) {
    if (!types) continue;
    const ambient = posix.relative(posix.dirname(types), "dist/types/ambient/index.d.ts");
    writeFileSync(types, `/// <reference path="${ambient}" />\n${readFileSync(types, "utf8")}`);
  }
}

await generate();
rmSync("dist", { recursive: true, force: true });
await buildLibrary();
// One file, which an edge host can take as it is.
await bundle({ entryPoints: ["src/runtime/index.ts"], outdir: "dist/runtime", sourcemap: true });
await buildPlayground();
writeLicenceNotices();
writeDeclarations();
