import { createHash } from "node:crypto";
import { copyFileSync, readFileSync } from "node:fs";
import * as dawnwood from "dawnwood";
import { loadModel, readDataset } from "dawnwood/io";
import { CompiledModel } from "dawnwood/runtime";
import { describe, expect, test } from "vitest";
import { bytesOf, fixture, temporaryFolder } from "../support/data.js";
import { trainKind } from "../support/models.js";
import { CHECKPOINTS, frozenTrainings } from "../support/releases.js";

describe("release 0.2.0", () => {
  const folder = "releases/0.2.0";
  const read = (name) => readFileSync(`test/fixtures/${folder}/${name}`);
  const { rows, predictions } = fixture(`${folder}/predictions.json`);

  test("every line of its API list is still listed", () => {
    const listed = readFileSync("test/package/api.txt", "utf8").split("\n");
    expect(listed).toEqual(expect.arrayContaining(String(read("api.txt")).split("\n")));
  });

  test.each(Object.keys(predictions))("its %s model opens, predicts and is trained again to the byte", async (name) => {
    const saved = read(`${name}.model.json`);
    const model = await loadModel(saved);
    expect(bytesOf(model)).toBe(String(saved));
    for (const own of [model, CompiledModel.fromBytes(read(`${name}.dwc`))])
      expect(await own.predict(rows)).toEqual(predictions[name]);
    expect(bytesOf(await trainKind(name))).toBe(String(saved));
  });

  const trainings = frozenTrainings(dawnwood);
  // What trainAuto tries is no promise, so its models may improve.
  const hashes = Object.entries(fixture(`${folder}/hashes.json`)).filter(([name]) => !name.startsWith("auto"));
  test.each(hashes)("the training %s gives its bytes", async (name, hash) => {
    const bytes = bytesOf(await trainings[name]());
    expect(createHash("sha256").update(bytes).digest("hex")).toBe(hash);
  });

  test.each(Object.keys(CHECKPOINTS))("its %s checkpoint resumes", async (name) => {
    const checkpoint = `${temporaryFolder()}/run.json`;
    copyFileSync(`test/fixtures/${folder}/${name}.checkpoint.json`, checkpoint);
    const saved = fixture(`${folder}/${name}.checkpoint.json`).model.trees;
    const rounds = [];
    const onProgress = ({ completed }) => rounds.push(completed);
    const model = await CHECKPOINTS[name]({ ...dawnwood, readDataset }, { checkpoint, onProgress });
    expect(rounds).toEqual([4, 5]);
    expect(model.toJSON().trees.slice(0, saved.length)).toEqual(saved);
  });
});
