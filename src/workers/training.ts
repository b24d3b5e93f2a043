// The script of the worker that does whole trainings: a page's, and those that run side by side.

import { trainAuto } from "../train/auto/train.js";
import { trainBooster } from "../train/boost/train.js";
import { trainForest, trainTree } from "../train/forest/train.js";
import type { WorkerReply, WorkerRequest } from "../train/workers/messages.js";
import { serveTraining } from "../train/workers/worker.js";
import { parentPort } from "../wasm/spawn.js";

const port = parentPort<WorkerRequest, WorkerReply>();
port.listen(serveTraining({ auto: trainAuto, booster: trainBooster, forest: trainForest, tree: trainTree }, port.send));
