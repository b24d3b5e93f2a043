import { runInNewContext } from "node:vm";
import { crc32 } from "node:zlib";
import { DawnwoodError, Model, TrainingError, trainBooster, trainForest, trainTree } from "dawnwood";
import { loadModel } from "dawnwood/io";
import { CompiledModel, compile } from "dawnwood/runtime";
import { buildSync } from "esbuild";
import { expect, test } from "vitest";
import { bytesOf, failure, smooth, uniformTable } from "../support/data.js";
import { KIND_NAMES, mixedTable, PROBES, trainKind } from "../support/models.js";

test.each(KIND_NAMES)("a compiled %s model predicts to the bit as the full one does", async (name) => {
  const model = await trainKind(name, name === "squared" ? { nEstimators: 11, maxDepth: 20 } : {});
  const compiled = CompiledModel.fromBytes(compile(model).toBytes());
  expect(compiled.predictMargin(PROBES)).toEqual(await model.predictMargin(PROBES));
  expect(PROBES.map((row) => compiled.predictRow(row))).toEqual(await model.predict(PROBES));
  if (model.classes) expect(compiled.predictProba(PROBES)).toEqual(await model.predictProba(PROBES));
});

test("it reads only the features that it uses, from full rows or from records", async () => {
  const compiled = compile(await trainTree(uniformTable(100, 3, (x) => x[1] > 0.5)));
  expect([compiled.usedFeatures, compiled.predictRow(["junk", 0.9, {}]), compiled.predictRow({ f1: 0.1 })]).toEqual([
    ["f1"],
    true,
    false,
  ]);
});

test("only the features in missingFeatures may be missing", async () => {
  const model = await trainKind("squared");
  const compiled = CompiledModel.fromBytes(compile(model, { missingFeatures: ["a", "c"] }).toBytes());
  expect(compiled.predict(PROBES.slice(0, -1))).toEqual(await model.predict(PROBES.slice(0, -1)));
  expect(() => compiled.predict(PROBES)).toThrow(failure("INVALID_DATA", /"b", row 23: the value is missing/));
});

test("it can carry the full model", async () => {
  const model = await trainKind("forest");
  const bytes = compile(model, { includeModel: true }).toBytes();
  expect([
    bytesOf(Model.fromJSON(CompiledModel.fromBytes(bytes).modelJson())),
    bytesOf(await loadModel(bytes)),
  ]).toEqual([bytesOf(model), bytesOf(model)]);
  await expect(loadModel(compile(model).toBytes())).rejects.toEqual(failure("UNSUPPORTED", /includeModel/));
});

test("its checksum is CRC-32, and a wrong one is an error of the core's class", async () => {
  const bytes = Buffer.from(compile(await trainKind("tree")).toBytes());
  expect(bytes.readUInt32LE(16)).toBe(crc32(bytes.subarray(20)));
  bytes[bytes.length - 1] ^= 1;
  expect(() => CompiledModel.fromBytes(bytes)).toThrow(DawnwoodError);
  expect(new DawnwoodError("ABORTED", "") instanceof TrainingError).toBe(false);
});

test("it is at most a quarter of the JSON's size", async () => {
  const models = [
    trainBooster(uniformTable(3000, 20, smooth)),
    trainBooster(mixedTable(1000, "grade")),
    trainForest(mixedTable(1000, "grade")),
    trainForest(uniformTable(1000, 5, smooth), { nEstimators: 10 }),
    trainTree(uniformTable(2000, 5, smooth)),
  ];
  for (const model of await Promise.all(models))
    expect(compile(model).toBytes().length / bytesOf(model).length).toBeLessThanOrEqual(0.25);
});

test("it runs with no eval, WebAssembly, timers or Node", async () => {
  const model = await trainKind("logloss");
  const [{ text }] = buildSync({
    entryPoints: ["src/runtime/index.ts"],
    bundle: true,
    globalName: "runtime",
    write: false,
  }).outputFiles;
  const code = `${text}; JSON.stringify(runtime.CompiledModel.fromBytes(Uint8Array.from(bytes)).predict(rows))`;
  const found = runInNewContext(
    code,
    { TextDecoder, bytes: [...compile(model).toBytes()], rows: PROBES },
    { contextCodeGeneration: { strings: false, wasm: false } },
  );
  expect(JSON.parse(found)).toEqual(await model.predict(PROBES));
});
