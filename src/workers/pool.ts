// The script of a pool's worker.

import { attributeScript } from "../explain/attribution.js";
import { forestScript } from "../train/forest/tree-trainer.js";
import { parentPort } from "../wasm/spawn.js";
import type { Order, Report } from "../wasm/tasks.js";
import { servePool } from "../wasm/worker.js";

const port = parentPort<Order, Report>();
port.listen(servePool([forestScript, attributeScript], port.send));
