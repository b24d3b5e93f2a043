// The script of the worker in which a page trains.

import { trainAuto } from "../learn/auto/train.js";
import { trainBooster } from "../learn/boost/train.js";
import { trainForest, trainTree } from "../learn/forest/train.js";
import type { WorkerReply, WorkerRequest } from "../learn/page-worker/messages.js";
import { serveTraining } from "../learn/page-worker/worker.js";
import { parentPort } from "../wasm/spawn.js";

const port = parentPort<WorkerRequest, WorkerReply>();
port.listen(serveTraining({ auto: trainAuto, booster: trainBooster, forest: trainForest, tree: trainTree }, port.send));
