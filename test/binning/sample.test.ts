import { expect, test } from "vitest";
import { exactBins } from "../../src/binning/edges.js";
import { BatchSampler, DistinctValues, sampleOfCells } from "../../src/binning/sample.js";
import { columnCells, sliceRows } from "../../src/table/storage/cells.js";

const ROWS = 300_000;
const features = [{ name: "row" }, { name: "few" }];
const rowNumbers = Float64Array.from({ length: ROWS }, (_, row) => row);
const cells = columnCells([rowNumbers, rowNumbers.map((row) => (row === 12_345 ? 9 : row % 3))], ROWS);
const { picked } = sampleOfCells(cells, 256, undefined);
const sampledRows = ({ matrix }) => [...matrix.values.filter((_, at) => at % 2 === 0)];

test("a large table is sampled to at most 2^17 rows, and a small one is taken as it is", () => {
  expect(picked.length / (ROWS / 4)).toBeCloseTo(1, 1);
  expect(sampleOfCells(sliceRows(cells, 0, 1000), 256, undefined)).toMatchObject({ partial: false });
});

test("a stream of unknown length ends with the rows that the table in memory gives", () => {
  const sampler = new BatchSampler(2, 256);
  for (let row = 0; row < ROWS; row += 50_000) sampler.add(sliceRows(cells, row, 50_000), features);
  expect(sampledRows(sampler)).toEqual(picked);
  expect(sampler.distinct.map(({ values }) => values && [...values])).toEqual([undefined, [0, 1, 2, 9]]);
});

test("shards together sample those rows too, less any of no weight", () => {
  const found = [0, 100_000, 200_000].flatMap((firstRow) => {
    const sampler = new BatchSampler(2, 256, { firstRow, rows: ROWS });
    sampler.add(sliceRows(cells, firstRow, 100_000), features, (row) => row % 2);
    return sampledRows(sampler);
  });
  expect(found).toEqual(picked.filter((row) => row % 2 === 1));
});

test("the values of all the shards correct bins that a sample took for exact", () => {
  const [few, many] = [new DistinctValues(4), new DistinctValues(4)];
  for (const shard of [
    [1, 2],
    [2, 7],
  ])
    few.merge(shard);
  for (const shard of [[1, 2], undefined]) many.merge(shard);
  expect(few.correct(exactBins([1, 2]))).toMatchObject({ edges: Float64Array.of(1, 2, 7), exact: true });
  expect(many.correct(exactBins([1, 2]))).toMatchObject({ edges: Float64Array.of(1, 2), exact: false });
});
