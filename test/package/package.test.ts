import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { expect, test } from "vitest";

async function bundled(entry) {
  const { outputFiles } = await build({
    entryPoints: [entry],
    bundle: true,
    minify: true,
    format: "esm",
    write: false,
    external: ["./gpu.js", "./auto.js"],
  });
  return outputFiles[0];
}

test("the core is at most 150 KB minified and gzipped, CPU kernels included, and loads 40 KB more for a GPU and 12 KB for trainAuto", async () => {
  expect(gzipSync((await bundled("dist/index.js")).contents).length).toBeLessThanOrEqual(150_000);
  expect(gzipSync((await bundled("dist/gpu.js")).contents).length).toBeLessThanOrEqual(40_000);
  expect(gzipSync((await bundled("dist/auto.js")).contents).length).toBeLessThanOrEqual(12_000);
});

test("the runtime is at most 15 KB, and names nothing that an edge host lacks", async () => {
  const { contents, text } = await bundled("dist/runtime/index.js");
  expect(gzipSync(contents).length).toBeLessThanOrEqual(15_000);
  expect(text).not.toMatch(/\b(eval|Worker|WebAssembly|navigator|process|import)\b|Function\(/);
});
