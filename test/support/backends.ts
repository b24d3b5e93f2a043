// Reaches the backends without a learner.

import { Engine } from "../../src/backend/engine.js";
import { Scheduler } from "../../src/backend/scheduler.js";
import { Binner } from "../../src/binning/bin-rows.js";
import { columnCells } from "../../src/table/storage/cells.js";
import { residentRows } from "../../src/train/source/memory.js";
import { denseChannels } from "../../src/wasm/records.js";
import { watchedDevice } from "./device.js";

export const plainWorkload = ({ bins }) => ({
  layout: bins.table,
  channels: denseChannels(1, false),
  outputs: 1,
  mostTrees: 1,
  limits: { maxDepth: 1, maxLeaves: Infinity, mostChildren: 2, byGain: false },
});

/** What `use(scheduler, rows, onGpu)` gives on the CPU, and on the GPU. */
export async function onBackends(
  { rows, columns = [Array.from({ length: rows }, (_, row) => row % 5)], targets, more = [], margins, weights },
  use,
) {
  const { device } = await watchedDevice();
  const results = [];
  for (const backend of ["cpu", "gpu"]) {
    const result = await Scheduler.run({ backend, device, threads: 1 }, 0, async (scheduler) => {
      const { pool } = scheduler;
      const shared = (values, kind = "newDoubles") => {
        const copy = pool.heap[kind](values.length);
        copy.set(values);
        return copy;
      };
      const cells = columnCells(
        columns.map((values) => Float64Array.from(values)),
        rows,
      );
      const features = columns.map(() => ({ name: "x" }));
      const bins = await new Binner(residentRows(cells, features, 256), false).bin(pool, { rowBytes: 0 });
      const state = {
        targets: [targets, ...more].map((own) => shared(own)),
        margins: margins.map((own) => shared(own)),
        weights: weights && shared(weights, "newSingles"),
      };
      return use(scheduler, { firstRow: 0, count: rows, bins, state, validation: [] }, backend === "gpu");
    });
    results.push(result);
  }
  return results;
}

/** A backend's first root for an output: its scale, its histogram and its records. */
export async function rootOf(scheduler, workload, rows, onGpu, output = 0) {
  let found;
  const engine = new Engine(scheduler, workload, rows);
  await scheduler.step(1, async () => {
    const backend = await engine.backend(onGpu);
    const request = { full: [0], bounded: [], lower: -Infinity, upper: Infinity };
    const start = { tree: 0, round: 0, output, sampleKey: -5, columns: [0], request };
    const [{ scale, sums }] = await backend.startTrees([start]);
    found = { scale, histogram: [...sums.histogram], records: [...(await backend.readRecords(start))] };
  });
  return found;
}
