import fc from "fast-check";
import { expect, test } from "vitest";
import { uniform } from "../../src/base/random.js";
import { binCells } from "../../src/binning/dense.js";
import { binOf, exactBins } from "../../src/binning/edges.js";
import { allocateTable, binColumn } from "../../src/binning/table.js";
import { matrixCells } from "../../src/table/storage/cells.js";
import { Pool } from "../../src/wasm/pool.js";

const SHAPES = {
  even: (draw) => draw - 0.5,
  skewed: (draw) => Math.exp(30 * draw),
  close: (draw) => 1e9 + draw,
  huge: (draw) => (2 * draw - 1) * 1e300,
  tiny: (draw) => draw * 1e-42,
  endless: (draw) => (draw < 0.1 ? -Infinity : draw > 0.9 ? Infinity : draw),
};

test("a large table's cells get the bins that a plain search gives, however the edges are spread", async () => {
  const [shapes, floats] = [fc.constantFrom(...Object.values(SHAPES)), fc.constantFrom(Float32Array, Float64Array)];
  const property = fc.asyncProperty(shapes, floats, fc.constantFrom(1, 2, 3, 255, 3000), (shape, Floats, count) =>
    Pool.borrow({ threads: 1, cost: 0 }, async (pool) => {
      const values = new Floats(9001).map((_, row) => (row % 50 === 49 ? NaN : shape(uniform(count, row % 4000))));
      const bins = exactBins([...new Set(values.slice(0, count).filter((value) => !Number.isNaN(value)))]);
      const table = allocateTable(pool.heap, [bins], values.length);
      await binCells(pool, matrixCells({ values, rows: values.length, columns: 1 }), table);
      expect([...binColumn(table, 0)]).toEqual(Array.from(values, (value) => binOf(bins.edges, value)));
    }),
  );
  await fc.assert(property, { seed: 1, numRuns: 100 });
});
