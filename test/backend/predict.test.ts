// Batch prediction on the CPU and single rows, held to the plain walk on made-up trees of every shape.

import fc from "fast-check";
import { expect, test } from "vitest";
import { evaluateOnCpu } from "../../src/backend/evaluate.js";
import { hash, uniform } from "../../src/base/random.js";
import { absentAsMissing, forEachRow, matrixCells, sparseCells } from "../../src/table/storage/cells.js";
import { lower } from "../../src/tree/program.js";
import { createTree, packRoutes } from "../../src/tree/tree.js";
import { addLeaves } from "../../src/tree/walk.js";
import { Walker } from "../../src/tree/walker.js";
import { Pool } from "../../src/wasm/pool.js";
import { startWorkers } from "../support/threads.js";

const ODD = [-Infinity, Infinity, 0, -0, 1e300, -1e300, 1e-320, 0.1, 2 ** 24 + 1];
/** Column 0 has codes, 1 has two values, 2 has awkward ones, and the others have over 254. */
function cellOf(column, draw) {
  if (column === 0) return Math.floor(300 * draw * draw);
  if (column === 1) return Number(draw < 0.3);
  return column === 2 ? ODD[Math.floor(ODD.length * draw)] : Math.floor(900 * draw) / 7 - 50;
}

function madeUpTree(seed, { depth, fullness, oblivious, categories, columns, width, outputs }) {
  const [conditions, depths] = [[], [0]];
  for (let node = 0; node < depths.length; node++) {
    const key = hash(seed, oblivious ? depths[node] : node);
    if (depths[node] >= depth || depths.length > 3000 || (!oblivious && uniform(key, 0) > fullness)) {
      conditions.push(undefined);
      continue;
    }
    const feature = Math.floor((columns - Number(!categories)) * uniform(key, 1)) + Number(!categories);
    const missingChild = Number(uniform(key, 2) < 0.5);
    const codes = [...Array(Math.floor(200 * uniform(key, 3))).keys()].filter((code) => uniform(key, 9 + code) < 0.5);
    const routes = feature === 0 ? packRoutes([codes, codes], missingChild) : undefined;
    conditions.push({
      feature,
      childCount: 2,
      missingChild,
      threshold: routes ? 0 : cellOf(feature, uniform(key, 4)),
      routes,
    });
    depths.push(depths[node] + 1, depths[node] + 1);
  }
  const tree = createTree(conditions, (seed % (outputs / width)) * width, width);
  tree.value.set(tree.value.map((_, at) => uniform(~seed, at) - 0.5));
  return tree;
}

function madeUpCells({ rows, columns, Floats, form }) {
  const values = new Floats(rows * columns).map((_, at) => {
    if (form !== "dense" && uniform(3, at) < 0.6) return 0;
    return uniform(1, at) < 0.1 ? NaN : cellOf(at % columns, uniform(2, at));
  });
  if (form === "dense") return matrixCells({ values, rows, columns });
  const places = [...values.keys()].filter((at) => values[at] !== 0);
  const rowOffsets = new Uint32Array(rows + 1);
  for (const at of places) rowOffsets[Math.floor(at / columns) + 1]++;
  for (let row = 0; row < rows; row++) rowOffsets[row + 1] += rowOffsets[row];
  const columnIndices = Int32Array.from(places, (at) => at % columns);
  const cells = sparseCells({
    values: Floats.from(places, (at) => values[at]),
    rows,
    columns,
    columnIndices,
    rowOffsets,
  });
  return form === "sparse" ? cells : absentAsMissing(cells);
}

const of = fc.constantFrom;
const cases = (rows) =>
  fc.record({
    rows,
    columns: of(4, 9),
    Floats: of(Float32Array, Float64Array),
    form: of("dense", "dense", "sparse", "sparse with gaps"),
    count: of(1, 9, 70),
    depth: of(0, 1, 3, 6, 7, 9, 25),
    fullness: of(0.6, 0.9, 1),
    oblivious: fc.boolean(),
    categories: fc.boolean(),
    layout: of([1, 1], [1, 3], [3, 3]),
  });

async function expectWalks(shape, threads) {
  const [width, outputs] = shape.layout;
  const trees = Array.from({ length: shape.count }, (_, seed) => madeUpTree(seed, { ...shape, width, outputs }));
  const cells = madeUpCells(shape);
  const [expected, byRow] = [0, 1].map(() => new Float64Array(cells.rows * outputs));
  const walker = new Walker(
    lower(trees, () => true),
    new Array(outputs).fill(0),
    1,
  );
  forEachRow(cells, (values, row) => {
    addLeaves(trees, values, expected, row * outputs);
    walker.writeMargins(values, byRow, row * outputs);
  });
  const differs = (found) => found.findIndex((sum, at) => sum !== expected[at]);
  expect(differs(byRow)).toBe(-1);
  // The second call takes the layout that the first one kept.
  for (let call = 0; call < 2; call++) {
    const sums = new Float64Array(expected.length);
    await Pool.borrow({ threads, cost: 0 }, (pool) => evaluateOnCpu(pool, { trees, cells, outputs, sums }, true));
    expect(differs(sums)).toBe(-1);
  }
}

test("every predictor adds the leaves that the plain walk finds, to the bit", async () => {
  await fc.assert(
    fc.asyncProperty(cases(of(1, 63, 64, 700)), (shape) => expectWalks(shape, 1)),
    { seed: 1, numRuns: 250 },
  );
});

test("so do threads that work on one chunk of rows while the next is loaded", async () => {
  const property = fc.asyncProperty(cases(of(130_001)), async (shape) => {
    await startWorkers(3);
    await expectWalks({ ...shape, count: 12 }, 3);
  });
  await fc.assert(property, { seed: 2, numRuns: 6 });
});
