import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { trainBooster } from "dawnwood";
import { readOnCluster } from "dawnwood/cluster";
import { readDataset } from "dawnwood/io";
import { afterAll, expect, onTestFinished, test, vi } from "vitest";
import { runNode } from "../support/child.js";
import { childrenOf, isRunning, startCluster } from "../support/dask.js";
import { bytesOf, failure } from "../support/data.js";
import { featureNames, writeParts } from "../support/parts.js";

const root = mkdtempSync(`${tmpdir()}/dawnwood-`);
const parts = writeParts(`${root}/parts`, [500, 300, 400, 200]);
const cluster = await startCluster();
const { scheduler, workers } = cluster;
afterAll(async () => {
  await cluster.stop();
  rmSync(root, { recursive: true });
});

const reading = { featureNames, target: "grade" };
const options = { nEstimators: 8, maxDepth: 3, subsample: 0.8 };
const here = await readDataset(parts, reading);
const noChildren = () => vi.waitFor(() => expect(workers.flatMap(childrenOf)).toEqual([]), { timeout: 20_000 });

test("the bytes hold through a killed child, a frozen child, a frozen worker and a killed worker", async () => {
  await cluster.setWorkers({}, {}, {});
  const data = await readOnCluster(parts, { ...reading, scheduler, timeout: 5 });
  const seen = [];
  const mishaps = {
    1: () => process.kill(childrenOf(workers[0])[0], "SIGKILL"),
    2: () => process.kill(childrenOf(workers[1])[0], "SIGSTOP"),
    4: () => workers[2].kill("SIGSTOP"),
    6: () => workers[0].kill("SIGKILL"),
  };
  const onProgress = ({ completed }) => {
    seen.push(...workers.flatMap(childrenOf));
    mishaps[completed]?.();
  };
  const model = await trainBooster(data, { ...options, validation: [data, here], onProgress });
  const local = await trainBooster(here, { ...options, validation: [here, here] });
  expect(bytesOf(model)).toBe(bytesOf(local));
  const reasons = [/Node process ended/, /Node process was silent for 5 s/, /it was silent for 5 s/, /it has gone/];
  expect([model.run.warnings, model.run.workers.length]).toEqual([
    [...reasons.map((reason) => expect.stringMatching(reason)), ...local.run.warnings],
    1,
  ]);
  workers[2].kill("SIGCONT");
  await vi.waitFor(() => expect(seen.filter(isRunning)).toEqual([]), { timeout: 20_000 });
});

test("a killed host leaves no child, and resumes from its checkpoint on other workers", async () => {
  await cluster.setWorkers({}, {});
  const line = `dist/cli/main.js train -d ${parts} -t grade --feature-names ${featureNames} --n-estimators 25 --max-depth 2 --test-split 0`;
  const there =
    `${line} -o ${root}/there.json --cluster ${scheduler} --checkpoint ${root}/saved.json --checkpoint-every 2`.split(
      " ",
    );
  const host = runNode(there);
  onTestFinished(() => host.child.kill("SIGKILL"));
  await vi.waitFor(() => expect(existsSync(`${root}/saved.json`)).toBe(true), { timeout: 60_000, interval: 5 });
  expect(workers.flatMap(childrenOf).length).toBe(2);
  host.child.kill("SIGKILL");
  expect((await host).signal).toBe("SIGKILL");
  await noChildren();
  workers[0].kill("SIGKILL");
  const resumed = await runNode([...there, "-v"]);
  expect([resumed.status, / 1\/25/.test(resumed.stderr)], resumed.stderr).toEqual([0, false]);
  await runNode(`${line} -o ${root}/here.json`.split(" "));
  expect(readFileSync(`${root}/there.json`).equals(readFileSync(`${root}/here.json`))).toBe(true);
  expect((await runNode([...there, "--missing-values", "oak"])).stderr).toMatch(/other data or options/);
});

test("a job that is cancelled, or loses every worker, leaves no child and gives the trees so far", async () => {
  await cluster.setWorkers({});
  const data = await readOnCluster(parts, { ...reading, scheduler, timeout: 5 });
  const stop = new AbortController();
  const stopped = (mishap, signal) =>
    trainBooster(data, { ...options, signal, onProgress: ({ completed }) => completed === 2 && mishap() }).catch(
      (error) => error,
    );
  const cancelled = await stopped(() => stop.abort(), stop.signal);
  expect([cancelled.code, cancelled.partialModel.rounds]).toEqual(["ABORTED", 2]);
  await noChildren();
  const left = await stopped(() => workers[0].kill("SIGKILL"));
  expect([left, left.partialModel.rounds]).toEqual([failure("WORKER_FAILED", /has had no worker for 5 s/), 2]);
});

test("what a machine lacks is named, with the machine", async () => {
  const read = () => readOnCluster(parts, { ...reading, scheduler, timeout: 5 });
  for (const [env, message] of [
    [{ DAWNWOOD_NODE: "no-node" }, /^Worker tcp:\S+ on \S+ has no Node/],
    [{ DAWNWOOD_HOME: root }, /^Worker tcp:\S+ on \S+ has no Dawnwood/],
  ]) {
    await cluster.setWorkers(env);
    await expect(read()).rejects.toEqual(failure("WORKER_FAILED", message));
  }
  cpSync("dist", `${root}/other/dist`, { recursive: true });
  writeFileSync(`${root}/other/package.json`, '{ "type": "module", "version": "0.0.1" }');
  await cluster.setWorkers({ DAWNWOOD_HOME: `${root}/other` });
  await expect(read()).rejects.toEqual(
    failure("WORKER_FAILED", /^Worker tcp:.*has Dawnwood 0\.0\.1 .*but the host has/),
  );

  onTestFinished(() => vi.unstubAllEnvs());
  writeFileSync(`${root}/distributed.py`, "raise ImportError('absent')");
  vi.stubEnv("PYTHONPATH", root);
  await expect(read()).rejects.toEqual(failure("WORKER_FAILED", /on \S+ has no Dask/));
  vi.stubEnv("DAWNWOOD_PYTHON", "no-python");
  await expect(read()).rejects.toEqual(
    failure("WORKER_FAILED", /needs Python on \S+, but "no-python" could not be run/),
  );
});
