// Builds dist: the core, the parts that it loads on first use, the entry points that import it, the runtime, the playground and type declarations.

import { execFileSync } from "node:child_process";
import { chmodSync, copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { relative, resolve } from "node:path";
import { type BuildOptions, build, type Metafile, type Plugin } from "esbuild";
import { bundleCore, bundlePart, PARTS } from "./core.js";
import "./generate.js";

const { dependencies, version } = JSON.parse(readFileSync("package.json", "utf8"));
const bundled = new Set<string>();

function notePackages({ inputs }: Metafile): void {
  for (const path of Object.keys(inputs)) bundled.add(/^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? "");
}

async function bundle(options: BuildOptions): Promise<Metafile> {
  const { metafile } = await build({ bundle: true, format: "esm", target: "es2022", ...options, metafile: true });
  notePackages(metafile);
  return metafile;
}

/** The core's modules, and what the other entry points import from each. */
const coreModules = new Map<string, Set<string>>();
const sourcesOf = ({ inputs }: Metafile): string[] => Object.keys(inputs).filter((path) => /^src.*\.ts$/.test(path));
for (const path of sourcesOf((await bundleCore('export * from "./src/index.ts";')).metafile))
  coreModules.set(path, new Set());

/** Points imports of the core's modules at inner.js, which must then export those names. */
const importCore = (corePath: string): Plugin => ({
  name: "import-core",
  setup(bundler): void {
    bundler.onResolve({ filter: /^\..*\.js$/ }, ({ path, importer, resolveDir }) => {
      const names = coreModules.get(
        relative(".", resolve(resolveDir, path)).replaceAll("\\", "/").replace(/\.js$/, ".ts"),
      );
      if (!names) return undefined;
      for (const [, list, from] of readFileSync(importer, "utf8").matchAll(
        /^(?:import|export) \{([^}]+)\} from "(.+)"/gm,
      )) {
        for (const item of from === path ? list.split(",") : [])
          if (/^\s*(?!type )\w/.test(item)) names.add(item.trim().split(" ")[0]);
      }
      return { path: corePath, external: true };
    });
  },
});

rmSync("dist", { recursive: true, force: true });
await bundle({
  entryPoints: [
    "io/index",
    "interop/index",
    "plot/index",
    "serve/index",
    "cluster/index",
    "cluster/shard",
    "cli/main",
  ].map((name) => `src/${name}.ts`),
  outdir: "dist",
  chunkNames: "chunks/[name]-[hash]",
  splitting: true,
  // Other packages are bundled, so that these entries load in a page with no import map.
  external: ["node:*", ...Object.keys(dependencies)],
  define: { VERSION: JSON.stringify(version) },
  plugins: [importCore("../inner.js")],
});
chmodSync("dist/cli/main.js", 0o755);
for (const file of ["bridge.py", "holder.py"]) copyFileSync(`src/cluster/python/${file}`, `dist/cluster/${file}`);

await bundle({
  entryPoints: ["src/playground/main.ts", "src/playground/style.css"],
  outdir: "dist/playground",
  splitting: true,
  minify: true,
  plugins: [importCore("./inner.js")],
});

await bundle({ entryPoints: ["src/runtime/index.ts"], outdir: "dist/runtime" });
// This only notes the names that they take from the core.
for (const { entry } of Object.values(PARTS)) await bundlePart(entry, importCore("inner"));

const { outputs } = await bundle({ entryPoints: ["src/index.ts"], write: false });
const publicNames = Object.values(outputs)[0].exports;
const inner = [...coreModules].map(
  ([path, names]) => [path, [...names].filter((name) => !publicNames.includes(name))] as const,
);
const allNames = [...publicNames, ...inner.flatMap(([, names]) => names)];
const core = await bundleCore(
  ['export * from "./src/index.ts";', ...inner.map(([path, names]) => `export { ${names} } from "./${path}";`)].join(
    "\n",
  ),
  allNames,
);
for (const [name, { entry }] of Object.entries(PARTS))
  writeFileSync(
    `dist/${name}.js`,
    `export const ${name} = ${(await bundlePart(entry, importCore("inner"), allNames)).text};\n`,
  );
const imports = Object.keys(PARTS).map((name) => `${name}: () => import("./${name}.js")`);
const host = (
  await build({ entryPoints: ["src/base/host.ts"], write: false, format: "esm" })
).outputFiles[0].text.replace(/^export \{[^}]*\};/m, "");
writeFileSync(
  "dist/core.js",
  `${host}const core = ${core.text};\nexport const all = core({ core, moduleUrl, importModule, importPart: (name) => ({ ${imports} })[name]() });\n`,
);
for (const [file, names] of Object.entries({ index: publicNames, inner: allNames }))
  writeFileSync(`dist/${file}.js`, `import { all } from "./core.js";\nexport const [, ${names}] = all;\n`);

for (const file of ["core.js", "gpu.js", "auto.js", "inner.js"])
  copyFileSync(`dist/${file}`, `dist/playground/${file}`);
copyFileSync("src/playground/index.html", "dist/playground/index.html");
copyFileSync("node_modules/vega-datasets/data/penguins.json", "dist/playground/penguins.json");

const notices = [...bundled]
  .filter(Boolean)
  .sort()
  .map((folder) => {
    const { name, license } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
    const texts = readdirSync(folder)
      .filter((file) => /^(licen[cs]e|notice)/i.test(file))
      .map((file) => readFileSync(`${folder}/${file}`, "utf8"));
    return [`${name} (${license})`, ...texts].join("\n\n");
  });
for (const folder of ["dist", "dist/playground"])
  writeFileSync(`${folder}/NOTICES.txt`, ["These packages are bundled.", ...notices].join(`\n\n${"-".repeat(80)}\n`));

const compiler = createRequire(import.meta.url).resolve("typescript/bin/tsc");
execFileSync(
  process.execPath,
  [compiler, "--declaration", "--emitDeclarationOnly", "--noCheck", "--outDir", "dist/types"],
  {
    stdio: "inherit",
  },
);
for (const folder of ["generated", "cli", "playground"]) rmSync(`dist/types/${folder}`, { recursive: true });
