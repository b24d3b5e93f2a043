// Bundles the core into one function that refers to nothing outside itself. The library calls it once, and gives its
// text to each worker. So no bundler needs to know of a worker file, and the code is shipped only once.

import { build, type Metafile, type Plugin } from "esbuild";
import { numberOptionDocs } from "./option-docs.js";

/** What loads on first use: the module that each part is, and the one that loads it. */
export const PARTS = {
  gpu: { entry: "./src/backend/gpu/index.ts", loader: "loadGpu" },
  auto: { entry: "./src/learn/auto/select.ts", loader: "loadAuto" },
};

/** A worker's script, as an expression in `core` and in `parts`, the text of an object of the parts that it is to have. */
export const WORKER_SOURCE =
  '"const core = " + core + "; core({ core, importPart: async () => (" + parts + ") })[0]()"';

/** Old enough that an application's bundler has nothing to lower, which would add helpers outside the function. */
const SYNTAX = {
  target: "es2020",
  tsconfigRaw: { compilerOptions: { useDefineForClassFields: false } },
  // V8 gives `{ ...a, b }` a new hidden class each time it runs, which deoptimizes all the code that reads it.
  supported: { "object-rest-spread": false },
};

const STAND_INS: Readonly<Record<string, string>> = {
  "worker.js": `export const workerScript = (parts) => ${WORKER_SOURCE.replace("+ core", "+ host.core")};`,
  "host.js": "export const { moduleUrl, importModule } = host;",
  ...Object.fromEntries(
    Object.entries(PARTS).map(([name, { loader }]) => [
      `load-${name}.js`,
      `let loaded;
    export const ${loader} = async () => {
      const { ${name} } = await host.importPart("${name}");
      return (loaded ??= ${name}(host.all));
    };
    export const ${name}Source = () => host.importPart("${name}").then(({ ${name} }) => String(${name}), () => undefined);`,
    ]),
  ),
};

const standIns: Plugin = {
  name: "stand-ins",
  setup(bundler): void {
    bundler.onResolve({ filter: /(generated\/worker|\/host|\/load-(gpu|auto))\.js$/ }, ({ path }) => ({
      path: path.replace(/.*\//, ""),
      namespace: "stand-in",
    }));
    bundler.onLoad({ filter: /./, namespace: "stand-in" }, ({ path }) => ({ contents: STAND_INS[path] }));
  },
};

/** A module's code, and the local name of each export. */
async function bundleBody(
  contents: string,
  plugins: Plugin[],
): Promise<{ body: string; locals: Map<string, string>; metafile: Metafile }> {
  const { outputFiles, metafile } = await build({
    stdin: { contents, resolveDir: "." },
    ...SYNTAX,
    bundle: true,
    minify: true,
    // Node prints the whole line that threw an uncaught error.
    lineLimit: 700,
    write: false,
    metafile: true,
    format: "esm",
    plugins: [...plugins, standIns, numberOptionDocs],
  });
  const [, body, list] = /^([\s\S]*)export\s*\{([^}]*)\};\s*$/.exec(outputFiles[0].text) as string[];
  return { body, locals: new Map(pairsIn(list).map(([local, name]) => [name, local])), metafile };
}

/** The two names of each item of an import or export list. */
function pairsIn(list: string): string[][] {
  return Array.from(list.matchAll(/([\w$]+)(?:\s+as\s+([\w$]+))?/g), ([, first, second]) => [first, second ?? first]);
}

/** The function's text. It returns a list: `startWorker`, and then the `names` that the module text `exports` exports. */
export async function bundleCore(
  exports: string,
  names: readonly string[] = [],
): Promise<{ text: string; metafile: Metafile }> {
  const { body, locals, metafile } = await bundleBody(`export { startWorker } from "./src/worker.ts";\n${exports}`, []);
  const all = ["startWorker", ...names].map((name) => locals.get(name));
  return { text: `function (host) {"use strict";${body}return host.all = [${all}];}`, metafile };
}

/** A part as a function of the core's list, whose `names` it takes from the modules that `importCore` leaves out. */
export async function bundlePart(
  entry: string,
  importCore: Plugin,
  names: readonly string[] = [],
): Promise<{ text: string; metafile: Metafile }> {
  const { body, locals, metafile } = await bundleBody(`export * from "${entry}";`, [importCore]);
  const taken: string[] = [];
  const code = body.replace(/import\s*(?:\{([^}]*)\}\s*from\s*)?"inner";/g, (_, list = "") => {
    for (const [name, local] of pairsIn(list)) taken.push(`${names.indexOf(name) + 1}:${local}`);
    return "";
  });
  const exported = Array.from(locals, ([name, local]) => `${name}:${local}`);
  return {
    text: `function (coreList) {"use strict";const {${taken}}=coreList;${code}return {${exported}};}`,
    metafile,
  };
}
