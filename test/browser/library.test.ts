import { writeFileSync } from "node:fs";
import { promisify } from "node:util";
import * as dawnwood from "dawnwood";
import { compile } from "dawnwood/runtime";
import { build } from "esbuild";
import fc from "fast-check";
import * as vite from "vite";
import { afterAll, expect, onTestFinished, test } from "vitest";
import webpack from "webpack";
import { launch, serveFolder } from "../support/browser.js";
import { bytesOf, expectClose } from "../support/data.js";
import { installedFolder } from "../support/installed.js";
import { PROBES, trainKind } from "../support/models.js";
import { anyProblem, everyOption, trainOn } from "../support/problems.js";

const [withGpu, withoutGpu] = await Promise.all([launch(true), launch(false)]);
afterAll(() => Promise.all([withGpu.close(), withoutGpu.close()]));

async function open(browser, root, { isolated = false, headers = {}, path = "/blank" } = {}) {
  const server = await serveFolder(root, isolated, headers);
  const page = await browser.newPage();
  onTestFinished(() => page.close().then(server.close));
  await page.goto(server.origin + path);
  return page;
}

/** Runs the body of an async function of `input` in the page. As text, so that the test runner leaves imports alone. */
const inPage = (page, body, input = null) => page.evaluate(`(async (input) => { ${body} })(${JSON.stringify(input)})`);

const TRAIN = `const dawnwood = await import("/index.js");
  const data = dawnwood.Dataset.fromColumns(input.columns, { target: "y", weights: "w" });
  const model = await dawnwood[input.learner](data, { ...input.options, ...input.place });
  const { values } = await model.predictMargin(data, input.place);
  return { bytes: JSON.stringify(model), run: model.run, margins: [...values] };`;

test("Chromium gives Node's bytes on its GPU and on 1, 2 and 5 threads", async () => {
  const page = await open(withGpu, "dist", { isolated: true });
  const property = fc.asyncProperty(anyProblem.arbitrary, async (problem) => {
    const data = dawnwood.Dataset.fromColumns(problem.columns, { target: "y", weights: "w" });
    const model = await { ...dawnwood }[problem.learner](data, { ...problem.options, backend: "cpu" });
    const { values } = await model.predictMargin(data);
    for (const place of [{ backend: "gpu" }, ...[1, 2, 5].map((threads) => ({ backend: "cpu", threads }))]) {
      const { bytes, run, margins } = await inPage(page, TRAIN, { ...problem, place });
      expect(run).toMatchObject(place);
      expect(run.transfers?.dispatches > 0).toBe(place.backend === "gpu");
      expect(bytes).toBe(bytesOf(model));
      expectClose(margins, values, 0);
    }
  });
  const examples = anyProblem.edgeCases.map((problem) => [problem]);
  await fc.assert(property, { seed: 2, numRuns: 20, examples, endOnFailure: true });
});

test("every objective and option gives Node's bytes on Chromium's GPU", async () => {
  const page = await open(withGpu, "dist");
  const body = `const model = await (${trainOn})(await import("/index.js"), input, { backend: "gpu" });
    return [model.run.backend, JSON.stringify(model)];`;
  for (const [name, problem] of Object.entries(everyOption)) {
    const [backend, bytes] = await inPage(page, body, problem);
    expect([backend, bytes], name).toEqual(["gpu", bytesOf(await trainOn(dawnwood, problem, { backend: "cpu" }))]);
  }
});

/** Module text, with the library in scope as `dawnwood`. Its hessians overflow 32-bit sums. */
const LARGE = `const [rows, columns] = [70001, 8];
  const values = new Float32Array(rows * columns).map((_, i) => (Math.imul(i, i + 7) >>> 9) % 997);
  const target = Float32Array.from({ length: rows }, (_, row) => values[row * columns] * values[row * columns + 1]);
  const data = dawnwood.Dataset.fromMatrix({ values, rows, columns }, { target });
  const train = (options) => dawnwood.trainBooster(data, { nEstimators: 3, ...options });`;
const largeBytes = bytesOf(await new Function("dawnwood", `${LARGE} return train();`)(dawnwood));
const withLarge = (body) => `const dawnwood = await import("/index.js"); ${LARGE} ${body}`;
const RESULT = "return { bytes: JSON.stringify(model), run: model.run };";

test("sums far beyond 32 bits are exact on Chromium's GPU", async () => {
  const page = await open(withGpu, "dist");
  const { bytes, run } = await inPage(page, withLarge(`const model = await train({ backend: "gpu" }); ${RESULT}`));
  expect(run.backend).toBe("gpu");
  expect(bytes).toBe(largeBytes);
});

test.each([true, false])("with isolation %s and no adapter, training runs in a worker on the CPU", async (isolated) => {
  const page = await open(withoutGpu, "dist", { isolated });
  const workers = [];
  page.on("worker", (worker) => workers.push(worker));
  const { bytes, run } = await inPage(page, withLarge(`const model = await train({ threads: 2 }); ${RESULT}`));
  expect(run).toMatchObject({ backend: "cpu", threads: isolated ? 2 : 1 });
  expect(workers.length).toBeGreaterThan(0);
  expect(bytes).toBe(largeBytes);
  const refusal = await inPage(page, withLarge('return train({ backend: "gpu" }).catch(({ code }) => code);'));
  expect(refusal).toBe("GPU_UNAVAILABLE");
});

test("an abort reaches the worker, and the trees so far come back", async () => {
  const body = `const controller = new AbortController();
    const error = await train({ nEstimators: 1e5, signal: controller.signal, onProgress: () => controller.abort() }).catch((e) => e);
    return [error.code, error instanceof dawnwood.TrainingError, error.partialModel.treeCount > 0];`;
  expect(await inPage(await open(withoutGpu, "dist"), withLarge(body))).toEqual(["ABORTED", true, true]);
});

test("under the documented security policy, a page trains in a worker and on threads", async () => {
  const headers = { "content-security-policy": "script-src 'self' 'wasm-unsafe-eval'; worker-src blob:" };
  const page = await open(withoutGpu, "dist", { isolated: true, headers });
  const workers = [];
  page.on("worker", (worker) => workers.push(worker));
  const { bytes, run } = await inPage(
    page,
    withLarge(`const model = await train({ nEstimators: 3, threads: 2 }); ${RESULT}`),
  );
  expect([run.threads, workers.length > 0]).toEqual([2, true]);
  expect(bytes).toBe(largeBytes);
});

test("where a security policy forbids workers, the page's own thread trains", async () => {
  const headers = { "content-security-policy": "script-src 'self' 'wasm-unsafe-eval'; worker-src 'none'" };
  const page = await open(withoutGpu, "dist", { isolated: true, headers });
  const { bytes } = await inPage(page, withLarge(`const model = await train({ threads: 2 }); ${RESULT}`));
  expect(bytes).toBe(largeBytes);
});

test("the runtime predicts under a policy that allows nothing but its own script", async () => {
  const model = await trainKind("forest");
  const headers = { "content-security-policy": "default-src 'none'; script-src 'self'" };
  const body = `const { CompiledModel } = await import("/runtime/index.js");
    return CompiledModel.fromBytes(new Uint8Array(input.bytes)).predict(input.rows);`;
  const input = { bytes: [...compile(model).toBytes()], rows: PROBES };
  expect(await inPage(await open(withoutGpu, "dist", { headers }), body, input)).toEqual(await model.predict(PROBES));
});

/** An application that uses every entry point, trains in the page and in a worker of its own, and leaves `result`. */
function writeApplication() {
  const root = installedFolder();
  const files = {
    "job.js": `import { Dataset, trainBooster } from "dawnwood";
      import { exportXGBoost } from "dawnwood/interop";
      import { readDataset } from "dawnwood/io";
      import { plotTree } from "dawnwood/plot";
      import { compile } from "dawnwood/runtime";
      export async function job() {
        const dawnwood = { Dataset, trainBooster };
        ${LARGE}
        const model = await train({ threads: 2 });
        const { rows: read } = await readDataset(new Blob(["a,b\\n1,2\\n3,4\\n"]));
        const made = [plotTree(model).svg, exportXGBoost(model), compile(model).toBytes()].every(Boolean);
        return { bytes: JSON.stringify(model), threads: model.run.threads, read, made };
      }`,
    "worker.js": 'import { job } from "./job.js"; job().then(postMessage, (error) => postMessage(String(error)));',
    "main.js": `import { job } from "./job.js";
      const worker = new Worker(new URL("./worker.js", import.meta.url), { type: "module" });
      window.result = Promise.all([job(), new Promise((resolve) => { worker.onmessage = ({ data }) => resolve(data); worker.onerror = () => resolve("no worker"); })]);`,
    "index.html": '<!doctype html><script type="module" src="./main.js"></script>',
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(`${root}/${name}`, text);
  return { root, html: files["index.html"] };
}

const BUNDLERS = {
  async esbuild({ root, html }) {
    const entryPoints = [`${root}/main.js`, `${root}/worker.js`];
    const { warnings } = await build({
      entryPoints,
      bundle: true,
      minify: true,
      format: "esm",
      outdir: `${root}/dist`,
    });
    expect(warnings).toEqual([]);
    writeFileSync(`${root}/dist/index.html`, html);
  },
  Vite: ({ root }) => vite.build({ root, configFile: false, logLevel: "error" }),
  async webpack({ root }) {
    const stats = await promisify(webpack)({
      mode: "production",
      context: root,
      entry: "./main.js",
      output: { path: `${root}/dist` },
      performance: false,
    });
    const { errors, warnings } = stats.toJson();
    expect([...errors, ...warnings].map(({ message }) => message)).toEqual([]);
    writeFileSync(`${root}/dist/index.html`, '<!doctype html><script src="./main.js"></script>');
  },
};

test.each(Object.keys(BUNDLERS))(
  "through %s with no configuration, it works in the page and in a worker",
  async (name) => {
    const application = writeApplication();
    await BUNDLERS[name](application);
    const page = await open(withoutGpu, `${application.root}/dist`, { isolated: true, path: "/" });
    const expected = { bytes: largeBytes, threads: 2, read: 2, made: true };
    expect(await page.evaluate("result")).toEqual([expected, expected]);
  },
);
