// Checks the kernels of a trip: two trips in one, with the host's splits in the first and the device's guesses in the second.

import { joinDoubles } from "../../../base/bytes.js";
import { range } from "../../../base/numeric/math.js";
import { packRoutes } from "../../../tree/tree.js";
import type { Scale } from "../../../wasm/records.js";
import type { Workload } from "../../workload.js";
import type { GpuContext } from "../device/context.js";
import { LOWEST } from "../grow/nodes.js";
import type { Shape } from "../grow/shape.js";
import { NO_SPECULATION } from "../grow/speculation.js";
import { treePipelines } from "../grow/tree-kernels.js";
import type { Check } from "./check.js";
import { CHECKED_SLOTS, CheckedTrip } from "./checked-trip.js";
import { uploadTable } from "./fixtures.js";
import { GrowthRows, sumWords } from "./growth-rows.js";

/** Records are given in fixed-point units, and so are the rules. */
const SCALE: Scale = { valueShift: 0, weightShift: 0, valueTotal: 0, weightTotal: 0, rowWeight: 0 };

/** Splits a node that has a histogram by its categories, and one that has none at a cut, and sums two more. */
function addHostTasks(trip: CheckedTrip): void {
  const { workload, shape, request } = trip;
  const childCount = Math.min(workload.limits.mostChildren, 3);
  const all = range(shape.rows);
  const [most, others] = [all.filter((row) => row % 4 > 0), all.filter((row) => row % 4 === 0)];
  const bins = workload.layout.features[1].edges.length + 1;
  const routes = packRoutes(
    range(childCount).map((child) => range(bins - 1).filter((code) => code % 3 === child)),
    1,
  );
  const byCategory = { feature: 1, childCount, cut: 0, missingChild: 1, categories: { bins, routes } };
  const requests = range(childCount).map(() => request);
  trip.giveHistogram(trip.add({ route: byCategory, requests, scale: SCALE }, 1, 0, 0, most), most);
  const atCut = { feature: 4, childCount: 2, cut: 3, missingChild: 0 };
  const limited = { ...request, lower: -0.05, upper: 0.1 };
  trip.add({ route: atCut, requests: [request, limited], scale: SCALE }, 1, 1, most.length, others);
  trip.add({ requests: [request], scale: SCALE }, 0, 1, 0, all.slice(17));
  // So few rows that the best cuts leave just the least that a side may have.
  trip.add({ requests: [request], scale: SCALE }, 0, 0, 0, all.slice(0, 11));
}

async function run(context: GpuContext, job: Workload, shape: Shape): Promise<void> {
  const rows = new GrowthRows(context.access, job);
  const { table } = rows.madeUp;
  const buffers = {
    bins: uploadTable(context, rows.madeUp, !table.deviceSparse),
    fixed: context.constant("records", sumWords(joinDoubles([rows.records, rows.records]))),
  };
  const [split, grown] = [true, false].map((strict) => new CheckedTrip(context, rows, [job, shape], buffers, strict));
  await context.ready(0);
  addHostTasks(split);
  grown.add({ requests: [grown.request] }, 0, 0, 0, range(table.rows));
  const guesses = job.gain?.speculative && {
    steps: 4,
    guesses: CHECKED_SLOTS - 1,
    trees: [{ floor: LOWEST, forAll: grown.request }],
  };
  const [first, second] = [split.launch(NO_SPECULATION), grown.launch(guesses ?? NO_SPECULATION)];
  await context.read([...first, ...second], (bytes, offsets) => {
    split.verify(bytes, offsets, false);
    grown.verify(bytes, offsets.slice(first.length), guesses !== undefined);
  });
}

export function growthCheck(job: Workload, shape: Shape): Check {
  return { pipelines: treePipelines(job, shape), run: (context) => run(context, job, shape) };
}
