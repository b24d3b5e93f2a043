// The shaders' arithmetic on integers, against the host's own floats.

import fc from "fast-check";
import { expect, test } from "vitest";
import { Engine } from "../../src/backend/engine.js";
import { mathConstants } from "../../src/backend/gpu/grow/validation.js";
import { exp, log } from "../../src/base/numeric/math.js";
import { hash } from "../../src/base/random.js";
import { lossShader } from "../../src/generated/shaders.js";
import { FORMULAS } from "../../src/objective/families.js";
import { inputsOf } from "../../src/objective/formula.js";
import { logistic } from "../../src/objective/logistic.js";
import { sumLosses } from "../../src/objective/metric.js";
import { onBackends, plainWorkload, rootOf } from "../support/backends.js";
import { watchedDevice } from "../support/device.js";

/** Each expression's value for each pair. In them, `a` and `b` are `Double`s. */
async function onDevice(expressions, pairs) {
  const { device } = await watchedDevice();
  const flags = {
    softmax: 0,
    exponential: 0,
    errorRate: 0,
    logLoss: 0,
    poissonDeviance: 0,
    rmsle: 0,
    pinball: 0,
    mae: 0,
  };
  const code = `${lossShader({ ...flags, limbs: 132, constants: mathConstants() })}
    @group(0) @binding(9) var<storage, read_write> io: array<Double>;
    @compute @workgroup_size(64) fn main(@builtin(global_invocation_id) id: vec3<u32>) {
      let at = id.x * ${expressions.length + 2}u;
      if (at >= arrayLength(&io)) { return; }
      let a = io[at];
      let b = io[at + 1u];
      ${expressions.map((text, i) => `io[at + ${i + 2}u] = ${text};`).join("")}
    }`;
  const data = Float64Array.from(pairs.flatMap((pair) => [...pair, ...expressions.map(() => 0)]));
  const [io, staging] = [0x8c, 0x9].map((usage) => device.createBuffer({ size: data.byteLength, usage }));
  const pipeline = await device.createComputePipelineAsync({
    layout: "auto",
    compute: { module: device.createShaderModule({ code }), entryPoint: "main" },
  });
  device.queue.writeBuffer(io, 0, data);
  const encoder = device.createCommandEncoder();
  const pass = encoder.beginComputePass({});
  pass.setPipeline(pipeline);
  const entries = [{ binding: 9, resource: { buffer: io } }];
  pass.setBindGroup(0, device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries }));
  pass.dispatchWorkgroups(Math.ceil(pairs.length / 64), 1);
  pass.end();
  encoder.copyBufferToBuffer(io, 0, staging, 0, data.byteLength);
  device.queue.submit([encoder.finish()]);
  await staging.mapAsync(1, 0, data.byteLength);
  return new Float64Array(staging.getMappedRange().slice(0));
}

async function expectSame(operations, pairs) {
  const found = await onDevice(Object.keys(operations), pairs);
  const width = Object.keys(operations).length + 2;
  const wrong = pairs.flatMap(([a, b], row) =>
    Object.entries(operations).flatMap(([text, host], i) =>
      Object.is(found[row * width + 2 + i], host(a, b))
        ? []
        : `${text} of ${a}, ${b} gave ${found[row * width + 2 + i]}`,
    ),
  );
  expect(wrong.slice(0, 5)).toEqual([]);
}

/** Any bits at all, numbers near each other, which cancel and tie, and every pair of the edge cases. */
function pairsOf(Type, edges) {
  const fromBits = (seed) => new Type(Int32Array.of(hash(seed, 0), hash(seed, 1)).buffer)[0];
  const short = (seed) => ((hash(seed, 2) >> (seed % 31)) | 1) * 2 ** (hash(seed, 3) % 30);
  const signed = edges.flatMap((edge) => [edge, -edge]);
  return [
    ...signed.flatMap((a) => signed.map((b) => [a, b])),
    ...Array.from({ length: 20_000 }, (_, i) => {
      const [a, small] = [fromBits(i), edges[1 + (i % 2)]];
      return [
        [a, fromBits(~i)],
        [a, a * (1 + 2 ** -(i % 60)) * (i % 3 ? -1 : 1)],
        [a, a * fromBits(~i) * 2 ** -Math.floor(Math.log2(Math.abs(fromBits(~i))) + (i % 60))],
        [short(i), short(i + 77)],
        [small * short(i), i % 4 ? short(i + 5) * 2 ** -40 : small * short(i + 5)],
      ][i % 5];
    }),
  ].map((pair) => [...Type.from(pair)]);
}

test("float32 on integers is IEEE's to the bit", async () => {
  const single = (call) => `widen(${call.replace(/\b[ab]\b/g, "narrow($&)")})`;
  const { fround } = Math;
  await expectSame(
    {
      [single("addExactly(a, b)")]: (a, b) => fround(a + b),
      [single("addExactly(a, negate(b))")]: (a, b) => fround(a - b),
      [single("multiplyExactly(a, b)")]: (a, b) => fround(a * b),
      [single("divide(a, b)")]: (a, b) => fround(a / b),
      [single("larger(a, b)")]: (a, b) => (a < b ? b : a),
      [single("smaller(a, b)")]: (a, b) => (b < a ? b : a),
      [single("ifEqual(a, b, b)")]: (a, b) => (a === b ? b : 0),
    },
    pairsOf(Float32Array, [0, 2 ** -149, 2 ** -126, 1, 3, 1 - 2 ** -24, 2 ** 127 * (2 - 2 ** -23), Infinity, NaN]),
  );
});

const DOUBLE_EDGES = [
  0,
  Number.MIN_VALUE,
  2 ** -1022,
  1,
  3,
  1 - 2 ** -53,
  2 ** -150,
  2 ** 128,
  Number.MAX_VALUE,
  Infinity,
  NaN,
];

test("doubles on integers are IEEE's to the bit", async () => {
  await expectSame(
    {
      "addDoubles(a, b)": (a, b) => a + b,
      "subtractDoubles(a, b)": (a, b) => a - b,
      "multiplyDoubles(a, b)": (a, b) => a * b,
      "divideDoubles(a, b)": (a, b) => a / b,
      "select(a, b, doubleBelow(a, b))": (a, b) => (a < b ? b : a),
      "widen(narrow(a))": (a) => Math.fround(a),
    },
    pairsOf(Float64Array, DOUBLE_EDGES),
  );
});

test("the exponential and the logarithm are the host's to the bit", async () => {
  const powers = (i) => (i % 7 ? (hash(1, i) / 2 ** 31) * 720 * 0.1 ** (i % 5) : ((i % 2000) - 1000.5) / Math.LOG2E);
  const pairs = pairsOf(Float64Array, DOUBLE_EDGES)
    .slice(0, 6000)
    .map(([a, b], i) => [i < 600 ? b : powers(i), a]);
  await expectSame({ "expOf(a)": (a) => exp(a), "logOf(b)": (_, b) => log(b) }, pairs);
});

const number = fc.oneof(
  fc.double({ min: -100, max: 100, noNaN: true }),
  fc.integer({ min: -9e6, max: 9e6 }).map((n) => n / 1e6),
  fc.double({ min: -1e15, max: 1e15, noNaN: true }),
);
const column = (item, rows, seed) => fc.sample(item, { seed, numRuns: rows });
const weightsOf = (rows) =>
  column(fc.oneof(fc.constantFrom(0, 1), fc.float({ min: 0, max: 1e3, noNaN: true })), rows, 9);

test.each([...FORMULAS.keys()])(
  "the gradients of formula %i, sampled, are the CPU's to the bit, and so is their scale",
  async (formula) => {
    const inputs = inputsOf(FORMULAS[formula]);
    const [rows, outputs] = [5003, inputs.includes("share") ? 3 : 1];
    const classifies = inputs.includes("share") || FORMULAS[formula] === logistic.formulas[0];
    // A target that multiplies an exponential could overflow float32, which is refused.
    const value = FORMULAS[formula].includes("multiply(truth") ? fc.double({ min: 0, max: 1, noNaN: true }) : number;
    const targets = column(classifies ? fc.nat(Math.max(outputs - 1, 1)) : value, rows, 1);
    const margins = Array.from({ length: outputs }, (_, k) => column(number, rows, 2 + k));
    const sampling = { highestDraw: 2 ** 31, boost: 1.7, top: { step: 3, count: 200 } };
    const loss = { formula, parameters: margins.map(() => 0.3), spreads: margins.map(() => 0), ownColumns: false };
    const [cpu, gpu] = await onBackends(
      { rows, targets, more: [column(fc.nat(1), rows, 7)], margins, weights: weightsOf(rows) },
      (scheduler, all, onGpu) =>
        rootOf(scheduler, { ...plainWorkload(all), outputs, sampling, loss }, all, onGpu, outputs - 1),
    );
    expect(new Set(cpu.records).size).toBeGreaterThan(500);
    expect(gpu).toEqual(cpu);
  },
);

test.each([
  ["logLoss", "logistic"],
  ["logLoss", "softmax"],
  ["errorRate", "softmax"],
  ["rmse", "identity"],
  ["rmsle", "exp"],
  ["pinball", "identity"],
  ["poissonDeviance", "identity"],
])("a device sums %s under the %s link to the host's limbs", async (name, link) => {
  const [rows, outputs] = [3001, link === "softmax" ? 3 : 1];
  const classifies = link === "logistic" || link === "softmax";
  const set = {
    cells: { rows, columns: 1, single: true, copyRows() {} },
    targets: Float64Array.from(column(classifies ? fc.nat(Math.max(outputs - 1, 1)) : number.map(Math.abs), rows, 1)),
    margins: Float64Array.from(column(link === "exp" ? number.map((x) => x % 300) : number, rows * outputs, 2)),
    weights: Float32Array.from(weightsOf(rows)),
  };
  if (name === "poissonDeviance") set.targets = set.targets.map((target) => (target % 1000) + 1e-9);
  const metric = { name, link, level: 0.3 };
  const [, found] = await onBackends(
    { rows: 1, targets: [0], margins: Array(outputs).fill([0]) },
    async (scheduler, all, onGpu) => {
      const engine = new Engine(scheduler, { ...plainWorkload(all), outputs, metric }, { ...all, validation: [set] });
      let limbs;
      await scheduler.step(1, async () => {
        [limbs] = await (await engine.backend(onGpu)).validate();
      });
      return limbs;
    },
  );
  expect(found.filter(Boolean).length).toBeGreaterThan(3);
  expect(found).toEqual(sumLosses(metric, set));
});
