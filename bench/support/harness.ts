// What the benchmarks share: a cache folder, Python with the peers, child processes and tables.

import { execFileSync, execSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { buildSync } from "esbuild";

export const CACHE = resolve("bench/.cache");
mkdirSync(CACHE, { recursive: true });

/** The Python of a virtual environment that holds the peers. `PYTHON` names the one to make it with. */
export function python(): string {
  const folder = `${CACHE}/venv`;
  const path = process.platform === "win32" ? `${folder}/Scripts/python` : `${folder}/bin/python`;
  const wanted = readFileSync("bench/support/requirements.txt", "utf8");
  if (existsSync(`${folder}/ready`) && readFileSync(`${folder}/ready`, "utf8") === wanted) return path;
  const check = ["-c", "import sys; sys.exit(sys.version_info < (3, 12))"];
  const names = [process.env.PYTHON ?? "python3", "python3.14", "python3.13", "python3.12", "python"];
  const base = names.find((name) => spawnSync(name, check).status === 0);
  if (!base) throw new Error("Current XGBoost needs Python 3.12 or later. Set PYTHON to one.");
  console.error("Installing the peers into bench/.cache/venv");
  execFileSync(base, ["-m", "venv", folder], { stdio: "inherit" });
  execFileSync(path, ["-m", "pip", "install", "-q", "-r", "bench/support/requirements.txt"], { stdio: "inherit" });
  writeFileSync(`${folder}/ready`, wanted);
  return path;
}

function lastLine<T>(command: string, script: string[], input: unknown, threads?: number): T {
  const limits = threads ? { OMP_NUM_THREADS: `${threads}`, RAYON_NUM_THREADS: `${threads}` } : {};
  const settings = { env: { ...process.env, ...limits }, encoding: "utf8", maxBuffer: 2 ** 28 } as const;
  return JSON.parse(
    execFileSync(command, [...script, JSON.stringify(input)], settings)
      .trim()
      .split("\n")
      .at(-1) ?? "",
  );
}

/** Gives a script in this folder `input` as JSON, and returns the JSON that it prints. */
export function runPython<T>(name: string, input: unknown, threads?: number): T {
  return lastLine(python(), [`bench/support/${name}.py`], input, threads);
}

/** Like `runPython`. The script is compiled first, so that no loader shares its process. */
export function runNode<T>(name: string, input: unknown): T {
  const outfile = `${CACHE}/${name}.mjs`;
  buildSync({ entryPoints: [`bench/support/${name}.ts`], outfile, bundle: true, format: "esm", packages: "external" });
  return lastLine(process.execPath, [outfile], input);
}

/** Builds a commit of this repository with today's packages if they will do, and returns the URL of its entry point. */
export function buildCommit(revision: string): string {
  const commit = execFileSync("git", ["rev-parse", "--verify", `${revision}^{commit}`], { encoding: "utf8" }).trim();
  const folder = `${CACHE}/${commit}`;
  if (!existsSync(`${folder}/dist/types/index.d.ts`)) {
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder);
    execFileSync("tar", ["-x", "-C", folder], {
      input: execFileSync("git", ["archive", commit], { maxBuffer: 2 ** 28 }),
    });
    const { devDependencies } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
    if (Object.keys(devDependencies).every((name) => existsSync(`node_modules/${name}`)))
      symlinkSync(resolve("node_modules"), `${folder}/node_modules`, "junction");
    else execSync("npm ci --ignore-scripts --no-audit --no-fund", { cwd: folder, stdio: "ignore" });
    execFileSync(process.execPath, ["--import", "tsx", "scripts/build.ts"], { cwd: folder, stdio: "inherit" });
  }
  return pathToFileURL(`${folder}/dist/index.js`).href;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[sorted.length >> 1] + sorted[(sorted.length - 1) >> 1]) / 2;
}

export function printRow(...cells: (string | number)[]): void {
  console.log(`| ${cells.join(" | ")} |`);
}

export function printHeader(...names: string[]): void {
  console.log();
  printRow(...names);
  printRow(...names.map(() => "---"));
}

export function printMachine(...packages: string[]): void {
  const code = "import sys, importlib.metadata as m; print(*(f'{n} {m.version(n)}' for n in sys.argv[1:]), sep=', ')";
  const peers =
    packages.length > 0 ? `; ${execFileSync(python(), ["-c", code, ...packages], { encoding: "utf8" }).trim()}` : "";
  console.log(`${availableParallelism()} cores of ${cpus()[0].model.trim()}, Node ${process.versions.node}${peers}`);
}

export const mebibytes = (bytes: number): string => `${Math.round(bytes / 2 ** 20)} MiB`;
