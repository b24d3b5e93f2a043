// Builds histograms from the row lists of blocks.ts.
//
// One task sums one panel over some blocks of one node. It gathers BATCH_ROWS rows at a time into a
// buffer, a loop of independent loads whose cache misses overlap, and then sums the buffer four bundles at a time.
// When a node's rows are shared among tasks, each has its own histogram. The last task of a family and panel to finish
// adds those up, and takes the children from their parent's histogram while they are in cache.

import { addDoubles, addHistogram, bundleAt, isSparse, pairOf, wordAt } from "../../kernels/shared";
import { commonBinOf, fillCommon } from "../../kernels/sparse";
import { addRows } from "./add-rows";
import { gather } from "./gather";
import { BATCH_ROWS, HistogramJob, HistogramTask } from "./histogram-job";
import { addNarrowRows, isNarrow } from "./narrow-rows";

/** Moves `count` packed bins into bins of three doubles. With `adds` those hold sums already. */
function unpack(packed: usize, to: usize, count: u32, bits: i64, adds: bool): void {
  const mask = ((1 as i64) << bits) - 1;
  for (let from = packed, at = to; from < packed + (count << 4); from += 16, at += 24) {
    const second = load<i64>(from, 8);
    const pair = pairOf(load<i64>(from) as f64, (second >> bits) as f64);
    v128.store(at, adds ? f64x2.add(pair, v128.load(at)) : pair);
    store<f64>(at, ((second & mask) as f64) + (adds ? load<f64>(at, 16) : 0), 16);
    v128.store(from, i64x2.splat(0));
  }
}

/** Sets the common bins of a panel's bundled features. `total` is room for a bin. */
function unbundle(job: HistogramJob, panel: i32, base: usize, total: usize): void {
  const bins = job.bins;
  const channels = job.statistics.channels;
  const binBytes = channels << 3;
  const first = wordAt(bins.firstBundles, panel);
  memory.fill(total, 0, binBytes);
  for (let bin = bundleAt(bins, first).firstBin; bin < bundleAt(bins, first + 1).firstBin; bin++)
    addDoubles(total, base + bin * binBytes, channels);
  const end = bundleAt(bins, wordAt(bins.firstBundles, panel + 1)).firstFeature;
  for (let feature = bundleAt(bins, first).firstFeature; feature < end; feature++) {
    const common = base + commonBinOf(bins, feature) * binBytes;
    for (let i = 0; i < binBytes; i += 8) store<f64>(common + i, 0);
    fillCommon(bins, feature, base, total, binBytes);
  }
}

/** Where a panel's bins start in a histogram, in bytes. */
// @inline
export function panelOffset(job: HistogramJob, panel: i32): u32 {
  return bundleAt(job.bins, wordAt(job.bins.firstBundles, panel)).firstBin * (job.statistics.channels << 3);
}

/** Sums the task's rows for its panel, and writes the panel's bins to `target`. */
export function sumPanel(job: HistogramJob, task: HistogramTask, target: usize, thread: i32): void {
  const bins = job.bins;
  const offset = panelOffset(job, task.panel);
  const bytes = panelOffset(job, task.panel + 1) - offset;
  const cells = job.scratch + thread * job.scratchBytes;
  const packed = job.packed + thread * job.packedBytes;
  let packedRows = 0;
  let unpacked = false;
  if (!job.countBits) memory.fill(target, 0, bytes);
  const narrow = isNarrow(job);
  let filled = 0;
  for (let block = task.firstBlock; block < task.endBlock; block++) {
    let list = task.list + block * task.listStride + (load<u32>(task.segments + (block << 3)) << 1);
    const end = list + (load<u32>(task.segments + (block << 3), 4) << 1);
    if (narrow) {
      addNarrowRows(job, block * job.blockRows, list, end, target, cells);
      continue;
    }
    do {
      const stop = min<usize>(end, list + ((BATCH_ROWS - filled) << 1));
      filled = gather(job, task.panel, block * job.blockRows, list, stop, cells, filled);
      list = stop;
      if (filled > (BATCH_ROWS * 3) / 4 || (list === end && block === task.endBlock - 1)) {
        if (job.countBits) {
          if ((packedRows + filled) >> job.countBits) {
            unpack(packed, target, bytes / 24, job.countBits, unpacked);
            unpacked = true;
            packedRows = 0;
          }
          packedRows += filled;
          addRows<i64>(job, task.panel, cells, filled, packed - (offset / 3) * 2);
        } else addRows<f64>(job, task.panel, cells, filled, target - offset);
        filled = 0;
      }
    } while (list < end);
  }
  if (job.countBits) unpack(packed, target, bytes / 24, job.countBits, unpacked);
  if (isSparse(bins)) unbundle(job, task.panel, target - offset, cells);
}

export function buildHistogram(job: HistogramJob, index: i32, thread: i32): void {
  const task = changetype<HistogramTask>(job.tasks + index * offsetof<HistogramTask>());
  const offset = panelOffset(job, task.panel);
  const bytes = panelOffset(job, task.panel + 1) - offset;
  sumPanel(job, task, task.partial ? task.partial : task.histogram + offset, thread);
  const first = changetype<usize>(task) - task.part * offsetof<HistogramTask>();
  if (atomic.add<i32>(first + offsetof<HistogramTask>("finished"), 1) + 1 < task.parts) return;
  for (let part = task.parts - 1; part >= 0; part--) {
    const other = changetype<HistogramTask>(first + part * offsetof<HistogramTask>());
    if (other.partial) addHistogram(other.histogram + offset, other.partial, bytes, 1);
    else if (other.parent) addHistogram(other.parent + offset, other.histogram + offset, bytes, -1);
  }
}
