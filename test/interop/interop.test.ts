import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { contributions, Dataset, Model, trainBooster } from "dawnwood";
import { exportONNX, exportXGBoost, importLightGBM, importXGBoost } from "dawnwood/interop";
import { loadModel } from "dawnwood/io";
import { CompiledModel, compile } from "dawnwood/runtime";
import { describe, expect, test } from "vitest";
import { BACKENDS, expectClose, failure, fixture } from "../support/data.js";
import { PROBES, trainKind } from "../support/models.js";

const FOLDER = "test/fixtures/imports";
const imports = readdirSync(FOLDER)
  .filter((name) => name.startsWith("margins"))
  .flatMap((name) => fixture(`imports/${name}`));
const textOf = (name) => readFileSync(`${FOLDER}/${name}`, "utf8");

describe.each(imports.map((item) => [item.file, item]))("the imported %s", (file, { rows, margins }) => {
  test.each(BACKENDS)("has its own library's margins on the %s", async (backend) => {
    const model = await loadModel(`${FOLDER}/${file}`);
    expectClose((await model.predictMargin(rows, { backend })).values, margins, 1e-5);
  });

  test("keeps them when saved or compiled, and explains them", async () => {
    const bytes = readFileSync(`${FOLDER}/${file}`);
    const model = Model.fromJSON(
      JSON.parse(JSON.stringify(file.startsWith("lightgbm") ? importLightGBM(bytes) : importXGBoost(bytes))),
    );
    expectClose(compile(model).predictMargin(rows).values, margins, 1e-5);
    const { values } = await contributions(model, rows);
    expectClose(
      margins.map((_, i) => values.slice(6 * i, 6 * i + 6).reduce((a, b) => a + b)),
      margins,
      1e-5,
    );
  });
});

test.each(fixture("imports/predictions.json"))("an import of $name predicts as its library does", async (job) => {
  const model = await loadModel(Buffer.from(job.file), job.options);
  const input = job.input.rowOffsets ? { ...job.input, values: Float64Array.from(job.input.values) } : job.input;
  const saved = Model.fromJSON(JSON.parse(JSON.stringify(model)));
  for (const own of [saved, ...(job.input.rowOffsets ? [] : [CompiledModel.fromBytes(compile(model).toBytes())])]) {
    const values = job.probabilities ? (await own.predictProba(input)).values : (await own.predict(input)).flat();
    expectClose(values.length > job.wanted.length ? values.filter((_, i) => i % 2) : values, job.wanted, 2e-5);
  }
});

test("pandasCategories says which column had the levels, and an option of another library's is refused", async () => {
  const { file, input, wanted } = fixture("imports/predictions.json").find(({ name }) =>
    name.startsWith("ordered beside a"),
  );
  const model = importLightGBM(file, { pandasCategories: ["size"] });
  expect(model.features.slice(0, 2)).toEqual([
    { name: "count" },
    { name: "size", categories: ["small", "medium", "large"] },
  ]);
  expectClose(await model.predict(input), wanted, 1e-9);
  expect(() => importLightGBM(file, { missing: 0 })).toThrow(failure("INVALID_OPTION", /"missing" has no effect/));
});

test("an imported model's categories survive an export, with its unseen ones", async () => {
  const { file, rows, margins } = imports.find((item) => item.file === "xgboost-3-4-codes.json");
  const model = importXGBoost(textOf(file));
  expect(model.features[2].unseen).toBeDefined();
  expectClose((await importXGBoost(exportXGBoost(model)).predictMargin(rows)).values, margins, 1e-5);
});

test("training carries on from an imported model", async () => {
  const { rows, margins } = imports.find((item) => item.file === "lightgbm-binary.txt");
  const model = await trainBooster(Dataset.fromRows(rows, { target: rows.map((_, i) => i % 2) }), {
    initialModel: importLightGBM(textOf("lightgbm-binary.txt")),
    nEstimators: 3,
  });
  expect(model.rounds).toBe(5);
  expectClose((await model.predictMargin(rows, { rounds: 2 })).values, margins, 1e-5);
});

test.each([
  ["xgboost-3-4-poisson.json", '"name":"gbtree"', '"name":"gblinear"', /gblinear/],
  ["xgboost-3-4-pair.json", "reg:squarederror", "binary:hinge", /binary:hinge/],
  ["lightgbm-binary.txt", "is_linear=0", "is_linear=1", /linear_tree/],
  ["lightgbm-multiclass.txt", "objective=multiclass", "objective=custom", /custom/],
])("%s with %s changed to %s is refused by name", async (file, from, to, message) => {
  await expect(loadModel(Buffer.from(textOf(file).replace(from, to)))).rejects.toEqual(failure("UNSUPPORTED", message));
});

test.each(fixture("exports.json").map((record) => [record.format, record.model, record]))(
  "%s predicts as we do from our export of %s",
  async (format, name, record) => {
    const model = await loadModel(`test/fixtures/v1/${name}`);
    const written = format === "onnx" ? exportONNX(model) : exportXGBoost(model);
    expect(createHash("sha256").update(written).digest("hex"), "the export changed: run exports.py").toBe(
      record.sha256,
    );
    const rows = fixture("v1/rows.json");
    expectClose((await model.predictMargin(rows)).values, record.margins, 1e-5);
    const outputs = model.classes ? (await model.predictProba(rows)).values : (await model.predict(rows)).flat();
    expectClose(
      outputs.length > record.outputs.length ? outputs.filter((_, i) => i % 2 === 1) : outputs,
      record.outputs,
      1e-5,
    );
  },
);

test("every frozen model that the formats can hold has such a record", () => {
  const recorded = fixture("exports.json").map(({ model }) => model);
  const lacking = readdirSync("test/fixtures/v1").filter(
    (name) => name.endsWith(".model.json") && recorded.filter((own) => own === name).length < 2,
  );
  expect(lacking).toEqual(["oblique-forest.model.json", "oblique.model.json", "sentinel.model.json"]);
});

test.each(["missing-branch", "id3", "softmax"])(
  "the export of a %s model imports with the same margins",
  async (name) => {
    const model = await trainKind(name);
    expectClose(
      (await importXGBoost(exportXGBoost(model)).predictMargin(PROBES)).values,
      (await model.predictMargin(PROBES)).values,
      1e-6,
    );
  },
);

test("what a format cannot hold is refused by name", async () => {
  const [oblique, sentinel] = [await trainKind("oblique"), await trainKind("sentinel")];
  for (const write of [exportONNX, exportXGBoost]) {
    expect(() => write(oblique)).toThrow(failure("UNSUPPORTED", /oblique splits/));
    expect(() => write(sentinel)).toThrow(failure("UNSUPPORTED", /"missing"/));
  }
  const times = await trainBooster(
    Dataset.fromColumns({ time: [1.7e12, 1.7e12 + 1, 1.7e12 + 2], y: [1, 5, 20] }, { target: "y" }),
  );
  expect(() => exportXGBoost(times)).toThrow(failure("UNSUPPORTED", /"time", which are one float32/));
});
