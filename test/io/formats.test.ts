import { once } from "node:events";
import { createReadStream, readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import { DawnwoodError, trainBooster } from "dawnwood";
import { readBatches, readDataset } from "dawnwood/io";
import { expect, onTestFinished, test } from "vitest";
import { uniform } from "../../src/base/random.js";
import { bytesOf, failure } from "../support/data.js";

const FOLDER = "test/fixtures/files";
const samplesOf = async (source, options = {}) => [
  ...(await readDataset(source, { target: "y", ...options })).samples(),
];
const wanted = await samplesOf(`${FOLDER}/table.csv`);
const records = wanted.map(({ features, target }) => ({ ...features, y: target }));
const read = (text, options) => readDataset(Buffer.from(text), options);

test.each(readdirSync(FOLDER).filter((name) => name !== "nested.parquet"))(
  "%s holds the CSV's table, from a path, a Blob or a gzipped stream",
  async (name) => {
    const bytes = readFileSync(`${FOLDER}/${name}`);
    for (const source of [`${FOLDER}/${name}`, new Blob([bytes]), new Blob([gzipSync(bytes)]).stream()]) {
      const found = await samplesOf(source);
      // Parquet's reader scales decimals in floating point.
      expect(found.map(({ features }) => ({ ...features, price: features.price?.toFixed(9) }))).toEqual(
        wanted.map(({ features }) => ({ ...features, price: features.price?.toFixed(9) })),
      );
    }
  },
);

test.each([
  ["records", JSON.stringify(records, null, 2)],
  ["wrapped records", JSON.stringify({ version: 1, data: records })],
  [
    "columns",
    JSON.stringify(
      Object.fromEntries(Object.keys(records[0]).map((name) => [name, records.map((record) => record[name])])),
    ),
  ],
  ["lines", `\ufeff${records.map((record) => JSON.stringify(record)).join("\r\n")}\r\n\r\n`],
  ["Python's bare NaN", JSON.stringify(records).replaceAll("null", "NaN")],
])("JSON as %s holds it too", async (_, text) => {
  expect(await samplesOf(Buffer.from(text))).toEqual(wanted);
});

test("a URL, a file URL and a Node stream are read", async () => {
  const server = createServer(({ url }, response) =>
    url === "/table.csv" ? createReadStream(FOLDER + url).pipe(response) : response.writeHead(404).end(),
  );
  onTestFinished(() => server.close());
  await once(server.listen(0, "127.0.0.1"), "listening");
  const origin = `http://127.0.0.1:${server.address().port}`;
  for (const source of [
    `${origin}/table.csv`,
    pathToFileURL(`${FOLDER}/table.csv`),
    createReadStream(`${FOLDER}/table.csv`),
  ])
    expect(await samplesOf(source)).toEqual(wanted);
  await expect(readDataset(`${origin}/other.csv`)).rejects.toEqual(failure("FILE_ERROR", /404/));
  await expect(readDataset(FOLDER)).rejects.toEqual(failure("FILE_ERROR", /folder/));
});

test("Parquet row groups train as batches", async () => {
  const [path, options] = [`${FOLDER}/zstd.parquet`, { target: "y" }];
  expect(bytesOf(await trainBooster(readBatches(path, options)))).toBe(
    bytesOf(await trainBooster(await readDataset(path, options))),
  );
});

test("LibSVM is sparse rows, and a model sets its width", async () => {
  const data = await read("# note\n1 qid:3 1:0.5 3:-2\n-1 2:1e2 # end\n");
  expect([...data.samples()].map(({ features, target }) => [target, ...Object.values(features)])).toEqual([
    [1, 0, 0.5, 0, -2],
    [-1, 0, 0, 100, 0],
  ]);
  expect((await read("1 1:2\n", { model: await trainBooster(data) })).featureNames).toHaveLength(4);
  await expect(read("1 1:2\n1 2:x\n")).rejects.toEqual(failure("INVALID_DATA", /Line 2: "2:x"/));
});

test("lists of several lengths and nested values are refused unless they are ignored, and so is an option of another format", async () => {
  await expect(readDataset(`${FOLDER}/nested.parquet`)).rejects.toEqual(
    failure("INVALID_DATA", /"list", row \d+: .* is not a list of \d+ numbers.*"ignore"/),
  );
  expect((await readDataset(`${FOLDER}/nested.parquet`, { ignore: ["list"] })).featureNames).toEqual(["x", "y"]);
  await expect(read('{"a":1}\n{"a":{"b":2}}\n')).rejects.toEqual(
    failure("INVALID_DATA", /Column "a", line 2: the value is an object/),
  );
  await expect(readDataset(`${FOLDER}/zstd.parquet`, { delimiter: ";" })).rejects.toEqual(
    failure("INVALID_OPTION", /no effect on a parquet/),
  );
});

/** A stream without end, so only a reader that stops early can answer. */
async function* endless(start, rest) {
  for (yield Buffer.from(start); ; ) yield Buffer.from(rest.repeat(65536));
}

test.each([
  ["columns", () => readDataset(endless("", "a,")), /limit is 100000/],
  ["a cell's length", () => readDataset(endless("a,b\n1,", "x")), /cell is longer/],
  ["a quoted cell's length", () => readDataset(endless('a,b\n1,"', "x\n")), /closing quote/],
  ["nesting", () => read("[".repeat(1e6)), /nested more than 64/],
  ["a LibSVM index", () => read("1 999999999:1\n"), /limit is 100000/],
  ["unpacked gzip", () => read(gzipSync(`a\n${"1\n".repeat(2e6)}`), { maxBytes: 1e6 }), /"maxBytes"/],
  ["unpacked Parquet", () => readDataset(`${FOLDER}/zstd.parquet`, { maxBytes: 100 }), /"maxBytes"/],
  ["unpacked Arrow", () => readDataset(`${FOLDER}/lz4.arrow`, { maxBytes: 500 }), /"maxBytes"/],
])("the limit on %s holds", async (_, attempt, message) => {
  await expect(attempt()).rejects.toEqual(failure("LIMIT_EXCEEDED", message));
});

test.each(["snappy.parquet", "zstd.arrow", "uncompressed.arrow"])(
  "a cut-off %s is an error, never a part of the table",
  async (name) => {
    const bytes = readFileSync(`${FOLDER}/${name}`);
    for (let trial = 0; trial < 20; trial++) {
      const cut = 8 + Math.floor(uniform(1, trial) * (bytes.length - 9));
      await expect(readDataset(bytes.subarray(0, cut))).rejects.toBeInstanceOf(DawnwoodError);
      await expect(readDataset(gzipSync(bytes).subarray(0, cut >> 2))).rejects.toBeInstanceOf(DawnwoodError);
    }
  },
);
