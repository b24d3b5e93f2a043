// Runs one benchmark job with Dawnwood.

import { closeSync, openSync, readSync, statSync, writeFileSync } from "node:fs";
import type { Matrix, Model, SparseMatrix } from "dawnwood";
import type { Job, Report } from "./job.js";
import { peakBytes } from "./memory.js";

const job: Job = JSON.parse(process.argv[2]);
const dawnwood: typeof import("dawnwood") = await import(job.entry ?? "dawnwood");
const { data, options, threads } = job;
const where = { backend: job.library === "dawnwood-gpu" ? "gpu" : "cpu", threads } as const;

function floats(name: string): Float32Array {
  const path = `${data.path}.${name}`;
  const values = new Float32Array(statSync(path).size / 4);
  const file = openSync(path, "r");
  for (let done = 0; done < values.byteLength; ) done += readSync(file, values, done, values.byteLength - done, done);
  closeSync(file);
  return values;
}

function matrix(name: string): Matrix<Float32Array> | (SparseMatrix & Matrix<Float32Array>) {
  const values = floats(`${name}.x`);
  if (data.sparse) {
    const [columnIndices, rowOffsets] = ["columns", "offsets"].map(
      (part) => new Int32Array(floats(`${name}.${part}`).buffer),
    );
    return { values, rows: rowOffsets.length - 1, columns: data.columns, columnIndices, rowOffsets };
  }
  return { values, rows: values.length / data.columns, columns: data.columns };
}

async function timed<T>(work: () => T | Promise<T>): Promise<[number, T]> {
  for (let i = 0; i < job.warmUps; i++) await work();
  const times: number[] = [];
  for (;;) {
    const start = performance.now();
    const result = await work();
    times.push((performance.now() - start) / 1000);
    if (times.length >= job.warmUps) return [times.sort((a, b) => a - b)[times.length >> 1], result];
  }
}

const [x, target, test] = [matrix("train"), floats("train.y"), matrix("test")];
const weights = job.weighted ? target.map((_, row) => 0.5 + (row % 3)) : undefined;

const { targets = 1, side } = data.outcome ?? {};
const roles = {
  target:
    targets === 1
      ? target
      : Array.from({ length: x.rows }, (_, row) => target.subarray(row * targets, (row + 1) * targets)),
  ...(side && { [side]: floats("train.side") }),
};

function train(): Promise<Model> {
  const dataset = dawnwood.Dataset.fromMatrix(x, { ...roles, weights, categorical: data.categorical });
  const common = {
    maxDepth: Infinity,
    ...options,
    ...where,
    task: data.classes ? "classification" : "regression",
  } as const;
  if (job.learner === "forest") return dawnwood.trainForest(dataset, common);
  const validation =
    options.metric && dawnwood.Dataset.fromMatrix(test, { target: floats("test.y"), categorical: data.categorical });
  return dawnwood.trainBooster(dataset, {
    ...common,
    validation,
    growPolicy: options.maxLeaves ? "lossguide" : "depthwise",
  });
}

function predict(model: Model): Promise<Matrix<Float64Array>> {
  return data.classes
    ? model.predictProba(test, where)
    : model.predictMargin(test, { ...where, offset: side === "offset" ? 0 : undefined });
}

async function measure(): Promise<[number, Model]> {
  if (job.measure === "train") return timed(train);
  const model = await train();
  const row = (i: number): Float32Array => test.values.subarray(i * data.columns, (i + 1) * data.columns);
  const work = {
    predict: () => predict(model),
    predictRow: () => Array.from({ length: job.calls }, (_, i) => model.predictRow(row(i))),
    contributions: () => dawnwood.contributions(model, test, { threads }),
  };
  return [(await timed<unknown>(work[job.measure]))[0], model];
}

const [seconds, model] = await measure();
const report: Report = { seconds, peakBytes: peakBytes(), run: model.run };
const { values } =
  options.objective === "poisson" && !side
    ? { values: Float64Array.from(await model.predict<number>(test)) }
    : await predict(model);
writeFileSync(job.output, data.classes === 2 ? values.filter((_, i) => i % 2 === 1) : values);
console.log(JSON.stringify(report));
