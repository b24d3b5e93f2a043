// Bundles each worker's script into a string, so that an application has no worker file to serve or configure.

import { build } from "esbuild";
import { COMMON_OPTIONS } from "../esbuild-options.js";
import type { Generated } from "./generated.js";

/** The script whose entry is src/workers/`name`.ts. It holds the scripts of the workers that it starts, and no `others`. */
export async function generateWorker(name: string, others: readonly string[]): Promise<Generated> {
  const { outputFiles, metafile } = await build({
    ...COMMON_OPTIONS,
    entryPoints: [`src/workers/${name}.ts`],
    format: "iife",
    write: false,
    // Names stay, for stacks and profiles. An application's minifier cannot take the spaces out of a string.
    minifyWhitespace: true,
    lineLimit: 200,
    external: [name, ...others].map((worker) => `*/generated/${worker}-worker.js`),
    define: { "import.meta.url": "undefined" },
    banner: { js: '"use strict";' },
    footer: { js: `//# sourceURL=dawnwood-${name}-worker.js` },
  });
  const text = `export const SCRIPT: string = ${JSON.stringify(outputFiles[0].text)};`;
  return { text, inputs: Object.keys(metafile.inputs) };
}
