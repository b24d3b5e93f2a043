// The rows and rules that the kernels of a trip are checked on.

import { range } from "../../../base/numeric/math.js";
import { uniform } from "../../../base/random.js";
import { binCount } from "../../../binning/table.js";
import type { Channels } from "../../../wasm/records.js";
import type { GainRules, Workload } from "../../workload.js";
import type { GpuAccess } from "../device/context.js";
import { roomFor, rowsFor } from "./check.js";
import type { MadeUpTable } from "./fixtures.js";
import { madeUpTable, pick } from "./fixtures.js";

const ROWS = 5000;
/** More than `choose` has threads. */
const FEATURES = 69;
const UNIT = 2 ** 24;

/** Rows, and what the CPU makes of them. */
export class GrowthRows {
  readonly madeUp: MadeUpTable;
  /** The same for both trees. Many are large enough to carry, and some need both words. */
  readonly records: Float64Array;
  private readonly channels: Channels;

  constructor(access: GpuAccess, { layout, channels }: Workload) {
    const roomy = roomFor(access) >= 2 ** 22 * Math.max(1, channels.channels / 16);
    const rows = rowsFor(
      access,
      channels.values > 16 && !channels.classes ? ROWS / 4 : ROWS,
      12 * channels.recordBytes + 200,
    );
    const mostBins = !roomy ? 6 : layout.cellShift || layout.deviceSparse ? 256 << layout.cellShift : 256;
    this.madeUp = madeUpTable(layout, rows, roomy ? FEATURES : 6, mostBins);
    this.channels = channels;
    const width = channels.recordBytes / 4;
    const { columns } = this.madeUp;
    this.records = new Float64Array(rows * width).map((_, at) => {
      const [row, word] = [Math.floor(at / width), at % width];
      if (channels.classes && word === 0) return row % channels.values;
      const size = UNIT * (row % 97 === 0 ? 300 : pick([1, 16, 100], 1, row));
      if (word === width - 1) return 1 + Math.floor(size * uniform(2, at));
      const signal = (columns[1][row] % 3) - 1 + Number(columns[0][row] > mostBins / 3) - columns[4][row] / 9;
      return Math.floor(size * (signal / 4 + uniform(3, at) - 0.5));
    });
  }

  histogramOf(rows: ArrayLike<number>, features: readonly number[]): Float64Array {
    const { table, columns } = this.madeUp;
    const { channels, values, classes, recordBytes } = this.channels;
    const { records } = this;
    const width = recordBytes / 4;
    const histogram = new Float64Array(binCount(table) * channels);
    for (const feature of features) {
      for (let i = 0; i < rows.length; i++) {
        const [at, record] = [(table.firstBins[feature] + columns[feature][rows[i]]) * channels, rows[i] * width];
        const weight = records[record + width - 1];
        if (classes) histogram[at + records[record]] += weight;
        else for (let value = 0; value < values; value++) histogram[at + value] += records[record + value];
        histogram[at + values] += weight;
        if (channels > 2) histogram[at + values + 1]++;
      }
    }
    return histogram;
  }
}

/** Numbers as the `Sum`s of sums.inc. */
export function sumWords(sums: Float64Array): Int32Array {
  const words = new Int32Array(2 * sums.length);
  for (let i = 0; i < sums.length; i++) {
    words[2 * i] = sums[i];
    words[2 * i + 1] = (sums[i] - words[2 * i]) / 2 ** 32;
  }
  return words;
}

/** The job's kind of rules, with numbers that suit the made-up rows. */
export function gainFor({ gain, channels }: Workload, features: number, strict: boolean): GainRules | undefined {
  const speculative = gain?.speculative && {
    ...{ categorySmoothing: 10 * UNIT, maxCategories: 32, minCategoryRows: 0, minCategorySideRows: 0 },
    draws: gain.speculative.draws,
    featuresPerNode: gain.speculative.draws ? features - 3 : features,
  };
  const rules = strict
    ? { l1: 40 * UNIT, maxDeltaStep: 0.25, minLeafWeight: 30 * UNIT }
    : { l1: 0, maxDeltaStep: 0, minLeafWeight: 0 };
  const monotone = range(features).map((feature) => (strict && feature === 4 ? -1 : Number(strict && feature === 2)));
  const minSamplesLeaf = channels.channels > 2 ? 5 : 1;
  return (
    gain && { ...rules, l2: 20 * UNIT, minSamplesLeaf, minGain: 0, allowMissingSplits: true, monotone, speculative }
  );
}
