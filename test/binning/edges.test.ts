import fc from "fast-check";
import { expect, test } from "vitest";
import { uniform } from "../../src/base/random.js";
import { binCells } from "../../src/binning/dense.js";
import { binsFromSample } from "../../src/binning/dense-edges.js";
import { sampleOfCells } from "../../src/binning/sample.js";
import { allocateTable, binColumn } from "../../src/binning/table.js";
import { columnCells } from "../../src/table/storage/cells.js";
import { Pool } from "../../src/wasm/pool.js";

const bin = (values, maxBins) =>
  Pool.borrow({ threads: 1, cost: 0, signal: undefined }, async (pool) => {
    const cells = columnCells([values], values.length);
    const [feature] = await binsFromSample(pool, sampleOfCells(cells, maxBins), [{ name: "x" }], maxBins);
    const table = allocateTable(pool.heap, [feature], values.length);
    await binCells(pool, cells, table);
    const bins = binColumn(table, 0);
    return { edges: feature.edges, cellBytes: bins.BYTES_PER_ELEMENT, bins: [...bins] };
  });

test("a value's bin is the last whose edge it reaches, and each has its own while there is room", async () => {
  const cell = fc.oneof(fc.double(), fc.nat(5), fc.constantFrom(NaN, -0, Infinity, -Infinity));
  const property = fc.asyncProperty(
    fc.array(cell, { minLength: 1, maxLength: 300, size: "max" }),
    fc.constantFrom(2, 7, 256, 1000),
    fc.constantFrom(Float32Array, Float64Array),
    async (given, maxBins, Type) => {
      const values = Type.from(given);
      const { edges, bins } = await bin(values, maxBins);
      const distinct = new Set(values.filter((value) => !Number.isNaN(value))).size;
      if (distinct < maxBins) expect(edges.length).toBe(distinct);
      else expect(edges.length).toBeLessThan(maxBins);
      expect(bins).toEqual(Array.from(values, (value) => edges.filter((edge) => edge <= value).length));
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

test("quantile bins are even beside one heavy value, and a cell is one byte by default", async () => {
  const values = new Float64Array(51_000).map((_, row) => (row % 2 ? 0.5 : uniform(0, row) ** 4));
  const { bins, edges, cellBytes } = await bin(values, 256);
  const sizes = Array.from(edges, (_, i) => bins.filter((own) => own === i + 1).length).sort((a, b) => b - a);
  expect([edges.length, cellBytes, sizes[0]]).toEqual([255, 1, 25_500]);
  expect(sizes[1]).toBeLessThan(110);
  expect((await bin(values, 257)).cellBytes).toBe(2);
});
