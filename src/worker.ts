// What a worker runs: a pool's tasks, or for a page, a whole training.

import { node } from "./base/platform.js";
import { attributeScript } from "./explain/attribution.js";
import { trainAuto } from "./learn/auto/train.js";
import { trainBooster } from "./learn/boost/train.js";
import { trainForest, trainTree } from "./learn/forest/train.js";
import { forestScript } from "./learn/forest/tree-trainer.js";
import { type Commission, serveTraining } from "./learn/remote.js";
import type { Order } from "./wasm/tasks.js";
import { servePool } from "./wasm/worker.js";

export function startWorker(): void {
  const port = node?.getBuiltinModule("node:worker_threads").parentPort;
  const report = (message: unknown): void => (port ? port.postMessage(message) : postMessage(message));
  const pool = servePool([forestScript, attributeScript], report);
  const training = serveTraining(
    { auto: trainAuto, booster: trainBooster, forest: trainForest, tree: trainTree },
    report,
  );
  const receive = (message: Order | Commission): void =>
    message.type === "train" || message.type === "abort" ? training(message) : pool(message);
  if (port) port.on("message", receive);
  else addEventListener("message", ({ data }: MessageEvent<Order | Commission>) => receive(data));
}
