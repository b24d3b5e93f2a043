// A table of mostly common values is held as its other cells, and gives the model that the dense path does.

import { contributions, Dataset, trainBooster, trainForest } from "dawnwood";
import { compile } from "dawnwood/runtime";
import { expect, test } from "vitest";
import { uniform } from "../../src/base/random.js";
import { Binner } from "../../src/binning/bin-rows.js";
import { matrixCells } from "../../src/table/storage/cells.js";
import { residentRows } from "../../src/train/source/memory.js";
import { streamSource } from "../../src/train/source/stream.js";
import { Pool } from "../../src/wasm/pool.js";
import { bytesOf } from "../support/data.js";

/** Columns of flags, counts, numbers of both signs, gaps and codes. The first few are far fuller than the rest. */
function tables(rows, columns, fullness, seed = 0) {
  const dense = new Float64Array(rows * columns);
  const [values, columnIndices, rowOffsets] = [[], [], [0]];
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < Math.min(columns, 400); column++) {
      const [u, v] = [0, 1].map((i) => uniform(seed + i, row * 400 + column));
      if (u > (column < 5 ? 0.6 : fullness)) continue;
      dense[row * columns + column] = [1, Math.ceil(4 * v), 2 * v - 1, v < 0.3 ? NaN : v, Math.floor(300 * v)][
        column % 5
      ];
      values.push(dense[row * columns + column]);
      columnIndices.push(column);
    }
    rowOffsets.push(values.length);
  }
  const signal = (row) =>
    dense.subarray(row * columns, row * columns + 20).reduce((total, x, i) => total + (Math.sin(x * (i + 1)) || 0), 0);
  const target = Array.from({ length: rows }, (_, row) => signal(row) + uniform(seed + 2, row));
  const sparse = {
    values: Float64Array.from(values),
    rows,
    columns,
    columnIndices: Int32Array.from(columnIndices),
    rowOffsets,
  };
  return { sparse, dense: { values: dense, rows, columns }, target };
}

const { sparse, dense, target } = tables(1500, 40, 0.04);

// A stream of dense batches is binned densely.
test.each([
  ["the defaults", {}],
  ["row counts and sampling", { minSamplesLeaf: 15, subsample: 0.7, colsampleByTree: 0.6 }],
  ["lossguide on several threads", { growPolicy: "lossguide", maxLeaves: 20, maxDepth: Infinity, threads: 3 }],
  ["oblivious trees", { treeType: "oblivious" }],
  ["random thresholds", { treeType: "randomized" }],
  ["a sentinel of 0 and missing branches", { missing: 0, createMissingBranch: true }],
  ["constraints and few bins", { monotoneConstraints: { 2: 1 }, maxBins: 8 }],
  ["many bins", { maxBins: 1000, objective: "absolute" }],
  ["categories and weights", {}, { categorical: [4, 6], weights: target.map((_, row) => (row % 4) * 0.7) }],
  ["the GPU", { backend: "gpu", nEstimators: 2 }],
])("a booster with %s is the same from sparse, dense and streamed rows", async (_, options, roles) => {
  const [first, second] = [sparse, dense].map((matrix) => Dataset.fromMatrix(matrix, { target, ...roles }));
  const train = async (data, more) => bytesOf(await trainBooster(data, { nEstimators: 5, ...options, ...more }));
  const wanted = await train(() => second.chunks(500), { backend: "cpu" });
  expect([await train(first), await train(second)]).toEqual([wanted, wanted]);
});

test("a wide forest, whose bins come from a sample, is too", async () => {
  const wide = tables(4500, 8000, 0.05);
  const data = Dataset.fromMatrix(wide.sparse, { target: wide.target.map((y) => Math.floor(y) & 3) });
  const options = { task: "classification", nEstimators: 2, maxFeatures: 300, minSamplesLeaf: 3 };
  expect(bytesOf(await trainForest(data, options))).toBe(bytesOf(await trainForest(() => data.chunks(1500), options)));
});

test("a table too large to hold densely trains within a small memoryLimit", async () => {
  const [rows, columns] = [20_000, 50_000];
  const columnIndices = Int32Array.from({ length: rows }, (_, row) => (row % 2 ? 49_999 : row));
  const matrix = {
    values: new Float32Array(rows).fill(1),
    rows,
    columns,
    columnIndices,
    rowOffsets: Int32Array.from({ length: rows + 1 }, (_, i) => i),
  };
  const data = Dataset.fromMatrix(matrix, { target: Array.from({ length: rows }, (_, row) => 10 * (row % 2)) });
  const model = await trainForest(data, { nEstimators: 1, memoryLimit: 2 ** 20 });
  expect(await model.predict(matrix)).toEqual(data.target());
});

test("sparse rows are predicted, compiled, validated and explained as dense ones are", async () => {
  const held = tables(700, 40, 0.04, 9);
  const [first, second] = [held.sparse, held.dense].map((matrix) =>
    Dataset.fromMatrix(matrix, { target: held.target }),
  );
  const model = await trainBooster(Dataset.fromMatrix(sparse, { target, categorical: [4] }), {
    nEstimators: 20,
    validation: [first, second],
  });
  const wanted = Array.from({ length: 700 }, (_, row) =>
    model.predictRow(held.dense.values.subarray(40 * row, 40 * row + 40)),
  );
  for (const input of [held.sparse, held.dense, first.select([...wanted.keys()])])
    expect(await model.predict(input)).toEqual(wanted);
  expect(compile(model).predict(held.sparse)).toEqual(wanted);
  expect(model.history.scores[0]).toEqual(model.history.scores[1]);
  expect(await contributions(model, held.sparse)).toEqual(await contributions(model, held.dense));
});

const thin = tables(1200, 300, 0.02);

test.each([
  ["whole", {}],
  ["in shards that take turns", { gpuMemoryLimit: 2_600_000, minSamplesLeaf: 5, maxBins: 16 }],
])("a device holds only the stored cells of thin rows, %s", async (_, { gpuMemoryLimit, ...options }) => {
  const data = Dataset.fromMatrix(thin.sparse, { target: thin.target, categorical: [6] });
  const train = (place) => trainBooster(data, { nEstimators: 2, maxDepth: 3, validation: data, ...options, ...place });
  const [cpu, gpu] = [await train({ backend: "cpu" }), await train({ backend: "gpu", gpuMemoryLimit })];
  expect(bytesOf(gpu)).toBe(bytesOf(cpu));
  expect(await gpu.predict(thin.sparse, { backend: "gpu" })).toEqual(await cpu.predict(thin.dense));
  if (!gpuMemoryLimit) expect(gpu.run.transfers.bytesUploaded).toBeLessThan(1200 * 300 * 2);
});

test("a forest of thin rows is the same on a device", async () => {
  const wide = tables(4500, 8000, 0.05);
  const data = Dataset.fromMatrix(wide.sparse, { target: wide.target.map((y) => Math.floor(y) & 3) });
  const train = (backend) =>
    trainForest(data, { task: "classification", nEstimators: 1, maxDepth: 2, maxFeatures: "all", maxBins: 4, backend });
  expect(bytesOf(await train("gpu"))).toBe(bytesOf(await train("cpu")));
});

test("a stream of sparse batches is gathered and stays sparse, unless it is over memoryLimit", async () => {
  const whole = Dataset.fromMatrix(sparse, { target });
  let passes = 0;
  const stream = () => {
    passes++;
    return [0, 500, 1000].map((first) => whole.select(Array.from({ length: 500 }, (_, row) => first + row)));
  };
  const options = { nEstimators: 5, backend: "cpu" };
  const expected = bytesOf(await trainBooster(whole, options));
  const gathered = await streamSource(stream)({ maxBins: 256 });
  expect([gathered.cells.stored.matrix.values.length, passes]).toEqual([sparse.values.length, 2]);
  expect((await streamSource(stream)({ maxBins: 256, memoryLimit: 200_000 })).cells).toBeUndefined();
  for (const memoryLimit of [undefined, 200_000])
    expect(bytesOf(await trainBooster(stream, { ...options, memoryLimit }))).toBe(expected);
});

test("one-hot columns share bytes, and columns that meet in a row do not", async () => {
  const [rows, columns] = [600, 40];
  const values = new Float32Array(rows * columns).map((_, at) =>
    Number(Math.floor(10 * uniform(Math.floor(at / 10), 0)) === at % 10),
  );
  const features = Array.from({ length: columns }, (_, i) => ({ name: `${i}` }));
  const binner = new Binner(residentRows(matrixCells({ values, rows, columns }), features, 256), false);
  const { table } = await Pool.borrow({ threads: 1, cost: 0 }, (pool) =>
    binner.bin(pool, { rowBytes: 0, sparseShare: 0.3 }),
  );
  expect([[...table.panels.firstFeatures], table.panels.width]).toEqual([[0, 10, 20, 30, 40], 4]);
  const data = Dataset.fromMatrix({ values, rows, columns }, { target: target.slice(0, rows) });
  for (const options of [{}, { minSamplesLeaf: 9, colsampleByTree: 0.5 }, { treeType: "oblivious" }]) {
    const train = (source) => trainBooster(source, { nEstimators: 4, backend: "cpu", ...options });
    expect(bytesOf(await train(data))).toBe(bytesOf(await train(() => [data])));
  }
});
