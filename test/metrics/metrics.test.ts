import { metrics } from "dawnwood";
import { expect, test } from "vitest";
import { expectClose, failure, fixture } from "../support/data.js";

const { classification, regression } = fixture("metrics.json");

test.each(classification)(
  "scores of the classes $classes are scikit-learn's (%#)",
  ({ actual, predicted, classes, ...wanted }) => {
    const weights = wanted.weights ?? undefined;
    const probabilities = {
      values: Float64Array.from(wanted.probabilities),
      rows: actual.length,
      columns: classes.length,
    };
    for (const name of ["accuracy", "matthews"])
      expectClose([metrics[name](actual, predicted, { weights })], [wanted[name]], 1e-9);
    for (const name of ["auc", "logLoss"])
      expectClose([metrics[name](actual, probabilities, { weights, classes })], [wanted[name]], 1e-9);
    for (const [average, rates] of Object.entries(wanted.rates)) {
      expectClose(
        ["precision", "recall", "f1"].map((name) => metrics[name](actual, predicted, { weights, average })),
        rates,
        1e-9,
      );
    }
    expect(metrics.confusionMatrix(actual, predicted, { weights, classes })).toEqual({
      classes,
      counts: wanted.counts,
    });
    const curve = metrics.rocCurve(actual, probabilities, { weights, classes, positive: classes[1] });
    expectClose(
      [...curve.falsePositiveRates, ...curve.truePositiveRates, ...curve.thresholds.slice(1)],
      [...wanted.roc[0], ...wanted.roc[1], ...wanted.roc[2].slice(1)],
      1e-9,
    );
  },
);

test.each(regression)("scores of numbers are scikit-learn's (%#)", ({ actual, predicted, weights, scores }) => {
  expectClose(
    Object.keys(scores).map((name) => metrics[name](actual, predicted, { weights: weights ?? undefined })),
    Object.values(scores),
    1e-9,
  );
});

test("scores that have no meaning are refused", () => {
  expect(() => metrics.auc([1, 1], [0.2, 0.9])).toThrow(failure("INVALID_DATA", /two classes/));
  expect(() => metrics.mse([1, 2], [1])).toThrow(failure("INVALID_DATA", /not as many/));
  expect(() => metrics.mae([1, 2], [1, NaN])).toThrow(failure("INVALID_DATA", /Item 1 of the predictions/));
  expect(() => metrics.logLoss([0, 1], [0.5, 3])).toThrow(failure("INVALID_DATA", /from 0 to 1/));
});

test("the two names of the positive class must agree", () => {
  const actual = ["a", "a", "b"];
  const differing = { positiveClass: "a", positive: "b" };
  const refusal = failure("INVALID_OPTION", /"positiveClass" is "a", but "positive" is "b"/);
  expect(() => metrics.recall(actual, ["a", "b", "b"], differing)).toThrow(refusal);
  expect(() => metrics.auc(actual, [0.9, 0.8, 0.1], differing)).toThrow(refusal);
  expect(metrics.recall(actual, ["a", "b", "b"], { positiveClass: "a", positive: "a" })).toBe(0.5);
});
