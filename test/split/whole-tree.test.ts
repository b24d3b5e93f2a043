// The kernel that grows a whole tree, held to the TypeScript grower, which defines growth.

import { Dataset, trainBooster, trainForest } from "dawnwood";
import fc from "fast-check";
import { afterEach, expect, test, vi } from "vitest";
import { uniform } from "../../src/base/random.js";
import { bytesOf } from "../support/data.js";
import { startWorkers } from "../support/threads.js";

const kernel = vi.hoisted(() => ({ allowed: true, asked: 0 }));
vi.mock("../../src/split/whole-tree/kernel.js", async (original) => {
  const module = await original();
  const growsInKernel = (...given) => {
    const grows = kernel.allowed && module.growsInKernel(...given);
    kernel.asked += Number(grows);
    return grows;
  };
  return { ...module, growsInKernel };
});
afterEach(() => {
  kernel.allowed = true;
});

const gaps = (u, value) => (u < 0.15 ? NaN : value);
/** Each kind of table, by its cell in a column, from two draws and one for its row and group of columns. */
const CELLS = {
  numbers: (column, u, v) => (column % 3 === 0 ? gaps(v, u) : column % 3 === 1 ? Math.floor(5 * u) : u ** 4),
  categories: (column, u, v) => (column < 3 ? gaps(v, Math.floor([4, 30, 700][column] * u * u)) : u),
  twins: (column, _, __, shared) => (column % 2 ? -1 : 1) * Math.floor(40 * shared),
  "one-hot": (column, u, _, shared) => (column === 0 ? u : Number(Math.floor(6 * shared) === column % 6)),
  sparse: (column, u, v) => (u > (column < 2 ? 0.5 : 0.08) ? 0 : [1, gaps(v, 2 * v - 1), Math.ceil(4 * v)][column % 3]),
};
const WEIGHTS = {
  none: undefined,
  uneven: (u) => (u < 0.1 ? 0 : 3 * u),
  wild: (u) => 2 ** (30 * u - 15),
};

function tableOf({ kind, rows, columns, weighting, classes, shift, seed }) {
  const values = new Float32Array(rows * columns).map((_, at) => {
    const [row, column] = [Math.floor(at / columns), at % columns];
    return CELLS[kind](column, uniform(seed, at), uniform(~seed, at), uniform(row, Math.floor(column / 6)));
  });
  const signal = (row) =>
    values
      .subarray(row * columns, (row + 1) * columns)
      .reduce((total, x, i) => total + (Math.sin(x * (i + 2)) || 0), 0) + uniform(seed + 1, row);
  const target = Array.from({ length: rows }, (_, row) =>
    classes ? Math.floor(Math.abs(signal(row))) % classes : signal(row) + shift,
  );
  const weights = WEIGHTS[weighting] && target.map((_, row) => WEIGHTS[weighting](uniform(seed + 2, row)));
  return Dataset.fromMatrix(
    { values, rows, columns },
    { target, weights, categorical: kind === "categories" ? [0, 1, 2] : [] },
  );
}

const of = fc.constantFrom;
const shapes = (rows) =>
  fc.record({
    kind: of(...Object.keys(CELLS)),
    rows,
    columns: of(6, 24, 42),
    weighting: of("none", "none", "uneven", "wild"),
    classes: of(0, 0, 2, 3),
    shift: of(0, 1000),
    seed: fc.nat(1000),
  });
const some = (...choices) =>
  fc.tuple(...choices.map((list) => of({}, {}, ...list))).map((picked) => Object.assign({}, ...picked));
const boosterOptions = some(
  [{ maxDepth: 1 }, { maxDepth: 11 }, { maxLeaves: 9 }, { growPolicy: "lossguide", maxLeaves: 40, maxDepth: Infinity }],
  [{ subsample: 0.6 }, { sampleMethod: "goss" }],
  [{ colsampleByTree: 0.5 }, { colsampleByNode: 0.4 }, { colsampleByTree: 0.7, colsampleByNode: 0.6 }],
  [{ minSamplesLeaf: 7 }, { minSamplesSplit: 30 }, { minLeafWeight: 0, l2: 0 }, { minLeafWeight: 9, gamma: 0.5 }],
  [{ l1: 0.7 }, { maxDeltaStep: 0.3 }, { monotoneConstraints: { 3: 1, 4: -1 } }, { forceChildrenToBoundParent: true }],
  [{ treeType: "randomized" }, { spreadThresholds: true }, { allowMissingSplits: false }],
  [
    {
      interactionConstraints: [
        [0, 3],
        [3, 4, 5],
      ],
    },
    { maxBins: 700 },
    { maxBins: 8 },
    { missing: 0 },
  ],
);

async function expectSame(train) {
  kernel.asked = 0;
  kernel.allowed = true;
  const whole = await train();
  expect(kernel.asked).toBeGreaterThan(0);
  kernel.allowed = false;
  expect(bytesOf(whole) === bytesOf(await train())).toBe(true);
  return whole;
}

const taskOf = ({ classes }) => (classes ? "classification" : "regression");

test("a booster's trees are the grower's, whatever the table and the options", async () => {
  const property = fc.asyncProperty(shapes(of(60, 400, 2500)), boosterOptions, async (shape, options) => {
    // A margin far from its targets leaves gains small beside the scores, which is hardest on the bound.
    const far = shape.shift && !shape.classes ? { baseMargin: 0 } : {};
    const all = {
      task: taskOf(shape),
      nEstimators: 4,
      learningRate: 0.5,
      backend: "cpu",
      threads: 1,
      ...far,
      ...options,
    };
    await expectSame(() => trainBooster(tableOf(shape), all));
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

test("they are the same when threads share the work", async () => {
  const property = fc.asyncProperty(shapes(of(36_000)), boosterOptions, of(2, 5), async (shape, options, threads) => {
    const data = tableOf({ ...shape, classes: Math.min(shape.classes, 2) });
    await startWorkers(threads);
    await expectSame(() =>
      trainBooster(data, { task: taskOf(shape), nEstimators: 3, backend: "cpu", threads, ...options }),
    );
  });
  await fc.assert(property, { seed: 2, numRuns: 25 });
});

test("a tree of more splits than one call writes is the grower's", async () => {
  const data = tableOf({
    kind: "categories",
    rows: 9000,
    columns: 6,
    weighting: "none",
    classes: 0,
    shift: 0,
    seed: 3,
  });
  const options = { nEstimators: 2, maxDepth: Infinity, l2: 0, backend: "cpu" };
  const model = await expectSame(() => trainBooster(data, options));
  expect(model.toJSON().trees[0].value.length).toBeGreaterThan(10_000);
});

test("a forest's trees are the grower's", async () => {
  const forestOptions = some(
    [{ maxDepth: 3 }, { maxLeaves: 12 }],
    [{ minSamplesLeaf: 4 }, { minImpurityDecrease: 0.001 }],
    [{ treeType: "randomized" }, { maxBins: 700 }],
  );
  const property = fc.asyncProperty(shapes(of(60, 400)), forestOptions, async (shape, options) => {
    await expectSame(() =>
      trainForest(tableOf(shape), { task: taskOf(shape), nEstimators: 2, backend: "cpu", threads: 1, ...options }),
    );
  });
  await fc.assert(property, { seed: 3, numRuns: 100 });
});
