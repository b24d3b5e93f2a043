import { contributions, Dataset, interactions, metrics, trainBooster } from "dawnwood";
import fc from "fast-check";
import { expect, test } from "vitest";
import { expectClose, failure, fixture } from "../support/data.js";

const stored = fixture("objectives.json");
const { x, targets, weights, guesses, grades, scores } = stored;

test.each(stored.cases.map((own) => [own.options, own.target, own.columns, own]))(
  "%o on %s with %o is XGBoost's",
  async (options, target, columns, expected) => {
    const data = Dataset.fromRows(x, {
      target: targets[target],
      ...Object.fromEntries(columns.map((name) => [name, stored[name]])),
    });
    const model = await trainBooster(data, {
      ...options,
      nEstimators: 6,
      maxDepth: 3,
      learningRate: 0.3,
      baseMargin: 0,
    });
    const expectStart = ({ values }, wanted) => expectClose(values.slice(0, wanted.length), wanted, 1e-4);
    expectStart(await model.predictMargin(data), expected.margins);
    if (!expected.interactions) return;
    expectStart(await interactions(model, data), expected.interactions);
    expectStart(await contributions(model, data, { backend: "gpu" }), expected.contributions);
  },
);

test("deviances, the pinball loss and ranking scores are scikit-learn's", () => {
  const queries = grades.map((_, row) => Math.floor(row / 30));
  const found = {
    tweedie: metrics.tweedieDeviance(targets.claims, guesses, { power: 1.3, weights }),
    gamma: metrics.tweedieDeviance(targets.amounts, guesses, { power: 2, weights }),
    pinball: metrics.pinball(targets.amounts, guesses, { quantile: 0.8, weights }),
    ndcg: metrics.ndcg(grades, guesses, { queries }),
    "ndcg@7": metrics.ndcg(grades, guesses, { queries, k: 7 }),
    map: metrics.map(grades, guesses, { queries }),
  };
  expectClose(
    Object.values(found),
    Object.keys(found).map((name) => scores[name]),
    1e-7,
  );
});

test("average precision at a cut-off counts the relevant rows that could be within it", () => {
  expect(metrics.map([1, 0, 1, 0, 1, 1], [6, 5, 4, 3, 2, 1], { k: 3 })).toBeCloseTo((1 + 2 / 3) / 3, 12);
  expect(metrics.ndcg([0, 0], [1, 2])).toBe(1);
});

test("the concordance index counts pairs", () => {
  const row = fc.record({ time: fc.nat(5), event: fc.nat(1), risk: fc.nat(4), weight: fc.integer({ min: 1, max: 3 }) });
  const property = fc.property(fc.array(row, { minLength: 1, maxLength: 30 }), (rows) => {
    let [right, all] = [0, 0];
    for (const a of rows) {
      for (const b of rows.filter(({ time, event }) => a.event && (time > a.time || (time === a.time && !event)))) {
        all += a.weight * b.weight;
        right += (a.weight * b.weight * (1 + Math.sign(a.risk - b.risk))) / 2;
      }
    }
    const of = (name) => rows.map((own) => own[name]);
    const index = () => metrics.concordance(of("time"), of("risk"), { events: of("event"), weights: of("weight") });
    if (all === 0) expect(index).toThrow(failure("INVALID_DATA", /still at risk/));
    else expect(index()).toBeCloseTo(right / all, 12);
  });
  fc.assert(property, { seed: 1 });
});
