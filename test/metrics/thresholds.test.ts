import { metrics } from "dawnwood";
import { expect, test } from "vitest";
import { expectClose, failure, fixture } from "../support/data.js";

const { actual, chances, weights, classes, three, ...wanted } = fixture("thresholds.json");
const matrix = { values: Float64Array.from(three), rows: classes.length, columns: 3 };

test("the precision-recall curve, average precision and Brier score are scikit-learn's", () => {
  const curve = metrics.precisionRecallCurve(actual, chances, { weights });
  for (const name of ["thresholds", "precisions", "recalls"]) expectClose(curve[name], wanted[name], 1e-12);
  const found = {
    averagePrecision: metrics.averagePrecision(actual, chances, { weights }),
    otherAveragePrecision: metrics.averagePrecision(
      actual,
      chances.map((chance) => 1 - chance),
      { positiveClass: 0 },
    ),
    macroAveragePrecision: metrics.averagePrecision(classes, matrix),
    brier: metrics.brier(actual, chances, { weights }),
    threeBrier: metrics.brier(classes, matrix),
    entropy: metrics.entropy(classes, { weights }),
  };
  for (const [name, value] of Object.entries(found)) expect(value, name).toBeCloseTo(wanted[name], 12);
});

test.each(["uniform", "quantile"])("the %s calibration curve is scikit-learn's", (strategy) => {
  const { observed, predicted, counts } = metrics.calibrationCurve(actual, chances, { strategy });
  expectClose([...observed, ...predicted], wanted[strategy].flat(), 1e-12);
  expect(counts.reduce((a, b) => a + b)).toBe(actual.length);
});

test("Gini's impurity and entropy are those of the labels' shares", () => {
  expect([metrics.gini(["a", "b", "b", "c"]), metrics.entropy(["a", "b", "b", "c"])]).toEqual([
    0.625,
    expect.closeTo(1.5, 14),
  ]);
  expect([metrics.gini([true, true]), metrics.entropy([7])]).toEqual([0, 0]);
});

test("a chosen threshold does as well as the best of all, by F1, a wanted recall or costs", () => {
  const at = (threshold) => {
    const predicted = chances.map((chance) => Number(chance >= threshold));
    const [[, alarms], [misses]] = metrics.confusionMatrix(actual, predicted, { weights }).counts;
    const rates = ["precision", "recall", "f1"].map((name) => [name, metrics[name](actual, predicted, { weights })]);
    return { ...Object.fromEntries(rates), cost: (2 * alarms + 9 * misses) / weights.reduce((a, b) => a + b) };
  };
  const all = [...chances, 1].map(at);
  const choose = (goal) => metrics.chooseThreshold(actual, chances, { weights, ...goal });
  expect(at(choose({}).threshold).f1).toBeCloseTo(Math.max(...all.map(({ f1 }) => f1)), 12);
  const recalling = at(choose({ recall: 0.8 }).threshold);
  expect(recalling.recall).toBeGreaterThanOrEqual(0.8);
  expect(recalling.precision).toBeCloseTo(
    Math.max(...all.flatMap(({ recall, precision }) => (recall >= 0.8 ? precision : []))),
    12,
  );
  const { threshold, cost } = choose({ falsePositiveCost: 2, falseNegativeCost: 9 });
  expectClose([cost, at(threshold).cost], [0, 0].fill(Math.min(...all.map((own) => own.cost))), 1e-12);
  expect(() => choose({ recall: 0.5, falseNegativeCost: 2 })).toThrow(failure("INVALID_OPTION", /not both/));
});
