import { Dataset, trainBooster, trainForest } from "dawnwood";
import { expect, test } from "vitest";
import { uniform } from "../../src/base/random.js";
import { bytesOf, failure, smooth, uniformTable } from "../support/data.js";
import { mixedRecords } from "../support/models.js";

const roles = { target: "grade", weights: "weight", ignore: ["value", "other", "count", "high"] };
const records = mixedRecords(5000).sort((a, b) => String(a.kind).localeCompare(String(b.kind)));
function* batches() {
  for (let start = 0; start < records.length; start += 333)
    yield Dataset.fromRecords(records.slice(start, start + 333), roles);
}

test.each([
  ["in memory", trainBooster, {}],
  ["on disk", trainBooster, { memoryLimit: 9000 }],
  ["on disk, for the GPU", trainBooster, { memoryLimit: 30_000, backend: "gpu" }],
  ["for a forest", trainForest, {}],
])("batches, each with its own categories, give the whole table's model when binned %s", async (_, train, where) => {
  const options = { nEstimators: 2, maxDepth: 4, maxBins: 64 };
  expect(bytesOf(await train(batches, { ...options, ...where }))).toBe(
    bytesOf(await train(Dataset.fromRecords(records, roles), options)),
  );
});

test("a stream long enough to be sampled gives the same bins, rare values included", async () => {
  const values = new Float32Array(900_000).map((_, i) => (i % 3 === 2 ? (i % 50_000 === 2 ? i : 0) : uniform(1, i)));
  const target = new Float32Array(300_000).map((_, row) => values[3 * row] + values[3 * row + 2] / 1000);
  const data = Dataset.fromMatrix({ values, rows: 300_000, columns: 3 }, { target });
  const whole = await trainBooster(data, { nEstimators: 2 });
  expect(bytesOf(await trainBooster(() => data.chunks(70_001), { nEstimators: 2, memoryLimit: 1e6 }))).toBe(
    bytesOf(whole),
  );
});

test("a sparse matrix gives the dense one's model", async () => {
  const [rows, columns] = [500, 40];
  const dense = new Float64Array(rows * columns).map((_, i) => (uniform(1, i) < 0.1 ? uniform(2, i) - 0.3 : 0));
  const stored = [...dense.keys()].filter((i) => dense[i] !== 0);
  const rowOffsets = Array.from({ length: rows + 1 }, (_, row) => stored.filter((i) => i < row * columns).length);
  const sparse = {
    values: dense.filter(Boolean),
    columnIndices: stored.map((i) => i % columns),
    rowOffsets,
    rows,
    columns,
  };
  const target = Array.from({ length: rows }, (_, row) => dense[row * columns] + dense[row * columns + 7]);
  const [a, b] = await Promise.all(
    [sparse, { values: dense, rows, columns }].map((matrix) =>
      trainBooster(Dataset.fromMatrix(matrix, { target }), { nEstimators: 5 }),
    ),
  );
  expect(bytesOf(a)).toBe(bytesOf(b));
  expect(await a.predict(sparse)).toEqual(await a.predict({ values: dense, rows, columns }));
});

test("a stream that changes, and what cannot be paged, are refused", async () => {
  const once = batches();
  await expect(trainBooster(() => once)).rejects.toEqual(failure("INVALID_DATA", /same rows each time/));
  await expect(trainForest(uniformTable(999, 3, smooth), { memoryLimit: 99 })).rejects.toEqual(
    failure("LIMIT_EXCEEDED", /memoryLimit/),
  );
});
