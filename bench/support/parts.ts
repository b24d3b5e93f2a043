// Trains on a folder of files, in this process or on a cluster, and reports what that took from the files to the model.

import { createHash } from "node:crypto";
import { trainBooster } from "dawnwood";
import { readOnCluster } from "dawnwood/cluster";
import { readDataset } from "dawnwood/io";
import { peakBytes } from "./memory.js";

const { folder, rounds, scheduler }: { folder: string; rounds: number; scheduler?: string } = JSON.parse(
  process.argv[2],
);
const now = (): number => performance.now() / 1000;
const start = now();
const data = scheduler
  ? await readOnCluster(folder, { scheduler, target: "y" })
  : await readDataset(folder, { target: "y" });
const reading = now() - start;
const ends: number[] = [];
const model = await trainBooster(data, {
  ...{ nEstimators: rounds, maxDepth: 6, learningRate: 0.1, maxBins: 255, backend: "cpu", threads: scheduler ? 1 : 2 },
  onProgress: () => void ends.push(now()),
});
const report = {
  seconds: now() - start,
  reading,
  treeSeconds: (ends[rounds - 1] - ends[0]) / (rounds - 1),
  peakBytes: peakBytes(),
  exchanges: (model.run?.transfers.roundTrips ?? 0) / rounds,
  received: (model.run?.transfers.bytesDownloaded ?? 0) / rounds,
  hash: createHash("sha256").update(JSON.stringify(model)).digest("hex"),
};
console.log(JSON.stringify(report));

export type Report = typeof report;
