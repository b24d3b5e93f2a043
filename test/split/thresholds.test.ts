import { Dataset, leafIndices, nodeRecords, trainBooster } from "dawnwood";
import fc from "fast-check";
import { expect, test } from "vitest";
import { uniform } from "../../src/base/random.js";
import { spreadThreshold } from "../../src/split/thresholds.js";
import { BACKENDS, expectClose, failure } from "../support/data.js";
import { mixedTable } from "../support/models.js";

const spread = { spreadThresholds: true };
const thresholdsOf = (model) => model.toJSON().trees.map(({ threshold }) => threshold[0]);
const twoValues = (low, high) => Dataset.fromRows([[low], [high]], { target: [0, 10] });

test("a spread threshold lies in its gap, and parts the bins as its cut does", () => {
  const value = fc.oneof(fc.double({ noNaN: true }), fc.float({ noNaN: true }), fc.integer({ min: -9, max: 9 }));
  const values = fc.uniqueArray(value, { minLength: 2, maxLength: 12, comparator: "SameValueZero" });
  const share = fc.nat(99).map((hundredths) => hundredths / 100);
  const property = fc.property(values, fc.boolean(), fc.nat(), fc.nat(), share, (given, exact, i, j, down) => {
    const edges = Float64Array.from(given, (edge) => edge + 0).sort();
    const lastLeft = 1 + (i % (edges.length - 1));
    const firstRight = lastLeft + 1 + (j % (edges.length - lastLeft));
    const [cut, threshold] = spreadThreshold({ edges, exact, categorical: false }, lastLeft, firstRight, down);
    expect(cut).toBeGreaterThan(lastLeft);
    expect(cut).toBeLessThanOrEqual(firstRight);
    expect(edges.filter((edge) => edge < threshold).length).toBe(cut - 1);
    expect(Object.is(threshold, -0)).toBe(false);
    if (!exact) expect(threshold).toBe(edges[cut - 1]);
    if (down === 0) expect(threshold).toBe(edges[firstRight - 1]);
  });
  fc.assert(property, { seed: 3, numRuns: 3000 });
});

test("predictions climb across a gap in the data, where by default they jump at its top", async () => {
  const options = { learningRate: 0.02, nEstimators: 50 };
  const between = [0.5, 2.5, 4.5, 6.5, 8.5].map((x) => [x]);
  const sharesOf = async (more) => {
    const values = await (await trainBooster(twoValues(0.5, 8.5), { ...options, ...more })).predict(between);
    return values.map((value) => (value - values[0]) / (values[4] - values[0]));
  };
  expect(await sharesOf({})).toEqual([0, 0, 0, 0, 1]);
  expectClose(await sharesOf(spread), [0, 0.25, 0.5, 0.75, 1], 0.04);
});

test("whole numbers keep whole thresholds", async () => {
  const model = await trainBooster(twoValues(2, 5), { nEstimators: 10, ...spread });
  expect(new Set(thresholdsOf(model))).toEqual(new Set([3, 4, 5]));
});

test.each([{}, { builder: "beam", maxDepth: 3 }, { builder: "optimal", maxDepth: 2 }])(
  "with %o, spreading leaves every training row in its leaf",
  async (options) => {
    const data = mixedTable(30, "value");
    const plain = await trainBooster(data, { nEstimators: 6, ...options });
    const moved = await trainBooster(data, { nEstimators: 6, ...options, ...spread });
    expect(nodeRecords(moved)).not.toEqual(nodeRecords(plain));
    expect((await leafIndices(moved, data)).values).toEqual((await leafIndices(plain, data)).values);
  },
);

test.each(BACKENDS.flatMap((backend) => [16, 256].map((maxBins) => [backend, maxBins])))(
  "on the %s with %i bins, rows left out of a sample train on the margins that the model gives them",
  async (backend, maxBins) => {
    const rows = Array.from({ length: 200 }, (_, row) => [uniform(1, row), uniform(2, row)]);
    const data = Dataset.fromRows(rows, { target: rows.map(([a, b]) => Math.sin(9 * a) + b) });
    let seen;
    const objective = ({ values }, targets) => {
      seen = values.slice();
      return { gradients: values.map((margin, row) => margin - targets[row]), hessians: values.map(() => 1) };
    };
    const model = await trainBooster(data, { objective, nEstimators: 6, subsample: 0.2, maxBins, backend, ...spread });
    expect((await model.predictMargin(data, { rounds: 5, backend: "cpu" })).values).toEqual(seen);
  },
);

test("training on from a model carries the spread on", async () => {
  const data = twoValues(0.5, 8.5);
  const initialModel = await trainBooster(data, { nEstimators: 3, ...spread });
  expect(thresholdsOf(await trainBooster(data, { nEstimators: 2, initialModel, ...spread }))).toEqual(
    thresholdsOf(await trainBooster(data, { nEstimators: 5, ...spread })),
  );
});

test.each(["randomized", "oblivious"])("%s trees, which place their own thresholds, refuse it", async (treeType) => {
  await expect(trainBooster(twoValues(0, 1), { treeType, ...spread })).rejects.toEqual(
    failure("INVALID_OPTION", /"spreadThresholds" has no effect without treeType: "cart"/),
  );
});
