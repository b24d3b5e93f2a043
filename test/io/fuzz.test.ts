// Small files of our own, damaged at random. For a longer run: FUZZ_RUNS=20000 npx vitest run test/io/fuzz

import { readFileSync } from "node:fs";
import { DawnwoodError } from "dawnwood";
import { loadModel, readDataset } from "dawnwood/io";
import { expect, test } from "vitest";
import { uniform } from "../../src/base/random.js";
import { sheetRow, workbookParts, zipOf } from "../support/archives.js";

const RUNS = Number(process.env.FUZZ_RUNS ?? 150);
/** Far above what any of these needs, so that only a runaway meets them. */
const MOST_CPU_SECONDS = 5;
const MOST_BYTES = 2 ** 29;
const TOKENS = [
  '"',
  ",",
  "\n",
  "\0",
  "-1",
  "1e999",
  "99999999",
  "4294967295",
  "null",
  "[",
  "{",
  "<a>",
  "XFD",
  "\\",
  "[]",
  "0",
];

/** The bytes after one to three changes. */
function damaged(original, seed) {
  let bytes = Buffer.from(original);
  for (let change = 0; change <= seed % 3; change++) {
    const draw = (index, count) => Math.floor(uniform(seed, 8 * change + index) * count);
    const [at, length] = [draw(0, bytes.length), 1 + draw(1, 12)];
    const [before, run, after] = [bytes.subarray(0, at), bytes.subarray(at, at + length), bytes.subarray(at + length)];
    const token = Buffer.from(TOKENS[draw(2, TOKENS.length)]);
    const number = /^\D*(\d+)/.exec(bytes.toString("latin1", at, at + 200)) ?? ["", ""];
    const ways = [
      [before, Buffer.of(draw(3, 256)), bytes.subarray(at + 1)],
      [before, Buffer.alloc(run.length, 255), after],
      [before, after],
      [before],
      [before, token, run, after],
      [before, ...new Array(1 + draw(4, 300)).fill(run), after],
      [bytes.subarray(0, at + number[0].length - number[1].length), token, bytes.subarray(at + number[0].length)],
    ];
    bytes = Buffer.concat(ways[Math.min(draw(5, ways.length + 2), ways.length - 1)]);
  }
  return bytes;
}

const CSV = 'when,kind,amount,y\n2024-01-02,"fir, old","1,200.5",1\n2024-01-03,elm,3.5,0\n,"a ""b""\nc",,1\n';
const RECORDS = [
  { a: 1.5, b: "fir", y: 1 },
  { a: null, b: "elm", c: true, y: 0 },
];
const SHEET = sheetRow(1, { A: "x", B: "y" }) + sheetRow(2, { A: "fir", B: 1 }) + sheetRow(3, { B: 2 });
const WORKBOOK = workbookParts(SHEET, { after: '<mergeCells><mergeCell ref="A2:A3"/></mergeCells>' });
const file = (path) => (seed) => damaged(readFileSync(`test/fixtures/${path}`), seed);
const text = (content) => (seed) => damaged(content, seed);
/** A change to an archive's bytes seldom gets past its checksums, so this changes a part. */
const inArchive = (parts) => (seed) => {
  const path = Object.keys(parts).at(-1 - (Math.max(0, (seed % 7) - 3) % Object.keys(parts).length));
  return zipOf({ ...parts, [path]: damaged(parts[path], seed) });
};
const predictWith = async (bytes) => {
  const model = await loadModel(bytes);
  await model.predictMargin({
    values: new Float64Array(model.features.length),
    rows: 1,
    columns: model.features.length,
  });
};

test.each([
  ["CSV", text(CSV), readDataset],
  ["JSON", text(JSON.stringify(RECORDS)), readDataset],
  ["JSON by index", text(JSON.stringify({ ...RECORDS })), readDataset],
  ["JSON Lines", text(RECORDS.map((record) => JSON.stringify(record)).join("\n")), readDataset],
  ["LibSVM", text("1 qid:1 1:0.5 7:2\n0 qid:1 2:1\n"), readDataset],
  ["a workbook's parts", inArchive(WORKBOOK), readDataset],
  ["a workbook", file("awkward/features.xlsx"), readDataset],
  ["a zip archive", text(zipOf({ "part-0.csv": CSV, "part-1.csv": CSV })), readDataset],
  ["Arrow", file("awkward/int128.arrow"), readDataset],
  ["a model", file("releases/0.2.0/softmax.model.json"), predictWith],
  ["a forest", file("releases/0.2.0/id3.model.json"), predictWith],
  ["a compiled model", file("releases/0.2.0/logloss.dwc"), predictWith],
  ["an XGBoost model", file("settings/poisson.json"), predictWith],
  ["a LightGBM model", file("imports/lightgbm-stump.txt"), predictWith],
])(
  "%s that is damaged gives a result or a DawnwoodError, within bounds of time and memory",
  async (_, make, read) => {
    const faults = [];
    let refused = 0;
    for (let seed = 0; seed < RUNS; seed++) {
      const [bytes, start, peak] = [make(seed), process.cpuUsage(), process.resourceUsage().maxRSS];
      const error = await read(bytes).then(
        () => undefined,
        (thrown) => thrown,
      );
      refused += error !== undefined;
      if (error && !(error instanceof DawnwoodError)) faults.push(`${seed}: ${error.stack.split("\n", 2)}`);
      if (process.cpuUsage(start).user > MOST_CPU_SECONDS * 1e6) faults.push(`${seed}: too slow`);
      if (1024 * (process.resourceUsage().maxRSS - peak) > MOST_BYTES) faults.push(`${seed}: too large`);
    }
    expect(faults.slice(0, 5)).toEqual([]);
    expect(refused).toBeGreaterThan(0);
  },
  3_600_000,
);
