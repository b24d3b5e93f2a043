import { spawn } from "node:child_process";

/** Runs Node, or another `program`, to its own end. */
export function runNode(args, { input = undefined, env = {}, cwd = undefined, program = process.execPath } = {}) {
  const child = spawn(program, args, { env: { ...process.env, ...env }, cwd });
  const result = { stdout: "", stderr: "", status: null, signal: null };
  for (const name of ["stdout", "stderr"])
    child[name].setEncoding("utf8").on("data", (text) => Object.assign(result, { [name]: result[name] + text }));
  child.stdin.on("error", () => {}).end(input);
  const ended = new Promise<typeof result>((resolve) =>
    child.on("close", (status, signal) => resolve({ ...result, status, signal })),
  );
  return Object.assign(ended, { child, soFar: result });
}

export const TABLE_SOURCE = `const table = (rows, columns) => {
  const values = new Float32Array(rows * columns).map((_, i) => (Math.imul(i * i, 2654435761) >>> 20) % 97);
  return dawnwood.Dataset.fromMatrix({ values, rows, columns }, { target: values.subarray(0, rows).map((v, i) => v / 9 + values[i * columns]) });
};`;

/** Runs module text in which `dawnwood` is the library and `table(rows, columns)` makes a dataset. */
export function runScript(code, { flags = [], entry = "dawnwood", ...rest } = {}) {
  const prelude = `const dawnwood = await import(${JSON.stringify(entry)}); ${TABLE_SOURCE}`;
  return runNode([...flags, "--input-type=module", "-e", `${prelude}\n${code}`], rest);
}

/** A job so long that "auto" looks for a GPU. It is stopped once the search has had time to end. */
export const LARGE_JOB = `const stop = new AbortController(), start = Date.now();
  const onProgress = () => Date.now() - start > 4000 && stop.abort();
  const error = await dawnwood.trainBooster(table(150000, 30), { nEstimators: 1e5, threads: 1, signal: stop.signal, onProgress }).catch((e) => e);
  const { backend, fallbackReason } = error.partialModel.run;
  if (backend !== "cpu" || !/adapter|package/.test(fallbackReason)) process.exitCode = 1;`;
/** Makes the library believe that the machine has a graphics device, so that it goes on to ask Dawn. */
export const WITH_GRAPHICS =
  'const fs = process.getBuiltinModule("fs"), { existsSync } = fs; fs.existsSync = (path) => path === "/dev/dri" || existsSync(path);';
