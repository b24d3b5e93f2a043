import { expect, test } from "vitest";
import { uniform } from "../../src/base/random.js";
import { createObjective, lossFor } from "../../src/objective/families.js";
import { onBackends, plainWorkload, rootOf } from "../support/backends.js";
import { expectClose } from "../support/data.js";

/** With `maxDeltaStep` given, no hessian has a floor. */
const SETTINGS = {
  maxDeltaStep: 0,
  quantile: 0.5,
  huberDelta: 1,
  tweediePower: 1.4,
  aftDistribution: "normal",
  aftScale: 0.8,
};
const draws = (rows, seed, of) => Float64Array.from({ length: rows }, (_, row) => of(uniform(seed, row), row));

/** The records of the objective, which must be the same on both backends. */
async function recordsOf(objective, outcomes, margins, more = {}) {
  const rows = margins.length;
  if (objective.gradients) {
    const records = new Float32Array(2 * rows);
    objective.gradients(outcomes)([margins], [records]);
    return records;
  }
  const [targets, ...others] = objective.columns?.(outcomes) ?? outcomes.targets;
  const loss = { ...lossFor(objective, outcomes), ...more };
  const [cpu, gpu] = await onBackends(
    { rows, targets, more: others, margins: [margins], weights: outcomes.weights },
    (scheduler, all, onGpu) => rootOf(scheduler, { ...plainWorkload(all), loss }, all, onGpu),
  );
  expect(gpu).toEqual(cpu);
  return cpu.records;
}

/** By Simpson's rule. */
function normalTail(z) {
  const [steps, reach] = [4000, 14 - Math.min(z, 0)];
  let total = 0;
  for (let i = 0; i <= steps; i++)
    total += (i % steps === 0 ? 1 : i % 2 ? 4 : 2) * Math.exp(-((z + (i * reach) / steps) ** 2) / 2);
  return (total * reach) / (3 * steps * Math.sqrt(2 * Math.PI));
}

const aftLoss = (density, tail) => (margin, time, event) =>
  -Math.log((event ? density : tail)((Math.log(time) - margin) / 0.8));
const ROW_LOSSES = [
  ["tweedie", {}, (m, y) => (y * Math.exp(-0.4 * m)) / 0.4 + Math.exp(0.6 * m) / 0.6],
  ["gamma", {}, (m, y) => y * Math.exp(-m) + m],
  ["aft", { aftDistribution: "normal" }, aftLoss((z) => Math.exp((-z * z) / 2), normalTail)],
  [
    "aft",
    { aftDistribution: "logistic" },
    aftLoss(
      (z) => Math.exp(z) / (1 + Math.exp(z)) ** 2,
      (z) => 1 / (1 + Math.exp(z)),
    ),
  ],
  [
    "aft",
    { aftDistribution: "extreme" },
    aftLoss(
      (z) => Math.exp(z - Math.exp(z)),
      (z) => Math.exp(-Math.exp(z)),
    ),
  ],
];

const ROWS = 61;
const margins = draws(ROWS, 1, (u) => 6 * u - 3);
const outcomes = {
  targets: [draws(ROWS, 2, (u) => Math.ceil(u * 12) / 3)],
  weights: draws(ROWS, 3, (u) => 0.5 + 2 * u),
  events: draws(ROWS, 4, (u) => Number(u < 0.5)),
};

/** Each row's first and second derivative. `lossWith(row, margin)` is the loss with that row's margin changed. */
function derivatives(lossWith, step = 1e-3) {
  return [...margins].flatMap((margin, row) => {
    const [below, at, above] = [-step, 0, step].map((change) => lossWith(row, margin + change));
    return [(above - below) / (2 * step), (above - 2 * at + below) / step ** 2];
  });
}

test.each(ROW_LOSSES)("the gradients of %s %o are the derivatives of its loss", async (name, settings, loss) => {
  const { targets, weights, events } = outcomes;
  const records = await recordsOf(createObjective(name, { ...SETTINGS, ...settings }), outcomes, margins);
  expectClose(
    records,
    derivatives((row, margin) => weights[row] * loss(margin, targets[0][row], events[row])),
    1e-4,
  );
});

test("Cox's gradients are the derivatives of Breslow's likelihood, in which a weight repeats a row", async () => {
  const [times, { events }] = [outcomes.targets[0], outcomes];
  const weights = outcomes.weights.map(Math.ceil);
  const copies = [...weights].flatMap((count, row) => Array(count).fill(row));
  const lossWith = (row, margin) => {
    const own = copies.map((source, i) => (i === copies.indexOf(row) ? margin : margins[source]));
    const atRisk = (time) => own.reduce((total, m, i) => total + (times[copies[i]] >= time ? Math.exp(m) : 0), 0);
    return own.reduce((total, m, i) => total + events[copies[i]] * (Math.log(atRisk(times[copies[i]])) - m), 0);
  };
  const records = await recordsOf(createObjective("cox", SETTINGS), { ...outcomes, weights }, margins);
  expectClose(
    records,
    derivatives(lossWith).map((value, i) => value * weights[i >> 1]),
    1e-4,
  );
});

function pairSums(grades, scores) {
  const order = [...scores.keys()].sort((a, b) => scores[b] - scores[a] || a - b);
  const best = grades
    .toSorted()
    .toReversed()
    .slice(0, 30)
    .reduce((total, grade, i) => total + (2 ** grade - 1) / Math.log2(i + 2), 0);
  const sums = Array(2 * grades.length).fill(0);
  let total = 0;
  for (const [i, high] of order.entries()) {
    for (const [j, low] of order.entries()) {
      if (grades[high] <= grades[low] || Math.min(i, j) >= 30) continue;
      const swap =
        ((2 ** grades[high] - 2 ** grades[low]) * Math.abs(1 / Math.log2(i + 2) - 1 / Math.log2(j + 2))) / best;
      const change = new Set(scores).size > 1 ? swap / (0.01 + Math.abs(scores[high] - scores[low])) : swap;
      const wrong = 1 / (1 + Math.exp(scores[high] - scores[low]));
      sums[2 * high] -= change * wrong;
      sums[2 * low] += change * wrong;
      for (const row of [high, low]) sums[2 * row + 1] += change * wrong * (1 - wrong);
      total += 2 * change * wrong;
    }
  }
  total = Math.max(total, 1 / 64);
  return sums.map((value) => (value * Math.log2(1 + total)) / total);
}

test.each([
  ["distinct", (u) => Math.fround(8 * u - 4)],
  ["tied", (u) => Math.floor(4 * u) / 2],
  ["equal", () => 0.25],
])("ranking's gradients are sums over pairs, for %s scores", async (_, scoreOf) => {
  const sizes = [1, 2, 3, 4, 5, 29, 30, 31, 33, 70, 600];
  const queries = Uint32Array.from([0, ...sizes], (_, i) => sizes.slice(0, i).reduce((a, b) => a + b, 0));
  const rows = queries.at(-1);
  const [grades, scores, weights] = [
    draws(rows, 5, (u) => Math.floor(4 * u * u)),
    draws(rows, 6, scoreOf),
    draws(rows, 7, (u) => 1 + u),
  ];
  const records = await recordsOf(
    createObjective("lambdarank", SETTINGS),
    { targets: [grades], weights, queries },
    scores,
    { longestQuery: 600 },
  );
  const sums = sizes.flatMap((_, i) =>
    pairSums(...[grades, scores].map((all) => all.slice(queries[i], queries[i + 1]))),
  );
  expectClose(
    records,
    sums.map((value, i) => value * weights[i >> 1]),
    1e-5,
  );
});
