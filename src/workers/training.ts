// The script of the worker in which a page trains.

import { trainAuto } from "../train/auto/train.js";
import { trainBooster } from "../train/boost/train.js";
import { trainForest, trainTree } from "../train/forest/train.js";
import type { WorkerReply, WorkerRequest } from "../train/page-worker/messages.js";
import { serveTraining } from "../train/page-worker/worker.js";
import { parentPort } from "../wasm/spawn.js";

const port = parentPort<WorkerRequest, WorkerReply>();
port.listen(serveTraining({ auto: trainAuto, booster: trainBooster, forest: trainForest, tree: trainTree }, port.send));
