// A real Dask scheduler and its workers, as processes of the test's own on the loopback address.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { resolve } from "node:path";

const installed = resolve("node_modules/.cache/dawnwood-dask/bin/python");
process.env.DAWNWOOD_PYTHON ??= existsSync(installed) ? installed : "python3";

/** Resolves once the command has logged `ready`. */
function start(args, env, ready) {
  const child = spawn(
    process.env.DAWNWOOD_PYTHON,
    ["-m", "dask", ...args, "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    {
      env: { ...process.env, ...env },
      stdio: ["ignore", "ignore", "pipe"],
    },
  );
  let log = "";
  return new Promise((done, fail) => {
    child
      .on("error", fail)
      .on("exit", () => fail(new Error(`Dask did not start. Run pip install distributed.\n${log}`)));
    child.stderr.on("data", (text) => {
      log += text;
      const found = ready.exec(log);
      if (found) done({ child, address: found[1] });
    });
  });
}

function statusOf(pid) {
  try {
    return readFileSync(`/proc/${pid}/stat`, "utf8").replace(/.*\) /s, "").split(" ");
  } catch {
    return [];
  }
}

export const isRunning = (pid) => ![undefined, "Z"].includes(statusOf(pid)[0]);

/** The running children of a process that the test started. */
export const childrenOf = ({ pid }) =>
  readdirSync("/proc")
    .filter((name) => Number(statusOf(name)[1]) === pid && isRunning(name))
    .map(Number);

async function end(child) {
  if (child.exitCode === null && child.signalCode === null && child.kill("SIGKILL")) await once(child, "exit");
}

export async function startCluster() {
  const scheduler = await start(["scheduler", "--port", "0"], {}, /Scheduler at: +(\S+)/);
  const workers = [];
  return {
    scheduler: scheduler.address,
    workers,
    /** Ends the workers that there are, and starts one for each environment. */
    async setWorkers(...environments) {
      await Promise.all(workers.splice(0).map(end));
      const args = ["worker", scheduler.address, "--no-nanny", "--nthreads", "1"];
      await Promise.all(
        environments.map(async (env) => workers.push((await start(args, env, /Registered to: +(\S+)/)).child)),
      );
    },
    stop: () => Promise.all([scheduler.child, ...workers].map(end)),
  };
}
