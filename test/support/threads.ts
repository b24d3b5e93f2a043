import { Pool } from "../../src/wasm/pool.js";

/** Leaves an idle pool whose workers run, so that the next job shares its kernels however small it is. */
export function startWorkers(threads) {
  return Pool.borrow({ threads, cost: Infinity, signal: undefined }, async (pool) => {
    const starting = pool.workers.length < threads - 1;
    await pool.run("measureRecords", 0, 0, Infinity);
    if (starting) await new Promise((resolve) => setTimeout(resolve, 500));
  });
}
