import { cpSync, symlinkSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { Dataset, trainBooster, trainForest } from "dawnwood";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { LARGE_JOB, runNode, runScript, TABLE_SOURCE, WITH_GRAPHICS } from "../support/child.js";
import { bytesOf, failure, smooth, temporaryFolder, uniformTable, userFolder } from "../support/data.js";

const SILENT = { stdout: "", stderr: "", status: 0, signal: null };
const NO_ADAPTER = { VK_ICD_FILENAMES: "/nothing.json", XDG_RUNTIME_DIR: undefined };

test("with no adapter, auto trains on the CPU and prints nothing, and the process ends by itself", async () => {
  expect(await runScript(WITH_GRAPHICS + LARGE_JOB, { env: NO_ADAPTER })).toEqual(SILENT);
});

test("without the webgpu package auto does the same, and gpu says why it cannot", async () => {
  const folder = temporaryFolder();
  cpSync("dist", folder, { recursive: true });
  writeFileSync(`${folder}/package.json`, '{"type":"module"}');
  const entry = pathToFileURL(`${folder}/index.js`).href;
  expect(await runScript(WITH_GRAPHICS + LARGE_JOB, { entry })).toEqual(SILENT);
  const { stdout } = await runScript(
    'await dawnwood.trainBooster(table(9, 2), { backend: "gpu" }).catch((e) => console.log(e.code, e.message))',
    { entry },
  );
  expect(stdout).toMatch(/^GPU_UNAVAILABLE .*"webgpu" package could not be loaded/);
});

test("in a CommonJS bundle, auto still asks Dawn for its adapter", async () => {
  const folder = userFolder();
  symlinkSync(resolve("node_modules/webgpu"), `${folder}/node_modules/webgpu`, "junction");
  const contents = `import * as dawnwood from "dawnwood"; ${TABLE_SOURCE} ${WITH_GRAPHICS}
    (async () => { ${LARGE_JOB} console.log(fallbackReason); })();`;
  const outfile = `${folder}/app.cjs`;
  await build({ stdin: { contents, resolveDir: folder }, bundle: true, platform: "node", outfile, logLevel: "error" });
  expect(await runNode([outfile])).toEqual({ ...SILENT, stdout: "the only WebGPU adapter is a software one\n" });
});

test("after work on the GPU the process ends by itself, and no global is set", async () => {
  const code = `const before = Object.keys(globalThis).join();
    await dawnwood.trainBooster(table(99, 2), { backend: "gpu", nEstimators: 2 });
    process.exitCode = Number(Object.keys(globalThis).join() !== before);`;
  expect(await runScript(code)).toEqual(SILENT);
});

const SPY_ON_WORKERS = 'const workers = []; process.on("worker", (worker) => workers.push(worker));';

test("a small job starts no workers, and a large one does", async () => {
  const code = `for (const rows of [1000, 100000]) {
    await dawnwood.trainBooster(table(rows, 10), { nEstimators: 200, ...(rows > 1000 && { threads: 3 }) });
    console.log(workers.length);
  }`;
  expect((await runScript(SPY_ON_WORKERS + code)).stdout).toBe("0\n2\n");
});

test.each(["trainBooster", "trainForest"])("a dead worker fails %s, and the next job works", async (learner) => {
  const code = `const onProgress = ({ completed }) => completed === 40 && workers[0].terminate();
    const error = await dawnwood.${learner}(table(30000, 10), { nEstimators: 5000, threads: 2, onProgress }).catch((e) => e);
    console.log(error.code, error.partialModel.rounds >= 40, (await dawnwood.${learner}(table(30000, 10), { nEstimators: 2, threads: 2 })).rounds);`;
  expect((await runScript(SPY_ON_WORKERS + code)).stdout).toBe("WORKER_FAILED true 2\n");
});

test.each([[trainBooster], [trainForest]])("an abort stops training, before it starts or part-way", async (train) => {
  const data = uniformTable(20_000, 5, smooth);
  await expect(train(data, { signal: AbortSignal.abort() })).rejects.toEqual(failure("ABORTED"));
  await expect(train(data, { nEstimators: 100_000, threads: 2, signal: AbortSignal.timeout(100) })).rejects.toEqual(
    failure("ABORTED"),
  );
});

test("a killed run resumes from its checkpoint to the same bytes", async () => {
  const checkpoint = `${temporaryFolder()}/run.json`;
  const script = (more) => `let first; const data = table(2000, 4);
    const model = await dawnwood.trainBooster(data, { nEstimators: 12, subsample: 0.7, validation: data, earlyStoppingRounds: 9, ${more} });
    console.log(JSON.stringify([first, model]));`;
  const saving = `checkpoint: ${JSON.stringify(checkpoint)}, checkpointEvery: 3`;
  const killed = await runScript(
    script(`${saving}, onProgress: ({ completed }) => completed === 8 && process.kill(process.pid, "SIGKILL")`),
  );
  expect(killed.signal).toBe("SIGKILL");
  const [resumed, whole] = await Promise.all(
    [`${saving}, onProgress: ({ completed }) => { first ??= completed; }`, ""].map(async (more) =>
      JSON.parse((await runScript(script(more))).stdout),
    ),
  );
  expect([resumed[0], bytesOf(resumed[1])]).toEqual([7, bytesOf(whole[1])]);
  await expect(trainBooster(Dataset.fromRows([[1], [2]], { target: [3, 4] }), { checkpoint })).rejects.toEqual(
    failure("INVALID_OPTION", /other data or options/),
  );
});

test("200 trainings in a row hold on to no memory", async () => {
  const code = `const data = table(20000, 10), held = [], memories = [];
    const { Memory } = WebAssembly;
    WebAssembly.Memory = class extends Memory { constructor(shape) { super(shape); memories.push(this); } };
    for (let i = 1; i <= 200; i++) {
      await (i % 2 ? dawnwood.trainBooster : dawnwood.trainForest)(data, { nEstimators: 2, maxDepth: 4, threads: 2 });
      if (i % 50 === 0) gc(), held.push(process.memoryUsage().heapUsed + memories.reduce((n, { buffer }) => n + buffer.byteLength, 0));
    }
    console.log(JSON.stringify([workers.length, held[3] - held[0]]));`;
  const [workers, growth] = JSON.parse((await runScript(SPY_ON_WORKERS + code, { flags: ["--expose-gc"] })).stdout);
  expect(workers).toBe(1);
  expect(growth).toBeLessThan(2 ** 21);
});

test("an uncaught error prints its name and message, and not the whole library", async () => {
  const { stderr } = await runScript("await dawnwood.trainBooster(table(10, 2), { maxDeph: 3 });");
  expect(stderr).toMatch(/^DawnwoodError: Unknown option "maxDeph"/m);
  expect(stderr.length).toBeLessThan(5000);
});

const TRAIN_ON_TWO = `const model = await dawnwood.trainForest(table(20000, 8), { nEstimators: 4, maxDepth: 6, threads: 2 });
  console.log(model.run.threads, model.treeCount);`;

test("a job runs on one thread where Node's permission model forbids workers", async () => {
  const permission = Number.parseInt(process.versions.node, 10) < 23 ? "--experimental-permission" : "--permission";
  const { stdout, status } = await runScript(TRAIN_ON_TWO, { flags: [permission, "--allow-fs-read=*"] });
  expect([stdout, status]).toEqual(["1 4\n", 0]);
});

test("a job takes a smaller heap where 4 GiB cannot be reserved", async () => {
  const limited = `const { Memory } = WebAssembly;
    WebAssembly.Memory = function (limits) {
      if (limits.maximum > 1000) throw new RangeError("could not allocate memory");
      return new Memory(limits);
    };`;
  expect(await runScript(limited + TRAIN_ON_TWO)).toMatchObject({ stdout: expect.stringMatching(/ 4\n$/), status: 0 });
});
