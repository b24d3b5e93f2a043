import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { Dataset } from "dawnwood";
import { expect, onTestFinished } from "vitest";
import { uniform } from "../../src/base/random.js";

export const BACKENDS = ["cpu", "gpu"] as const;

export const fixture = (name) => JSON.parse(readFileSync(`test/fixtures/${name}`, "utf8"));
export const bytesOf = (model) => JSON.stringify(model);

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), "dawnwood-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** A folder in which dawnwood and vega-datasets are installed. */
export function userFolder() {
  const folder = temporaryFolder();
  mkdirSync(`${folder}/node_modules`);
  symlinkSync(resolve("."), `${folder}/node_modules/dawnwood`, "junction");
  symlinkSync(resolve("node_modules/vega-datasets"), `${folder}/node_modules/vega-datasets`, "junction");
  return folder;
}

/** Within `tolerance`, relative to the expected value where that is above 1. */
export function expectClose(actual, expected, tolerance) {
  expect(actual.length).toBe(expected.length);
  const at = Array.from(actual).findIndex(
    (value: number, i) => !(Math.abs(value - expected[i]) <= tolerance * Math.max(1, Math.abs(expected[i]))),
  );
  expect(at, `item ${at} is ${actual[at]}, not ${expected[at]}`).toBe(-1);
}

/** Matches a DawnwoodError. */
export const failure = (code, message = /./) =>
  expect.objectContaining({ name: "DawnwoodError", code, message: expect.stringMatching(message) });

/** Uniform features, and a target that is `targetOf(row values, a draw)`. */
export function uniformTable(rows, columns, targetOf, seed = 0) {
  const values = new Float32Array(rows * columns).map((_, i) => uniform(seed, i));
  const target = Array.from({ length: rows }, (_, row) =>
    targetOf(values.subarray(row * columns, (row + 1) * columns), uniform(~seed, row)),
  );
  return Dataset.fromMatrix({ values, rows, columns }, { target });
}

export const smooth = (x, noise) => x[0] + 2 * x[1] * x[x.length - 1] + Math.abs(x[x.length >> 1] - 0.5) + 0.3 * noise;

export const recordsOf = (data) => [...data.samples()].map(({ features }) => features);
