// Checks the kernels that sample, measure and round records.

import { range } from "../../../base/numeric/math.js";
import { hash, uniform } from "../../../base/random.js";
import type { Channels, Magnitudes } from "../../../wasm/records.js";
import { MAGNITUDES, scaleOf } from "../../../wasm/records.js";
import { fixedRecords, sampledRecords } from "../../reference.js";
import { highestDrawAt, rankedRows, rankOf, topRankOf } from "../../sampling.js";
import type { Sampling, Workload } from "../../workload.js";
import type { GpuContext } from "../device/context.js";
import { readSums } from "../grow/layout.js";
import { GpuRecords, readMagnitudes, readScale, recordsPipelines } from "../grow/records.js";
import type { Shape } from "../grow/shape.js";
import { SCALE_BYTES } from "../grow/shape.js";
import type { Check } from "./check.js";
import { expectSame, readAll, rowsFor, unwritten } from "./check.js";
import { pick } from "./fixtures.js";

const ROWS = 4500;
const KEY = 77;
/** Values that tie, that round to even, that are subnormal, and that need both words of a sum. */
const ODD_VALUES = [0, 0.25, 0.25, -0.25, 1e-41, 3 * 2 ** -26, 2 ** -26, -5000.5, 1e5];

function madeUpRecords(
  { recordBytes, classes, values }: Channels,
  rows: number,
  key: number,
  measured: boolean,
): Float32Array {
  const width = recordBytes / 4;
  return new Float32Array(rows * width).map((_, at) => {
    const [row, word] = [Math.floor(at / width), at % width];
    if (classes && word === 0) return row % values;
    if (row % 11 === 3) return 0;
    // The first tree's scale is set by its total, and not by a typical row.
    if (key === 0 && row === 5 && measured) return 1.7e12;
    const value = row % 4 === 0 ? pick(ODD_VALUES, key, at) : 2 * uniform(key, at) - 1;
    // Enough weights share an exponent for the sum of their fractions to carry.
    return word < width - 1 ? value : row % 4 === 0 ? Math.abs(value) : 0.95 + value / 32;
  });
}

function magnitudesOf(records: Float32Array): Magnitudes {
  const magnitudes = new Float64Array(MAGNITUDES);
  for (const [at, word] of new Uint32Array(records.buffer).entries()) {
    const bits = word & 0x7fffffff;
    const place = (at % 2) * (MAGNITUDES / 2) + 2 * (bits >>> 23);
    magnitudes[place] += Number(bits !== 0);
    magnitudes[place + 1] += bits & 0x7fffff;
  }
  return magnitudes;
}

function topRankIn(records: Float32Array, { top }: Sampling, firstRow: number): number {
  if (!top) return Infinity;
  const bits = new Uint32Array(records.buffer);
  const { first, length } = rankedRows(top.step, firstRow, records.length / 2);
  const rowOf = (i: number): number => first + i * top.step;
  return topRankOf(
    new Float64Array(length).map((_, i) => rankOf(bits[2 * rowOf(i)], hash(KEY, firstRow + rowOf(i)))),
    top.count,
  );
}

/** The rows that take any part. */
function listedRows(records: Float32Array, { recordBytes, classes }: Channels): number[] {
  const width = recordBytes / 4;
  const isListed = (row: number): boolean =>
    records.subarray(row * width + Number(classes), (row + 1) * width).some(Boolean);
  return range(records.length / width).filter(isListed);
}

/** Two trees: the first has all its rows, and in a booster the second is sampled. */
async function run(context: GpuContext, job: Workload, jobShape: Shape): Promise<void> {
  const { access } = context;
  const { channels } = job;
  const { boosted } = jobShape;
  const count = rowsFor(access, ROWS, 2 * (6 * channels.recordBytes + 8));
  const firstRow = 1001;
  const top = job.sampling?.top && { step: 3, count: Math.ceil(count / 9) };
  const sampling = { highestDraw: highestDrawAt(0.6), boost: top ? 1 / 0.6 : 1, top };
  const workload = { ...job, outputs: 2, origin: 0, loss: undefined, sampling };
  const shape = { ...jobShape, rows: count, trees: 2 };
  const given = [0, 1].map((key) => madeUpRecords(channels, count, key, boosted));
  const bytes = { records: 2 * given[0].byteLength, fixed: 4 * given[0].byteLength, evenList: 8 * count };
  const sizes = { ...bytes, scales: 2 * SCALE_BYTES, cursors: 16 };
  const buffers = {
    ...context.storages({ records: sizes.records, scales: sizes.scales, cursors: sizes.cursors }),
    fixed: unwritten(context, "fixed", sizes.fixed),
    evenList: unwritten(context, "list", sizes.evenList),
  };
  const kernels = new GpuRecords(context, workload, shape, buffers);
  await context.ready(0);

  const rows = { firstRow, count };
  const scale = boosted ? undefined : { valueShift: 25, weightShift: 24, valueTotal: 0, weightTotal: 0, rowWeight: 0 };
  const starts = [0, 1].map((tree) => ({ tree, output: tree, sampleKey: KEY, scale }));
  for (const [tree, records] of given.entries()) context.upload(buffers.records, tree * records.byteLength, records);
  const measures = boosted ? kernels.measure(rows, starts, [false, true]) : [];
  kernels.quantize(rows, starts);
  const names = ["records", "fixed", "evenList", "scales", "cursors"] as const;
  const downloads = [...names.map((name) => ({ from: buffers[name], bytes: sizes[name] })), ...measures];
  const [records, fixed, lists, scales, cursors, ...magnitudes] = await readAll(context, downloads);

  for (const [tree, own] of given.entries()) {
    const topRank = topRankIn(own, sampling, firstRow);
    const isSampled = boosted && tree === 1;
    const expected = isSampled ? sampledRecords(own, sampling, { key: KEY, firstRow, topRank }) : own;
    if (isSampled && top)
      expectSame(
        access,
        ["rank", "cutOff"],
        "the cut-offs",
        [readScale(scales, tree * SCALE_BYTES).topRank],
        [topRank],
      );
    expectSame(
      access,
      "measure",
      "the sampled records",
      new Float32Array(records, tree * own.byteLength, own.length),
      expected,
    );
    if (boosted)
      expectSame(access, "measure", "the magnitudes", readMagnitudes(magnitudes[tree], 0), magnitudesOf(expected));
    const { valueShift, weightShift } = scale ?? scaleOf(magnitudesOf(expected), channels);
    const found = readScale(scales, tree * SCALE_BYTES);
    expectSame(access, "scale", "the shifts", [found.valueShift, found.weightShift], [valueShift, weightShift]);
    const sums = readSums(new Int32Array(fixed), 2 * tree * own.length, new Float64Array(own.length));
    expectSame(access, "quantize", "the rounded records", sums, fixedRecords(expected, channels, found));
    const size = Math.min(new Uint32Array(cursors)[2 * tree + 1], count);
    expectSame(
      access,
      "quantize",
      "a root's rows",
      new Uint32Array(lists, 4 * tree * count, size).sort(),
      listedRows(expected, channels),
    );
  }
}

export function recordsCheck(job: Workload, shape: Shape): Check {
  return { pipelines: recordsPipelines(job, shape), run: (context) => run(context, job, shape) };
}
