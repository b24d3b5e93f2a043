import fc from "fast-check";
import { expect, test } from "vitest";
import { exp, expOfEach, log } from "../../src/base/numeric/math.js";
import { weightedQuantile } from "../../src/base/numeric/quantile.js";

test("exp and log are within two units in the last place of the engine's", () => {
  const isNear = (found, wanted) => Math.abs(found - wanted) <= 2 * Number.EPSILON * Math.abs(wanted);
  fc.assert(
    fc.property(fc.integer({ min: -7e8, max: 7e8 }), (n) => isNear(exp(n / 1e6), Math.exp(n / 1e6))),
    { seed: 1, numRuns: 2000 },
  );
  fc.assert(
    fc.property(fc.double({ min: 1e-320, max: 1e308, noNaN: true }), (x) => isNear(log(x), Math.log(x))),
    { seed: 1, numRuns: 2000 },
  );
});

test("a weighted median is that of the values repeated", () => {
  const property = fc.property(
    fc.array(fc.tuple(fc.nat(9), fc.integer({ min: 1, max: 4 })), { minLength: 1 }),
    (pairs) => {
      const sorted = pairs.flatMap(([value, times]) => new Array(times).fill(value)).sort();
      const [values, weights] = [0, 1].map((i) => Float64Array.from(pairs, (pair) => pair[i]));
      expect(weightedQuantile(values, weights, 0.5)).toBe(
        (sorted[sorted.length >> 1] + sorted[(sorted.length - 1) >> 1]) / 2,
      );
    },
  );
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test("the exponentials of many values are those of each, to the bit", () => {
  const values = Float64Array.from({ length: 2000 }, (_, i) => (i - 1000) * 0.7391 * (i % 3 ? 1 : 1e-3));
  values.set([NaN, Infinity, -Infinity, 0, 709, -708]);
  expect(expOfEach(values.slice())).toEqual(values.map(exp));
});
