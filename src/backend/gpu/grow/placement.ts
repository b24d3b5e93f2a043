// Fits a table to a device: in one piece, in shards that all stay there, or in shards that take turns.

import { sum } from "../../../base/numeric/math.js";
import { histogramBytes, type Rows, type Workload, widestLevel } from "../../workload.js";
import { bindingBytes, contextBytes, type GpuAccess, LEAST_BUFFER_BYTES } from "../device/context.js";
import { gpuFailed } from "../device/failure.js";
import { histogramKernelFor, mostGroups } from "./groups.js";
import { formatOf } from "./rows.js";
import { allBufferSizes, readBytes, type Shape } from "./shape.js";
import { SPLITS_TRIED } from "./speculation.js";

export interface Placement {
  readonly shards: number;
  readonly takeTurns: boolean;
  /** Of each shard. */
  readonly workload: Workload;
  readonly shape: Shape;
}

const MOST_TREES = 64;
const MOST_SLOTS = 8192;
/** The most bytes of histograms: for trees that can use them all, and for those that could use any number. */
const HISTOGRAM_BYTES = 2 ** 29;
const OPEN_ENDED_BYTES = 2 ** 27;
/** Trees grow side by side only while their lists and fixed-point records stay below this. */
const SIDE_BY_SIDE_BYTES = 2 ** 30;

/** The largest number from 1 to `most` that fits, or 0. */
function largest(most: number, fits: (count: number) => boolean): number {
  let [low, high] = [0, most + 1];
  while (high - low > 1) {
    const middle = Math.floor((low + high) / 2);
    if (fits(middle)) low = middle;
    else high = middle;
  }
  return low;
}

function slotsForTree({ limits, gain }: Workload, rows: number): number {
  const tried = gain?.speculative ? SPLITS_TRIED : 1;
  return Math.min(widestLevel({ ...limits, maxLeaves: tried * limits.maxLeaves }) + 2, rows + 2);
}

export function place(access: GpuAccess, unsharded: Workload, { count, bins, state, validation }: Rows): Placement {
  const { device } = access;
  // Some buffers grow with the trees, which may be larger than expected.
  const memoryLimit = 0.95 * access.memoryLimit;
  const leastSlots = Math.min(unsharded.limits.mostChildren, 3);
  const bytes = histogramBytes(unsharded.layout, unsharded.channels);
  const fixedBytes = contextBytes(access);
  const histogram = histogramKernelFor(unsharded, device);
  const groups = mostGroups(unsharded, histogram);
  const ownFormat = state?.cells && formatOf(state.cells);
  const formats = validation.map(({ cells }) => formatOf(cells));
  const shapeOf = (shards: number, trees: number, slots: number): Shape => ({
    rows: Math.ceil(count / shards),
    trees,
    slots,
    histogram,
    groups,
    byColumn: false,
    boosted: state !== undefined,
    weighted: state?.weights !== undefined,
    targets: state?.targets.length ?? 0,
    cells: ownFormat,
    validation: validation.map(({ cells, weights }, index) => {
      return { ...formats[index], rows: Math.ceil(cells.rows / shards), weighted: weights !== undefined };
    }),
  });
  const fits = (workload: Workload, shape: Shape, room: number, takeTurns = false): boolean => {
    const sizes = allBufferSizes(workload, shape).map((size) => Math.max(size, LEAST_BUFFER_BYTES));
    const read = readBytes(workload, shape, takeTurns);
    const bindable = Math.max(...sizes) <= bindingBytes(device) && read <= device.limits.maxBufferSize;
    return bindable && sum(sizes) + read + fixedBytes <= room;
  };
  const mostShards = Math.max(count, ...validation.map(({ cells }) => cells.rows));
  /** Histograms may take half the memory. */
  const slotsFor = (workload: Workload, trees: number): number => {
    const wanted = trees * slotsForTree(workload, count);
    const most = Math.min(wanted, MOST_SLOTS, (wanted * bytes > HISTOGRAM_BYTES ? OPEN_ENDED_BYTES : Infinity) / bytes);
    const fitting = largest(Math.floor(most), (slots) =>
      fits(workload, shapeOf(mostShards, trees, slots), memoryLimit / 2),
    );
    return Math.max(leastSlots, fitting);
  };

  const holds = (trees: number): boolean => {
    const slots = slotsFor(unsharded, trees);
    const roomy =
      slots >= trees * Math.min(slotsForTree(unsharded, count) - 2, 64) && 24 * count * trees <= SIDE_BY_SIDE_BYTES;
    return (trees === 1 || roomy) && fits(unsharded, shapeOf(1, trees, slots), memoryLimit);
  };
  const trees = largest(Math.min(unsharded.mostTrees, MOST_TREES), holds);
  if (trees > 0) {
    const shape = shapeOf(1, trees, slotsFor(unsharded, trees));
    const hasColumns = !bins.table.sparse && bins.table.rows === count;
    const byColumn = hasColumns && fits(unsharded, { ...shape, byColumn: true }, memoryLimit);
    return { shards: 1, takeTurns: false, workload: unsharded, shape: { ...shape, byColumn } };
  }

  if (unsharded.loss?.formula === "pairs")
    throw gpuFailed(
      '"lambdarank" needs the whole table on the device, since a shard could end within a query. Raise gpuMemoryLimit, or use the CPU.',
    );
  // A shard cannot tell from its own sums which features lead.
  const workload = { ...unsharded, gain: undefined };
  const slots = slotsFor(workload, 1);
  const fewest = (room: number, takeTurns: boolean): number =>
    1 + largest(mostShards, (shards) => !fits(workload, shapeOf(shards, 1, slots), room, takeTurns));
  const resident = fewest(Infinity, false);
  const takeTurns = resident > mostShards || !fits(workload, shapeOf(resident, 1, slots), memoryLimit / resident);
  const shards = takeTurns ? fewest(memoryLimit, true) : resident;
  if (shards > mostShards)
    throw gpuFailed(
      `it has no room for ${leastSlots} histograms of ${bytes} bytes. Lower maxBins, or raise gpuMemoryLimit.`,
    );
  return { shards, takeTurns, workload, shape: shapeOf(shards, 1, slots) };
}
