import { tableFromArrays } from "apache-arrow";
import { Dataset, trainBooster } from "dawnwood";
import { describe, expect, test } from "vitest";
import { bytesOf, failure, fixture } from "../support/data.js";

const ids = Array.from({ length: 30 }, (_, id) => id);
const data = Dataset.fromColumns(
  { id: ids, kind: ids.map((id) => (id ? `k${id % 4}` : null)), y: ids.map((id) => (id < 10 ? "rare" : "usual")) },
  { target: "y" },
);

test("rows, records, columns, a matrix and an Arrow table give one model", async () => {
  const [a, b, target] = [Float64Array.of(1, 2, NaN, 4), Float64Array.of(7, 8, 7, 9), [1, 5, 2, 8]];
  const rows = target.map((_, row) => [Number.isNaN(a[row]) ? null : a[row], b[row]]);
  const roles = { target, categorical: ["b"] };
  const datasets = [
    Dataset.fromRows(rows, { ...roles, featureNames: ["a", "b"] }),
    Dataset.fromRecords(
      rows.map(([x, y]) => ({ a: x ?? undefined, b: y })),
      roles,
    ),
    Dataset.fromColumns({ a, b }, roles),
    Dataset.fromMatrix(
      { values: Float32Array.of(1, 7, 2, 8, NaN, 7, 4, 9), rows: 4, columns: 2 },
      { ...roles, featureNames: ["a", "b"] },
    ),
    Dataset.fromArrow(tableFromArrays({ a, b: BigInt64Array.of(7n, 8n, 7n, 9n) }), roles),
  ];
  const models = await Promise.all(datasets.map(async (own) => bytesOf(await trainBooster(own, { nEstimators: 3 }))));
  expect(new Set(models).size).toBe(1);
});

test("typed arrays, Arrow columns and views share their memory", () => {
  const x = Float32Array.of(1, 2, 3);
  const views = [
    Dataset.fromColumns({ x }),
    Dataset.fromArrow(tableFromArrays({ x })),
    Dataset.fromMatrix({ values: x, rows: 3, columns: 1 }),
  ].map((own) => own.select([2]));
  x[2] = 9;
  expect(views.map((view) => view.column(0))).toEqual([[9], [9], [9]]);
});

test.each([
  [() => Dataset.fromRows([[1, 2], [3]]), /Row 1 has 1 values, but row 0 has 2/],
  [() => Dataset.fromRecords([]), /no rows/],
  [() => Dataset.fromRows([[1], [2]], { target: [1, null] }), /row 1: the target is missing/],
  [() => Dataset.fromRows([[1], [2]], { target: [1, Infinity] }), /row 1: the target is Infinity/],
  [() => Dataset.fromRows([[1], [2]], { target: [1] }), /2 rows, but "target" has 1/],
  [() => Dataset.fromRows([[1], [2]], { weights: [1, -1] }), /Row 1: the weight is -1/],
  [() => Dataset.fromColumns({ age: [1, 2, "n/k"] }), /Column "age", row 2: "n\/k" is not a number/],
  [() => Dataset.fromMatrix({ values: new Float32Array(5), rows: 2, columns: 3 }), /cannot have 5 values/],
  [
    () =>
      Dataset.fromMatrix({ values: new Float32Array(1), columnIndices: [4], rowOffsets: [0, 1], rows: 1, columns: 3 }),
    /column 4 is out of range/,
  ],
])("%# bad data is refused with its cause and place", (make, message) => {
  expect(make).toThrow(failure("INVALID_DATA", message));
});

describe("parting rows", () => {
  const idsOf = (own) => own.column("id");

  test("a split holds out its share, shuffled, in order or stratified", () => {
    const { train, test: held } = data.split({ testFraction: 0.3, stratify: true });
    expect([...idsOf(train), ...idsOf(held)].sort((a, b) => a - b)).toEqual(ids);
    expect([...held.labelFrequencies()]).toEqual([
      ["rare", 3],
      ["usual", 6],
    ]);
    expect(idsOf(data.split({ shuffle: false, testFraction: 0.1 }).test)).toEqual([27, 28, 29]);
    expect(idsOf(data.split({ seed: 1 }).test)).not.toEqual(idsOf(data.split().test));
  });

  test.each([{}, { method: "stratified" }, { method: "grouped", groups: ids.map((id) => id % 7) }])(
    "folds by %o hold out each row once",
    (options) => {
      const folds = data.folds(options);
      expect(folds.flatMap((fold) => idsOf(fold.test)).sort((a, b) => a - b)).toEqual(ids);
      for (const { train, test: held } of folds) {
        const keyOf = (id) => options.groups?.[id] ?? id;
        expect(idsOf(train).filter((id) => idsOf(held).map(keyOf).includes(keyOf(id)))).toEqual([]);
        if (options.method === "stratified") expect(held.labelFrequencies().get("rare")).toBe(2);
      }
    },
  );

  test("folds in time train on the past only", () => {
    expect(
      data.folds({ method: "time", folds: 2 }).map(({ train, test: held }) => [idsOf(train), idsOf(held)]),
    ).toEqual([
      [ids.slice(0, 10), ids.slice(10, 20)],
      [ids.slice(0, 20), ids.slice(20)],
    ]);
  });

  test("chunks, shuffles and bootstraps", () => {
    expect(data.chunks(12).map(idsOf)).toEqual([ids.slice(0, 12), ids.slice(12, 24), ids.slice(24)]);
    expect([idsOf(data.shuffle()).join() === ids.join(), new Set(idsOf(data.shuffle())).size]).toEqual([false, 30]);
    expect(new Set(idsOf(data.bootstrap())).size).toBeLessThan(26);
    const both = data.bootstrap({ draw: "both", rows: 7, features: 5 });
    expect([both.rows, new Set(both.featureNames).size]).toEqual([7, 5]);
  });
});

test("targets, weights and names can be replaced, mapped and filtered by", () => {
  const changed = data
    .withTarget((label) => label.length)
    .withWeights((weight, row) => weight + row)
    .withFeatureNames((name) => name.toUpperCase());
  expect([...changed.samples()].slice(0, 2)).toEqual([
    { features: { ID: 0, KIND: null }, target: 4, weight: 1 },
    { features: { ID: 1, KIND: "k1" }, target: 4, weight: 2 },
  ]);
  expect([...changed.labelFrequencies(ids.map((id) => id === 2 || id === 12))]).toEqual([
    [4, 3],
    [5, 13],
  ]);
  expect(data.selectLabels(["rare"]).column("id")).toEqual(ids.slice(0, 10));
  expect(data.oneAgainstAll().get("rare").target()).toEqual(ids.map((id) => id < 10));
});

test("correlation is SciPy's, and shuffling tells signal from noise", () => {
  const { regression, pearson } = fixture("metrics.json");
  const { actual, predicted } = regression[0];
  const { coefficients, pValues } = Dataset.fromColumns({
    actual,
    predicted,
    other: actual.map((_, row) => row % 2),
  }).correlation({ permutations: 199 });
  expect(coefficients.values[1]).toBeCloseTo(pearson, 12);
  expect(pValues.values[1]).toBe(1 / 200);
  expect(pValues.values[2]).toBeGreaterThan(0.05);
});

test("a view has one of several targets, features can be replaced, and correlations print", () => {
  const data = Dataset.fromColumns(
    { x: [1, 2, 3], up: [2, 4, 6], down: [3, 1, 2], w: [1, 2, 3] },
    { targets: ["up", "down"], weights: "w" },
  );
  const down = data.selectTarget("down");
  expect([down.targetNames, down.target(), data.selectTarget(0).target()]).toEqual([["down"], [3, 1, 2], [2, 4, 6]]);
  expect(() => data.selectTarget("dwon")).toThrow(failure("INVALID_OPTION", /"down"/));
  const other = down.withFeatures(Dataset.fromColumns({ kind: ["a", "b", "a"] }));
  expect([...other.samples()][1]).toEqual({ features: { kind: "b" }, target: 1, weight: 2 });
  expect(down.withFeatures({ values: new Float32Array([1, 2, 3, 4, 5, 6]), rows: 3, columns: 2 }).column(1)).toEqual([
    2, 4, 6,
  ]);
  expect(() => down.withFeatures(Dataset.fromColumns({ x: [1] }))).toThrow(failure("INVALID_DATA", /3 rows/));
  expect(`${down.correlation()}`).toBe("          x   down\nx      1.00  -0.50\ndown  -0.50   1.00");
});
