// Bundles the core into one function that refers to nothing outside itself. The library calls it once, and gives its
// text to each worker. So no bundler needs to know of a worker file, and the code is shipped only once.

import { build, type Metafile, type Plugin } from "esbuild";
import { numberOptionDocs } from "./option-docs.js";

/** A worker's script, as an expression in `core`. */
export const WORKER_SOURCE = '"const core = " + core + "; core({ core })[0]()"';

/** Old enough that an application's bundler has nothing to lower, which would add helpers outside the function. */
const SYNTAX = {
  target: "es2020",
  tsconfigRaw: { compilerOptions: { useDefineForClassFields: false } },
  // V8 gives `{ ...a, b }` a new hidden class each time it runs, which deoptimizes all the code that reads it.
  supported: { "object-rest-spread": false },
};

const STAND_INS: Readonly<Record<string, string>> = {
  "worker.js": `export const workerScript = () => ${WORKER_SOURCE.replace("+ core", "+ host.core")};`,
  "host.js": "export const { moduleUrl, importModule } = host;",
};

const standIns: Plugin = {
  name: "stand-ins",
  setup(bundler): void {
    bundler.onResolve({ filter: /(generated\/worker|\/host)\.js$/ }, ({ path }) => ({
      path: path.replace(/.*\//, ""),
      namespace: "stand-in",
    }));
    bundler.onLoad({ filter: /./, namespace: "stand-in" }, ({ path }) => ({ contents: STAND_INS[path] }));
  },
};

/** The function's text. It returns a list: `startWorker`, and then the `names` that the module text `exports` exports. */
export async function bundleCore(
  exports: string,
  names: readonly string[] = [],
  { onInputs, mangleProps }: { onInputs?: (metafile: Metafile) => void; mangleProps?: RegExp } = {},
): Promise<string> {
  const { outputFiles, metafile } = await build({
    stdin: { contents: `export { startWorker } from "./src/worker.ts";\n${exports}`, resolveDir: "." },
    ...SYNTAX,
    bundle: true,
    minify: true,
    mangleProps,
    // Node prints the whole line that threw an uncaught error.
    lineLimit: 700,
    write: false,
    metafile: true,
    format: "esm",
    plugins: [standIns, numberOptionDocs],
  });
  onInputs?.(metafile);
  const [, body, list] = /^([\s\S]*)export\s*\{([^}]*)\};\s*$/.exec(outputFiles[0].text) as string[];
  const locals = new Map(Array.from(list.matchAll(/([\w$]+)\s+as\s+([\w$]+)/g), ([, local, name]) => [name, local]));
  return `function (host) {"use strict";${body}return [${["startWorker", ...names].map((name) => locals.get(name))}];}`;
}
