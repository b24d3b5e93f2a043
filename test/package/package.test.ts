import { readFileSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { runScript } from "../support/child.js";
import { temporaryFolder } from "../support/data.js";
import { installedFolder } from "../support/installed.js";

/** The gzipped bytes that load at once in a minified application of `code`, and their text. */
async function loadedAtOnce(code) {
  const root = installedFolder();
  writeFileSync(`${root}/app.js`, code);
  const { outputFiles, metafile, warnings } = await build({
    absWorkingDir: root,
    entryPoints: ["app.js"],
    outdir: "out",
    ...{ bundle: true, splitting: true, minify: true, format: "esm", write: false, metafile: true },
  });
  expect(warnings).toEqual([]);
  const names = new Set(["out/app.js"]);
  for (const name of names)
    for (const { path, kind } of metafile.outputs[name].imports) if (kind === "import-statement") names.add(path);
  const texts = [...names].map(
    (name) => outputFiles.find(({ path }) => path.replaceAll("\\", "/").endsWith(name)).text,
  );
  return { bytes: texts.reduce((sum, text) => sum + gzipSync(text).length, 0), text: texts.join("") };
}

test.each([
  ["DawnwoodError", 5_000],
  ["metrics", 20_000],
  ["Model", 105_000],
])("importing %s costs at most %i bytes, minified and gzipped", async (name, most) => {
  const { bytes } = await loadedAtOnce(`export { ${name} } from "dawnwood";`);
  expect(bytes).toBeGreaterThan(100);
  expect(bytes).toBeLessThanOrEqual(most);
});

test("training loads the shaders and the workers' scripts only on first use", async () => {
  const { text } = await loadedAtOnce('export * from "dawnwood";');
  expect(text).toContain("No tree could split");
  expect(text).not.toMatch(/@compute|sourceURL/);
});

test("the runtime is at most 20 KB, and names nothing that an edge host lacks", async () => {
  const { bytes, text } = await loadedAtOnce('export * from "dawnwood/runtime";');
  expect(bytes).toBeLessThanOrEqual(20_000);
  expect(text).not.toMatch(/\b(eval|Worker|WebAssembly|navigator|process|import)\b|Function\(/);
});

test("a stack names our functions and classes, and with source maps our files", async () => {
  const code =
    "try { dawnwood.Dataset.fromRecords([]); } catch (error) { console.log(dawnwood.Dataset.name, error.stack); }";
  expect((await runScript(code)).stdout).toMatch(/^Dataset DawnwoodError.*at assembleTable .*Dataset\.fromRecords /s);
  expect((await runScript(code, { flags: ["--enable-source-maps"] })).stdout).toMatch(/src.table.dataset\.ts:\d+/);
});

test("a CPU profile names our functions, in JavaScript and in WebAssembly", async () => {
  const folder = temporaryFolder();
  const flags = ["--cpu-prof", "--cpu-prof-dir", folder, "--cpu-prof-name", "profile.json"];
  await runScript("await dawnwood.trainBooster(table(50000, 10), { threads: 1 });", { flags });
  const names = JSON.parse(readFileSync(`${folder}/profile.json`, "utf8")).nodes.map(
    (node) => node.callFrame.functionName,
  );
  expect(names).toEqual(expect.arrayContaining(["growOn", expect.stringMatching(/\/growTree$/)]));
  expect(names.filter((name) => /wasm-function|^\$func/.test(name))).toEqual([]);
});
