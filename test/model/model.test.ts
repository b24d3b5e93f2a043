import { chmodSync, copyFileSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import Ajv from "ajv/dist/2020.js";
import { Dataset, Model, trainBooster } from "dawnwood";
import { loadModel, readDataset, saveModel } from "dawnwood/io";
import { CompiledModel, compile } from "dawnwood/runtime";
import { describe, expect, test } from "vitest";
import { writeAtomically } from "../../src/base/files.js";
import { bytesOf, expectClose, failure, fixture, temporaryFolder } from "../support/data.js";
import { PROBES, trainKind } from "../support/models.js";

const fitsSchema = new Ajv().compile(JSON.parse(readFileSync("docs/model.schema.json", "utf8")));

const compiledFiles = (version) =>
  readdirSync(`test/fixtures/v${version}`).flatMap((file) => (file.endsWith(".dwc") ? [[file, version]] : []));

test.each([2, 3].flatMap(compiledFiles))(
  "%s of format version %i, and its model, open and predict as they did",
  async (file, version) => {
    const name = `v${version}/${file.slice(0, -4)}`;
    const { rows, predictions, margins } = fixture(`${name}.expected.json`);
    const model = await loadModel(`test/fixtures/${name}.model.json`);
    expect(bytesOf(model)).toBe(readFileSync(`test/fixtures/${name}.model.json`, "utf8"));
    expect([model.toJSON().version, fitsSchema(model.toJSON())], JSON.stringify(fitsSchema.errors)).toEqual([
      version,
      true,
    ]);
    for (const own of [model, CompiledModel.fromBytes(readFileSync(`test/fixtures/${name}.dwc`))]) {
      expect(await own.predict(rows)).toEqual(predictions);
      if (margins) expect([...(await own.predictMargin(rows)).values]).toEqual(margins);
    }
  },
);

describe("files of format version 1", () => {
  const rows = fixture("v1/rows.json");

  test.each(Object.entries(fixture("v1/expected.json")))(
    "the %s model and its compiled form open and predict as they did",
    async (name, { margins, predictions }) => {
      const path = `test/fixtures/v1/${name}`;
      const model = await loadModel(`${path}.model.json`);
      expect(bytesOf(model)).toBe(readFileSync(`${path}.model.json`, "utf8"));
      expect(fitsSchema(model.toJSON()), JSON.stringify(fitsSchema.errors)).toBe(true);
      for (const own of [model, CompiledModel.fromBytes(readFileSync(`${path}.dwc`))]) {
        expectClose((await own.predictMargin(rows)).values, margins, 1e-14);
        expect(await own.predict(rows)).toEqual(predictions);
      }
    },
  );

  test("an imported model opens and predicts as it did", async () => {
    const { rows: own, margins } = fixture("imports/margins-xgboost-3-4.json").find(({ file }) =>
      file.endsWith("codes.json"),
    );
    expect(fitsSchema(fixture("v1/imported.json"))).toBe(true);
    expectClose((await (await loadModel("test/fixtures/v1/imported.json")).predictMargin(own)).values, margins, 1e-5);
  });

  test("a checkpoint resumes", async () => {
    const checkpoint = `${temporaryFolder()}/run.json`;
    copyFileSync("test/fixtures/v1/checkpoint.json", checkpoint);
    const rounds = [];
    const model = await trainKind("logloss", {
      nEstimators: 5,
      checkpoint,
      onProgress: ({ completed }) => rounds.push(completed),
    });
    expect([rounds, model.toJSON().trees.slice(0, 3)]).toEqual([[4, 5], fixture("v1/checkpoint.json").model.trees]);
  });

  test.each([["plain"], ["weighted", "w"]])(
    "a %s checkpoint from a file of text cells resumes",
    async (name, weights) => {
      const checkpoint = `${temporaryFolder()}/run.json`;
      copyFileSync(`test/fixtures/checkpoints/${name}.json`, checkpoint);
      const reading = { target: "price", weights, missingValues: ["n/k"] };
      const data = await readDataset("test/fixtures/checkpoints/sales.csv", reading);
      const rounds = [];
      const onProgress = ({ completed }) => rounds.push(completed);
      const model = await trainBooster(data, { nEstimators: 5, maxDepth: 2, checkpoint, onProgress });
      expect([rounds, model.toJSON().trees.slice(0, 3)]).toEqual([
        [4, 5],
        fixture(`checkpoints/${name}.json`).model.trees,
      ]);
      expect(model.toJSON().features[1].reading.kind).toBe("boolean");
    },
  );

  test("a newer version of each format is refused as that", async () => {
    const newer = failure("UNSUPPORTED", /version 9, from a newer Dawnwood/);
    expect(() => Model.fromJSON({ ...fixture("v1/tree.model.json"), version: 9 })).toThrow(newer);
    expect(() => CompiledModel.fromBytes(readFileSync("test/fixtures/v1/tree.dwc").fill(9, 8, 9))).toThrow(newer);
    const checkpoint = `${temporaryFolder()}/run.json`;
    writeFileSync(checkpoint, JSON.stringify({ ...fixture("v1/checkpoint.json"), version: 9 }));
    await expect(trainKind("logloss", { checkpoint })).rejects.toEqual(newer);
  });
});

test("columns match by name, extra ones are ignored, and a lacking one is named", async () => {
  const model = await trainKind("softmax");
  const wanted = await model.predict(PROBES.map(Object.values));
  const shuffled = PROBES.map(({ a, b, c, kind }) => ({ kind, extra: "x", c, b, a }));
  expect([
    await model.predict(shuffled),
    await model.predict(Dataset.fromRecords(shuffled)),
    shuffled.map((row) => model.predictRow(row)),
  ]).toEqual([wanted, wanted, wanted]);
  await expect(model.predict([{ a: 1, b: 2, c: 3, Kind: "ash" }])).rejects.toEqual(
    failure("INVALID_DATA", /no column "kind".*Did you mean "Kind"/),
  );
  expect(() => model.predictRow([1, 2])).toThrow(failure("INVALID_DATA", /2 unnamed columns, but the model has 4/));
  expect(await model.predict([])).toEqual([]);
});

test("names such as __proto__ are ordinary names", async () => {
  const records = JSON.parse(
    '[{"__proto__":"constructor","toString":1,"y":"__proto__"},{"__proto__":"__proto__","toString":1,"y":"valueOf"}]',
  );
  const trained = await trainBooster(Dataset.fromRecords(records, { target: "y" }), {
    minLeafWeight: 0,
    metadata: JSON.parse('{"__proto__":"kept"}'),
  });
  const model = Model.fromJSON(JSON.parse(bytesOf(trained)));
  expect(Object.entries(model.metadata)).toEqual([["__proto__", "kept"]]);
  for (const own of [model, CompiledModel.fromBytes(compile(model).toBytes())])
    expect(await own.predict(records)).toEqual(["__proto__", "valueOf"]);
});

test("a damaged model is refused with its place", async () => {
  const json = fixture("v1/squared.model.json");
  json.trees[1].feature[0] = 9;
  expect(() => Model.fromJSON(json)).toThrow(failure("INVALID_MODEL", /trees.1, node 0: there is no feature 9/));
  await expect(loadModel(Buffer.from(JSON.stringify(json).slice(0, 500)))).rejects.toEqual(
    failure("INVALID_MODEL", /not valid JSON/),
  );
  await expect(loadModel("no/such.json")).rejects.toEqual(failure("FILE_ERROR", /no such file/));
});

test("a failed write leaves the old file whole, and a good one keeps its permissions", async () => {
  const folder = temporaryFolder();
  const path = `${folder}/model.json`;
  writeFileSync(path, "old");
  chmodSync(path, 0o600);
  function* failing() {
    yield "half";
    throw new Error("the disk went away");
  }
  await expect(writeAtomically(path, failing())).rejects.toEqual(failure("FILE_ERROR", /went away/));
  expect([readFileSync(path, "utf8"), readdirSync(folder)]).toEqual(["old", ["model.json"]]);
  const model = await trainKind("tree");
  await saveModel(model, path);
  expect([readFileSync(path, "utf8"), statSync(path).mode & 0o777]).toEqual([bytesOf(model), 0o600]);
});
