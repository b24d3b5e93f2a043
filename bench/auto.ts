// What "auto" costs on a device that is no help: a software adapter that poses as hardware, and may answer late.

import { setTimeout } from "node:timers/promises";
import { Dataset, type Model, trainBooster, trainForest } from "dawnwood";
import { openDevice, replace, useSoftwareGpu } from "./support/device.js";
import { printHeader, printMachine, printRow } from "./support/harness.js";
import { syntheticRows } from "./support/synthetic.js";

useSoftwareGpu();

async function posingDevice(latency: number): Promise<GPUDevice> {
  const device = await openDevice();
  const { queue } = device;
  const [createBuffer, onSubmittedWorkDone] = [device.createBuffer.bind(device), queue.onSubmittedWorkDone.bind(queue)];
  const late = (wait: Promise<undefined>): Promise<undefined> => wait.then(() => setTimeout(latency, undefined));
  replace(queue, { onSubmittedWorkDone: () => late(onSubmittedWorkDone()) });
  return replace(device, {
    queue,
    adapterInfo: { vendor: "posing" } as GPUAdapterInfo,
    createBuffer(descriptor) {
      const buffer = createBuffer(descriptor);
      const mapAsync = buffer.mapAsync.bind(buffer);
      return replace(buffer, { mapAsync: (...given) => late(mapAsync(...given)) });
    },
  });
}

function tableOf(rows: number, columns: number): Dataset {
  const { values, target } = syntheticRows({ columns, classes: 2 }, 0, rows);
  return Dataset.fromMatrix({ values, rows, columns }, { target });
}

const [tall, wide, middling, small] = [tableOf(1e6, 28), tableOf(2e4, 1000), tableOf(1e5, 28), tableOf(5000, 10)];
const fitted: Model = await trainBooster(small, { nEstimators: 1000, backend: "cpu" });
const unseen = tableOf(1e6, 10);
const JOBS: Record<string, (where: { backend?: "cpu"; device?: GPUDevice }) => Promise<unknown>> = {
  "Booster, 1M × 28": (where) => trainBooster(tall, where),
  "Booster, 20,000 × 1,000": (where) => trainBooster(wide, where),
  "Booster, 5,000 × 10": (where) => trainBooster(small, where),
  "Forest, 100,000 × 28": (where) => trainForest(middling, where),
  "Predict 1M rows, 1,000 trees": (where) => fitted.predictMargin(unseen, where),
};

async function seconds(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

printMachine();
printHeader("Job", "CPU", "auto, slow device", "auto, 100 ms late too", "Goal: 1.15 × CPU + 2 s");
for (const [title, job] of Object.entries(JOBS)) {
  const times: number[] = [];
  for (const latency of [0, undefined, 100]) {
    // A new device each time, so that its kernels are compiled within the job.
    const device = latency === undefined ? undefined : await posingDevice(latency);
    times.push(await seconds(() => job(device ? { device } : { backend: "cpu" })));
    device?.destroy();
  }
  const [slow, cpu, late] = times;
  printRow(title, ...[cpu, slow, late, 1.15 * cpu + 2].map((time) => `${time.toFixed(1)} s`));
}
