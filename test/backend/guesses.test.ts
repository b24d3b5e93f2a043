// The device's bounds and guesses, which may cost time and must never change a tree.

import { Dataset, trainBooster } from "dawnwood";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Engine } from "../../src/backend/engine.js";
import { uniform } from "../../src/base/random.js";
import { denseChannels } from "../../src/wasm/records.js";
import { onBackends, plainWorkload } from "../support/backends.js";
import { bytesOf, smooth, uniformTable } from "../support/data.js";
import { spy, watchedDevice } from "../support/device.js";

const COLUMNS = {
  smooth: (draw) => draw,
  few: (draw) => Math.floor(draw * 3),
  gappy: (draw) => (draw < 0.3 ? NaN : Math.floor(draw * 40)),
};
const TARGETS = {
  smooth: (x, draw) => x + draw,
  twoValued: (x, draw) => Number(x + draw > 1),
  offset: (x, draw) => 1e6 + x + draw,
  tiny: (x, draw) => (x + draw) * 1e-15,
  spiky: (x, draw) => (draw < 0.02 ? 1e12 : x),
  constant: () => 3,
};
const WEIGHTS = { even: () => 1, wide: (draw) => 10 ** (24 * draw - 12), gappy: (draw) => (draw < 0.5 ? 0 : 1e-8) };
const oneOf = (table) => fc.constantFrom(...Object.keys(table));

/** Tables full of ties: every column comes three times, once mirrored. */
const awkwardTable = fc
  .record({
    rows: fc.constantFrom(6, 40, 700),
    kinds: fc.array(oneOf(COLUMNS), { minLength: 1, maxLength: 3 }),
    target: oneOf(TARGETS),
    weight: oneOf(WEIGHTS),
    seed: fc.nat(999),
  })
  .map(({ rows, kinds, target, weight, seed }) => {
    const draws = (index) => Array.from({ length: rows }, (_, row) => uniform(seed + index, row));
    const once = kinds.map((kind, index) => draws(index).map(COLUMNS[kind]));
    return {
      rows,
      columns: [...once, ...once.map((values) => values.map((x) => -x)), ...once],
      targets: draws(8).map((draw, row) => TARGETS[target](uniform(seed, row), draw)),
      weights: draws(9).map((draw, row) => (row === 0 ? 1 : WEIGHTS[weight](draw))),
    };
  });
const anyRules = fc.record({
  l1: fc.constantFrom(0, 0, 0.5, 1e-20),
  l2: fc.constantFrom(0, 1, 1e-30, 1e30),
  maxDeltaStep: fc.constantFrom(0, 0, 0.1),
  minLeafWeight: fc.constantFrom(0, 1, 3),
  minSamplesLeaf: fc.constantFrom(1, 1, 3),
  allowMissingSplits: fc.boolean(),
  direction: fc.constantFrom(0, 1, -1),
});

/** The score of each cut that the rules allow, from the definition: `[last bin on the left, score]`. */
function scoresOfCuts(bins, { l1, l2, maxDeltaStep, minLeafWeight, minSamplesLeaf }, direction, { lower, upper }) {
  const add = (all) => all.reduce((total, sums) => total.map((sum, i) => sum + sums[i]), [0, 0, 0]);
  const leafOf = ([g, h]) => {
    const free = (-Math.sign(g) * Math.max(Math.abs(g) - l1, 0)) / (h + l2);
    const most = maxDeltaStep || Infinity;
    const weight = Math.min(Math.max(Math.min(Math.max(free, -most), most), lower), upper);
    return { weight, score: -(2 * (g * weight + l1 * Math.abs(weight)) + (h + l2) * weight ** 2) };
  };
  const [missing, ...present] = bins;
  return present.flatMap((sums, last) => {
    if (sums[2] === 0) return [];
    const [left, right] = [present.slice(0, last + 1), present.slice(last + 1)];
    return [
      [left, [...right, missing]],
      [[...left, missing], right],
    ].flatMap((sides) => {
      const totals = sides.map(add);
      if (totals.some(([, h, count]) => !(h > 0 && h >= minLeafWeight && count >= minSamplesLeaf))) return [];
      const [a, b] = totals.map(leafOf);
      return add(right)[2] > 0 && direction * (b.weight - a.weight) < 0 ? [] : [[last + 1, a.score + b.score]];
    });
  });
}

test("no cut that the device leaves out scores more than its bound, and the leads add up to the histogram", async () => {
  const seen = { leftOut: 0, sent: 0 };
  const limits = fc.constantFrom({ lower: -Infinity, upper: Infinity }, { lower: 0.6, upper: 0.9 });
  const property = fc.asyncProperty(awkwardTable, anyRules, limits, async (table, rules, limit) => {
    const all = table.columns.map((_, column) => column);
    const monotone = all.map((column) => (column % 2 ? 0 : rules.direction));
    const [cpu, gpu] = await onBackends(
      { ...table, margins: [table.targets.map(() => 0)] },
      async (scheduler, rows, onGpu) => {
        const gain = { ...rules, monotone, minGain: 0 };
        const workload = {
          ...plainWorkload(rows),
          channels: denseChannels(1, true),
          loss: { formula: 0, parameters: [], spreads: [], ownColumns: false },
          gain,
        };
        const engine = new Engine(scheduler, workload, rows);
        let found;
        await scheduler.step(1, async () => {
          const backend = await engine.backend(onGpu);
          const request = { full: [], bounded: all, lower: -Infinity, upper: Infinity };
          const [{ scale }] = await backend.startTrees([
            { tree: 0, round: 0, output: 0, sampleKey: 0, columns: all, request },
          ]);
          const [[{ sums }]] = await backend.answer([{ tree: 0, node: 0, requests: [{ ...request, ...limit }] }]);
          found = { ...sums, histogram: sums.histogram?.slice(), scale, firstBins: rows.bins.table.firstBins };
        });
        return found;
      },
    );
    const units = [2 ** -cpu.scale.valueShift, 2 ** -cpu.scale.weightShift, 1];
    for (const column of all) {
      const own = cpu.histogram.subarray(3 * cpu.firstBins[column], 3 * cpu.firstBins[column + 1]);
      const bins = Array.from({ length: own.length / 3 }, (_, bin) => units.map((unit, i) => unit * own[3 * bin + i]));
      const lead = gpu.leads.find((found) => found.column === column);
      const upTo = (sums, entries) =>
        [0, 1, 2].map((i) => sums.reduce((total, sum, at) => total + (at % 3 === i && at < 3 * entries ? sum : 0), 0));
      // A cut is in the lead if the lead has the same sums on its left.
      const inLead = (bin) =>
        lead?.bins.includes(bin) && `${upTo(lead.sums, lead.bins.indexOf(bin) + 1)}` === `${upTo(own, bin + 1)}`;
      if (lead) expect(upTo(lead.sums, Infinity)).toEqual(upTo(own, Infinity));
      for (const [bin, score] of scoresOfCuts(bins, rules, monotone[column], limit)) {
        if (!inLead(bin)) expect(score).toBeLessThanOrEqual(gpu.rest);
        seen[inLead(bin) ? "sent" : "leftOut"]++;
      }
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 25, endOnFailure: true });
  expect(Math.min(seen.leftOut, seen.sent)).toBeGreaterThan(500);
});

test("ties, duplicate columns and extreme weights give the CPU's trees", async () => {
  const { device } = await watchedDevice();
  const growth = fc.constantFrom(
    { maxDepth: 5 },
    { growPolicy: "lossguide", maxLeaves: 12, maxDepth: 30 },
    { maxLeaves: 7 },
  );
  const property = fc.asyncProperty(awkwardTable, anyRules, growth, async (table, { direction, ...rules }, shape) => {
    const columns = {
      ...Object.fromEntries(table.columns.map((values, i) => [`x${i}`, values])),
      y: table.targets,
      w: table.weights,
    };
    const data = Dataset.fromColumns(columns, { target: "y", weights: "w" });
    const options = {
      ...rules,
      ...shape,
      task: "regression",
      baseMargin: 0,
      nEstimators: 2,
      monotoneConstraints: { x0: direction },
    };
    const [cpu, gpu] = [
      await trainBooster(data, { ...options, backend: "cpu" }),
      await trainBooster(data, { ...options, backend: "gpu", device }),
    ];
    expect(bytesOf(gpu)).toBe(bytesOf(cpu));
  });
  await fc.assert(property, { seed: 2, numRuns: 40, endOnFailure: true });
});

test.each([
  ["every cut is wrong", "nodes[index].cut = cut;", "nodes[index].cut = cut + 1u;"],
  [
    "some features are wrong",
    "nodes[index].feature = column;",
    "nodes[index].feature=column;if(node.size%3u==0u){nodes[index].feature=(column+1u)%launch.features;}",
  ],
  ["a third of the leads are lost", "if (start + words > launch.leadWords)", "if(node.size%3u==0u)"],
  ["its limits on weights are too narrow", "child.depth++;", "child.depth++;child.widened=-0.01;"],
])("the trees are the CPU's when %s", async (_, right, wrong) => {
  const { device } = await watchedDevice({ own: true });
  let spoiled = 0;
  spy(device, "createShaderModule", ([{ code }], call) => {
    spoiled += code.includes(right);
    // A guess's cell follows its feature.
    return call({
      code: code.replace(right, wrong).replace("features[column].cell;", "features[nodes[index].feature].cell;"),
    });
  });
  const data = uniformTable(6000, 5, smooth);
  for (const shape of [{ maxDepth: 6 }, { growPolicy: "lossguide", maxLeaves: 20, maxDepth: 12 }]) {
    const options = { ...shape, nEstimators: 2, subsample: 0.9, monotoneConstraints: { 0: 1 } };
    const model = await trainBooster(data, { ...options, backend: "gpu", device });
    expect(bytesOf(model)).toBe(bytesOf(await trainBooster(data, options)));
    const { roundTrips, wrongGuesses } = model.run.transfers;
    expect(roundTrips).toBeGreaterThan(3);
    if (wrong.includes("nodes[index]")) expect(wrongGuesses).toBeGreaterThan(1);
  }
  expect(spoiled).toBeGreaterThan(0);
});

test("a tree with more nodes than there is room for histograms is the CPU's", async () => {
  const { device } = await watchedDevice({ limits: { maxStorageBufferBindingSize: 7 * 6 * 256 * 16 } });
  const data = uniformTable(5000, 6, smooth);
  const options = { nEstimators: 2, maxDepth: 7 };
  const model = await trainBooster(data, { ...options, backend: "gpu", device });
  expect(model.run.transfers.roundTrips).toBeGreaterThan(14);
  expect(bytesOf(model)).toBe(bytesOf(await trainBooster(data, options)));
});
