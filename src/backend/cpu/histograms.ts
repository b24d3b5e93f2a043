// Lays out the work of the kernels in wasm/histogram.

import { clamp, exponentOf, powerOfTwo } from "../../base/numeric/math.js";
import { type BinnedTable, sumsStoredCells } from "../../binning/table.js";
import { HistogramJob, HistogramTask } from "../../generated/kernels.js";
import type { Scale } from "../../wasm/records.js";
import type { ListedNode } from "./row-lists.js";
import { type CpuWorkspace, TASKS_PER_THREAD } from "./workspace.js";

const PARTIALS_BYTES = 2 ** 28;

/** Nodes whose histograms are to be built, and then subtracted from `parent` if it is given. */
export interface Siblings {
  readonly nodes: readonly ListedNode[];
  readonly parent: Float64Array | undefined;
}

/** The low bits of a 64-bit sum of weights that are free for a count of rows. */
function countBitsOf({ weightTotal, weightShift }: Scale, rows: number): number {
  return Math.min(30, 62 - exponentOf(weightTotal * powerOfTwo(weightShift) + rows));
}

export function writeHistogramJob(
  workspace: CpuWorkspace,
  at: number,
  table: BinnedTable,
  scale: Scale,
  tasks = 0,
): void {
  const { pool, statistics, blockRows, packed, packedBytes } = workspace;
  HistogramJob.write(pool.heap.view, at, {
    bins: table.header.byteOffset,
    statistics,
    blockRows,
    wanted: workspace.wanted.byteOffset,
    tasks,
    scratch: workspace.threadScratch,
    scratchBytes: workspace.threadBytes,
    countBits: packed ? countBitsOf(scale, table.rows) : 0,
    packed,
    packedBytes,
  });
}

/** Cuts the work into tasks of about equal size, the largest first. */
export function buildHistograms(
  workspace: CpuWorkspace,
  table: BinnedTable,
  blocks: number,
  families: Siblings[],
  scale: Scale,
): Promise<void> {
  const { pool, job, workload } = workspace;
  const sparse = sumsStoredCells(table) ? table.sparse : undefined;
  // A sparse table's task is a panel of a whole family, and needs one descriptor for each node.
  const panels = sparse ? 1 : table.panels.count;
  const { heap, threads } = pool;
  const partialBytes = Math.ceil((table.panels.mostBins * workload.channels.channels) / 8) * 64;
  let [rows, built, parts] = [0, 0, 0];
  for (const { nodes } of families) for (const { size } of nodes) rows += size;
  const work = rows * table.panels.count;
  // A part must be worth the clearing and adding of its own histogram.
  const leastRows = partialBytes / table.panels.mostBundles;
  const mostParts = Math.min(TASKS_PER_THREAD * threads, PARTIALS_BYTES / partialBytes);
  const partRows = threads === 1 || sparse ? Infinity : Math.max(leastRows, work / mostParts);
  const partsOf = ({ size }: ListedNode): number => clamp(Math.round(size / partRows), 1, Math.max(1, blocks));
  for (const { nodes } of families) {
    built += nodes.length;
    for (const node of nodes) parts += partsOf(node);
  }
  if (threads > 1) families.sort((a, b) => b.nodes[0].size - a.nodes[0].size);
  const taskCount = parts * panels;
  const tasks = workspace.descriptors.reserve(taskCount * HistogramTask.size);
  let partial = workspace.partials.reserve((parts - built) * panels * partialBytes);
  let at = tasks;
  for (const { nodes, parent } of families) {
    const familyParts = nodes.reduce((total, node) => total + partsOf(node), 0);
    for (let panel = 0; panel < panels; panel++) {
      let part = 0;
      for (const node of nodes) {
        for (let own = 0, count = partsOf(node); own < count; own++, at += HistogramTask.size) {
          HistogramTask.write(heap.view, at, {
            segments: node.segments,
            list: node.list,
            listStride: node.listStride,
            firstBlock: Math.floor((own * blocks) / count),
            endBlock: Math.floor(((own + 1) * blocks) / count),
            panel,
            histogram: (node.histogram as Float64Array).byteOffset,
            partial: own > 0 ? partial : 0,
            parent: parent?.byteOffset ?? 0,
            part: part++,
            parts: familyParts,
            finished: 0,
          });
          if (own > 0) partial += partialBytes;
        }
      }
    }
  }
  writeHistogramJob(workspace, job, table, scale, tasks);
  if (sparse) {
    const cost = (2 * rows * sparse.rows.length) / table.rows + 4 * built * table.features.length;
    return pool.run("buildSparseHistogram", job, taskCount * sparse.panels, cost);
  }
  return pool.run("buildHistogram", job, taskCount, work * table.panels.mostBundles + (taskCount * partialBytes) / 16);
}
