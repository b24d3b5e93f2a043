// Gradient boosting with the rows on a cluster. The host makes every decision, as it does on one machine.

import { addNotices, runOptions } from "../backend/run.js";
import { Scheduler } from "../backend/scheduler.js";
import { refuse } from "../base/errors.js";
import { resolveOptions } from "../base/options.js";
import { asOption, words } from "../base/wording.js";
import type { Model } from "../model/model.js";
import { readCheckpoint } from "../train/boost/checkpoint.js";
import { boost } from "../train/boost/fit.js";
import { boosterJob, prepareBooster } from "../train/boost/job.js";
import type { BoosterSettings } from "../train/boost/options.js";
import { prepare } from "../train/prepare/prepare.js";
import type { Address } from "./bridge.js";
import type { Files } from "./files.js";
import { ClusterRows } from "./rows.js";
import { Shards } from "./shards.js";
import { CLUSTER, ClusterSource } from "./source.js";
import type { ClusterSet } from "./validation.js";

function checkSettings(settings: BoosterSettings): void {
  const { objective, canaries, splitStrategy, builder, device } = settings;
  refuse(typeof objective === "function", "Your own objective, which needs every margin on the host,", CLUSTER);
  refuse(objective === "cox", 'The objective "cox", which sorts all the rows by time,', CLUSTER);
  refuse(objective === "lambdarank", 'The objective "lambdarank", whose queries a part could cut,', CLUSTER);
  const derives = settings.derive || settings.initialModel?.definition.derived;
  refuse(derives, "Derived features, which are fitted to all the rows at once,", CLUSTER);
  refuse(settings.vectorLeaves, words`Option ${asOption("vectorLeaves")}`, CLUSTER);
  refuse(canaries, "Canaries, which shuffle whole columns,", CLUSTER);
  refuse(
    splitStrategy === "oblique" || builder !== "greedy",
    "This splitStrategy or builder, which searches rows on the host,",
    CLUSTER,
  );
  refuse(device !== undefined, words`Option ${asOption("device")}`, CLUSTER);
}

export async function boostOnCluster(
  address: Address,
  files: Files,
  sets: readonly ClusterSet[],
  settings: BoosterSettings,
): Promise<Model> {
  checkSettings(settings);
  const saved = await readCheckpoint(settings.checkpoint);
  const here = resolveOptions(runOptions, { backend: "cpu", threads: 1, signal: settings.signal });
  return Scheduler.run(here, 0, (scheduler) =>
    Shards.use(address, settings.signal, async (shards) => {
      const { run, stages } = scheduler;
      shards.warn = (warning): void => addNotices(run, warning);
      try {
        const source = new ClusterSource(shards, scheduler, files, settings);
        const prepared = await stages.time("binning", () =>
          prepareBooster((request) => prepare(source.read, request), settings, saved),
        );
        const job = boosterJob(prepared, settings);
        const rows = await stages.time("binning", () => ClusterRows.settle(source, prepared, sets));
        return await boost(scheduler, prepared, job, rows, saved);
      } finally {
        Object.assign(run.transfers, { roundTrips: shards.exchanges, bytesDownloaded: shards.bridge.received });
      }
    }),
  );
}
