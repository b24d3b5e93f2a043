import { crossValidate, Dataset, evaluate, trainBooster } from "dawnwood";
import { readDataset } from "dawnwood/io";
import { expect, test } from "vitest";
import { notice, packNotice, unpackNotice } from "../../src/base/notices.js";
import { asColumn, asOption, statementOf, wordingOf, words } from "../../src/base/wording.js";
import { mixedTable } from "../support/models.js";

test("a dataset's notices have a code, a column and an option beside the strings", async () => {
  const lines = Array.from({ length: 30 }, (_, row) => `${row},${row === 7 ? "-" : row % 4},${row % 2}`);
  const data = await readDataset(Buffer.from(`id,size,y\n${lines.join("\n")}`), { target: "y" });
  expect(data.notices).toEqual([
    { code: "AMBIGUOUS_MISSING_VALUE", column: "size", option: "missingValues", message: data.warnings[0] },
    { code: "ID_COLUMN", column: "id", option: "ignore", message: data.warnings[1] },
  ]);
  expect(data.warnings[0]).toMatch(/^Column "size", line 9: "-" is taken for a missing value/);
});

test("training, scoring and cross-validation give notices too", async () => {
  const [data, options] = [mixedTable(100, "value"), { nEstimators: 1, minLeafWeight: 1000 }];
  const model = await trainBooster(data, options);
  const constant = [{ code: "CONSTANT_MODEL", option: "minLeafWeight", message: model.run.warnings[0] }];
  expect(model.run.notices).toEqual(constant);
  expect((await crossValidate(trainBooster, data, options)).notices).toEqual(constant);
  expect((await evaluate(model, mixedTable(50, "value", { seed: 1 }))).notices).toMatchObject([
    { code: "BELOW_BASELINE" },
  ]);
});

test("an error names its column and option as data", async () => {
  await expect(trainBooster(mixedTable(9, "value"), { maxDepth: -1 })).rejects.toMatchObject({ option: "maxDepth" });
  expect(() => Dataset.fromRecords([{ x: 1, y: null }], { target: "y" })).toThrow(
    expect.objectContaining({ column: "y" }),
  );
});

test("a front end respells options, and never a column of the same name, also after a trip to another thread", () => {
  const made = notice("TIME_SERIES", words`Give ${asOption("time")} as ${asColumn("time")}.`);
  const said = statementOf(unpackNotice(structuredClone(packNotice(made))));
  expect([made.message, wordingOf(said).toString((option) => `--${option}`)]).toEqual([
    'Give "time" as "time".',
    'Give --time as "time".',
  ]);
});
