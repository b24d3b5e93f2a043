import fc from "fast-check";
import { expect, test } from "vitest";
import { NodeExpander } from "../../src/grow/expander.js";
import { SplitChooser } from "../../src/split/chooser.js";
import { SplitSearch } from "../../src/split/search.js";
import { withTreeInputs } from "../support/grower.js";

const rootSplit = (problem) =>
  withTreeInputs(problem, async ({ pool, training, rules, inputs }) => {
    const search = new SplitSearch(pool.heap, training, rules);
    search.begin(inputs);
    return (await new NodeExpander(new SplitChooser(search)).root()).split;
  });

test("the gain is G_left² / (H_left + l2) + G_right² / (H_right + l2) − G² / (H + l2), and a weight is −G / (H + l2)", async () => {
  const split = await rootSplit({ columns: [[1, 2, 3, 4, 5, 6]], gradients: [4, 3, 2, -2, -3, -4] });
  expect(split.condition).toMatchObject({ feature: 0, threshold: 4 });
  expect([split.gain, split.weights, split.sums]).toEqual([
    40.5,
    [-2.25, 2.25],
    [
      [9, 3],
      [-9, 3],
    ],
  ]);
});

test("missing values go to the side that gains more", async () => {
  const columns = [[1, 1, 2, 2, NaN, NaN]];
  const sideOf = async (gradient) =>
    (await rootSplit({ columns, gradients: [1, 1, -1, -1, gradient, gradient] })).route.missingChild;
  expect([await sideOf(1), await sideOf(-1)]).toEqual([0, 1]);
});

test("a tie goes to the first feature, and a broken constraint or too light a leaf gives no split", async () => {
  const problem = {
    columns: [
      [1, 2],
      [1, 2],
    ],
    gradients: [1, -1],
  };
  expect((await rootSplit(problem)).condition.feature).toBe(0);
  expect((await rootSplit({ ...problem, options: { monotoneConstraints: [-1, 0] } })).condition.feature).toBe(1);
  expect(await rootSplit({ ...problem, options: { minLeafWeight: 1.5 } })).toBeUndefined();
});

test("no cut gains more than the one that is found", async () => {
  const row = fc.tuple(fc.integer({ min: 0, max: 5 }), fc.integer({ min: 0, max: 5 }), fc.integer({ min: -9, max: 9 }));
  const property = fc.asyncProperty(fc.array(row, { minLength: 2, maxLength: 40 }), async (rows) => {
    const score = (some) => some.reduce((total, own) => total + own[2], 0) ** 2 / (some.length + 1);
    const gains = [0, 1].flatMap((feature) =>
      [1, 2, 3, 4, 5].map((cut) => {
        const sides = [rows.filter((own) => own[feature] < cut), rows.filter((own) => own[feature] >= cut)];
        return score(sides[0]) + score(sides[1]) - score(rows);
      }),
    );
    const [first, second, gradients] = [0, 1, 2].map((index) => rows.map((own) => own[index]));
    expect((await rootSplit({ columns: [first, second], gradients }))?.gain ?? 0).toBeCloseTo(Math.max(...gains), 9);
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});
