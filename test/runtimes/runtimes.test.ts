// Deno's WebGPU is wgpu, a second implementation. `npm run test:runtimes` runs these; .ci/run shows what they need.

import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import * as dawnwood from "dawnwood";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { LARGE_JOB, runNode, TABLE_SOURCE, WITH_GRAPHICS } from "../support/child.js";
import { bytesOf, temporaryFolder } from "../support/data.js";
import { anyProblem, everyOption, trainOn } from "../support/problems.js";

const programOf = (name) => resolve(`node_modules/.cache/dawnwood-runtimes/node_modules/.bin/${name}`);
const LIBRARY = `import * as dawnwood from ${JSON.stringify(pathToFileURL("dist/index.js").href)}; ${TABLE_SOURCE}`;

describe("Deno, on lavapipe", () => {
  const drivers = "/usr/share/vulkan/icd.d";
  const lavapipe = readdirSync(drivers).find((name) => name.startsWith("lvp"));
  const env = {
    VK_ICD_FILENAMES: `${drivers}/${lavapipe}`,
    LD_LIBRARY_PATH: "",
    DENO_NO_UPDATE_CHECK: "1",
    NO_COLOR: "1",
  };

  async function runDeno(words) {
    const { status, stdout, stderr } = await runNode(["run", "--no-prompt", "--no-lock", ...words], {
      program: programOf("deno"),
      env,
    });
    expect(status, stderr).toBe(0);
    return JSON.parse(stdout);
  }

  /** What the body of an async function returns. */
  function inDeno(body, permissions = ["-A"]) {
    const path = `${temporaryFolder()}/script.mjs`;
    writeFileSync(path, `${LIBRARY} console.log(JSON.stringify(await (async () => { ${body} })()));`);
    return runDeno([...permissions, path]);
  }

  test.each([
    ["every objective and option", Object.values(everyOption), {}],
    ["pages that take turns", [everyOption.quantile, everyOption.softmax], { gpuMemoryLimit: 240_000 }],
    ["random problems", [...anyProblem.edgeCases, ...fc.sample(anyProblem.arbitrary, { seed: 3, numRuns: 20 })], {}],
  ])("gives Node's bytes and predictions on its GPU and its CPU, for %s", async (_, problems, limits) => {
    const found = await inDeno(`const results = [];
      for (const problem of ${JSON.stringify(problems)}) {
        for (const place of [{ backend: "gpu", ...${JSON.stringify(limits)} }, { backend: "cpu", threads: 2 }]) {
          const model = await (${trainOn})(dawnwood, problem, place);
          const { values } = await model.predictMargin(dawnwood.Dataset.fromColumns(problem.columns), place);
          results.push([model.run.backend, JSON.stringify(model), values.join()].join());
        }
      }
      return results;`);
    const wanted = [];
    for (const problem of problems) {
      const model = await trainOn(dawnwood, problem, { backend: "cpu" });
      const { values } = await model.predictMargin(dawnwood.Dataset.fromColumns(problem.columns));
      wanted.push(...["gpu", "cpu"].map((backend) => [backend, bytesOf(model), values.join()].join()));
    }
    expect(found).toEqual(wanted);
  });

  test.each([
    ["between rounds", "onProgress: ({ completed }) => completed === 2 && device.destroy()"],
    [
      "while a read is mapped",
      "onProgress: () => { const { getMappedRange } = GPUBuffer.prototype; GPUBuffer.prototype.getMappedRange = function (...given) { device.destroy(); return getMappedRange.apply(this, given); }; }",
    ],
  ])("a device lost %s is a fallback for auto and a clear error for gpu", async (_, losing) => {
    const found = await inDeno(`performance.now = () => 0;
      const { getMappedRange } = GPUBuffer.prototype, data = table(3000, 4), results = [];
      for (const backend of ["auto", "gpu"]) {
        GPUBuffer.prototype.getMappedRange = getMappedRange;
        const device = await (await navigator.gpu.requestAdapter()).requestDevice();
        Object.defineProperty(device, "adapterInfo", { value: { vendor: "test" } });
        results.push(await dawnwood.trainBooster(data, { nEstimators: 5, backend, device, ${losing} }).catch((e) => e));
      }
      const same = JSON.stringify(results[0]) === JSON.stringify(await dawnwood.trainBooster(data, { nEstimators: 5 }));
      return [same, results[0].run?.fallbackReason, results[1].code];`);
    expect(found).toEqual([true, expect.stringMatching(/^The GPU failed/), "GPU_FAILED"]);
  });

  test("doctor finds the adapter, names it and checks it", async () => {
    expect(await runDeno(["-A", "dist/cli/main.js", "doctor", "--json"])).toMatchObject({
      adapter: expect.stringMatching(/llvmpipe/),
      software: true,
      selfCheck: "passed",
    });
  });

  test("with no permissions it trains on either backend, and says why it cannot page to disk", async () => {
    const body = `const data = table(60000, 10), results = [];
      for (const options of [{}, { backend: "gpu", nEstimators: 1 }, { memoryLimit: 1e5 }])
        results.push(await dawnwood.trainBooster(data, options).then(({ run }) => run.backend, (e) => e.code ?? e.message));
      return results;`;
    expect(await inDeno(body, [])).toEqual(["cpu", "gpu", "FILE_ERROR"]);
  });
});

test("an application compiled by Bun does not start itself again to look for a GPU", async () => {
  const folder = temporaryFolder();
  const source = `import { appendFileSync } from "node:fs"; ${LIBRARY.replace("file://", "")}
    appendFileSync(${JSON.stringify(`${folder}/starts`)}, "started\\n");
    if (process.argv.length > 2) process.exit(0);
    ${WITH_GRAPHICS} ${LARGE_JOB}`;
  writeFileSync(`${folder}/app.mjs`, source);
  const built = await runNode(["build", "--compile", "app.mjs", "--outfile", "app"], {
    program: programOf("bun"),
    cwd: folder,
  });
  expect(built.status, built.stderr).toBe(0);
  const { status } = await runNode([], { program: `${folder}/app`, cwd: folder });
  expect([status, readFileSync(`${folder}/starts`, "utf8")]).toEqual([0, "started\n"]);
});

describe("a forest is grown on threads, with Node's bytes,", () => {
  const source = `${LIBRARY.replace("file://", "")}
    const { Worker } = process.getBuiltinModule("node:worker_threads"), { on } = Worker.prototype;
    let fromWorkers = 0;
    Worker.prototype.on = function (name, listener) {
      if (name === "message") on.call(this, name, (message) => { fromWorkers += message?.type === "result"; });
      return on.call(this, name, listener);
    };
    const model = await dawnwood.trainForest(table(30000, 8), { nEstimators: 200, maxDepth: 6, threads: 2 });
    const hash = process.getBuiltinModule("node:crypto").createHash("sha256").update(JSON.stringify(model));
    console.log(hash.digest("hex"), fromWorkers > 0 ? "shared" : "alone");`;

  test.each([
    ["in Deno", [["deno", "run", "-A", "--no-lock", "app.mjs"]]],
    ["in Bun", [["bun", "app.mjs"]]],
    ["in an application compiled by Bun", [["bun", "build", "--compile", "app.mjs", "--outfile", "app"], ["./app"]]],
  ])("%s", async (_, commands) => {
    const cwd = temporaryFolder();
    writeFileSync(`${cwd}/app.mjs`, source);
    let result;
    for (const [name, ...words] of commands) {
      const program = name === "./app" ? `${cwd}/app` : programOf(name);
      result = await runNode(words, { program, cwd, env: { DENO_NO_UPDATE_CHECK: "1" } });
      expect(result.status, result.stderr).toBe(0);
    }
    expect(result.stdout).toMatch(/ shared\n$/);
    expect(result.stdout).toBe((await runNode(["app.mjs"], { cwd })).stdout);
  });
});
