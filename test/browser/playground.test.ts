import { readFileSync } from "node:fs";
import { Model, trainBooster } from "dawnwood";
import { readDataset } from "dawnwood/io";
import { afterAll, expect, onTestFinished, test, vi } from "vitest";
import { launch, serveFolder } from "../support/browser.js";
import { runNode } from "../support/child.js";
import { bytesOf } from "../support/data.js";
import { churnRecords, csvOf } from "../support/leakage.js";
import { mixedRecords } from "../support/models.js";

const browsers = { on: await launch(true), off: await launch(false) };
const command = runNode(["dist/cli/main.js", "playground", "--port", "0", "--json"]);
const plain = await serveFolder("dist/playground", false);
const origins = {
  isolated: (await vi.waitFor(() => JSON.parse(command.soFar.stdout), { timeout: 30_000 })).url,
  "not isolated": plain.origin,
};
afterAll(async () => {
  command.child.kill();
  plain.close();
  await Promise.all(Object.values(browsers).map((browser) => browser.close()));
});

const HOSTILE = "<img src=x onerror=alert(1)>";
const CSV = [
  `a,${HOSTILE},c,kind,grade ${HOSTILE}`,
  ...mixedRecords(600).map(({ a, b, c, kind, grade }) => [a, b, c, `${kind}${HOSTILE}`, `${grade}${HOSTILE}`].join()),
].join("\n");

async function open(webgpu = "off", isolation = "isolated", options = {}) {
  const page = await browsers[webgpu].newPage(options);
  const trouble = [];
  page.on("request", (request) => {
    if (new URL(request.url()).origin !== origins[isolation]) trouble.push(request.url());
  });
  page.on("pageerror", ({ message }) => trouble.push(message));
  page.on("dialog", (dialog) => trouble.push(dialog.message()));
  onTestFinished(async () => {
    await page.close();
    expect(trouble).toEqual([]);
  });
  await page.goto(origins[isolation]);
  await settled(page);
  return page;
}

async function settled(page, error = "") {
  await page.waitForSelector('body[data-busy="false"]');
  expect(await page.textContent("#error")).toMatch(error || /^$/);
}

async function drop(page, name, bytes) {
  const dataTransfer = await page.evaluateHandle(
    ([name, bytes]) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([new Uint8Array(bytes)], name));
      return transfer;
    },
    [name, [...Buffer.from(bytes)]],
  );
  await page.dispatchEvent("body", "drop", { dataTransfer });
}

async function press(page, selector) {
  await page.click(selector);
  await settled(page);
}

async function downloaded(page, selector) {
  const [download] = await Promise.all([page.waitForEvent("download"), page.click(selector)]);
  return readFileSync(await download.path(), "utf8");
}

test.each([
  ["on", "isolated"],
  ["on", "not isolated"],
  ["off", "isolated"],
  ["off", "not isolated"],
])("with WebGPU %s, %s, a dropped file gives the model that Node trains", async (webgpu, isolation) => {
  const page = await open(webgpu, isolation);
  expect(await page.evaluate("crossOriginIsolated")).toBe(isolation === "isolated");
  expect(await page.textContent("#badge")).toMatch(webgpu === "on" ? /^GPU: / : /^CPU .*no WebGPU adapter/);
  await drop(page, "trees.csv", CSV);
  await settled(page);
  await page.selectOption("#columns select >> nth=2", "category");
  await page.fill("#nEstimators", "8");
  if (webgpu === "on") await page.selectOption("#backend", "gpu");
  await press(page, "#train");
  expect(await page.textContent("#status")).toContain(webgpu === "on" ? "on the GPU" : "on the CPU");
  const [, reason] = /PU: (.*?)\. Scores/.exec(await page.textContent("#status"));
  expect(await page.textContent("#badge")).toContain(reason);

  const data = await readDataset(new Blob([CSV]), { target: `grade ${HOSTILE}`, categorical: ["c"] });
  const { train, test: watched } = data.split({ stratify: true }).train.split({ stratify: true });
  const model = await trainBooster(train, { nEstimators: 8, validation: [train, watched] });
  expect(await downloaded(page, "#save-model")).toBe(bytesOf(model));
  const lines = (await downloaded(page, "#save-predictions")).trim().split(/\r?\n/).slice(1);
  expect(lines.map((line) => line.split(",")[0])).toEqual(await model.predict(data));
});

test("hostile names and labels are text in every view", async () => {
  const page = await open();
  await drop(page, `${HOSTILE}.csv`, CSV);
  await settled(page);
  await page.fill("#nEstimators", "5");
  await press(page, "#train");
  for (const view of ["results", "trees", "rows"]) {
    await page.click(`#tab-${view}`);
    await page.waitForSelector(`#${view} svg`);
    expect(await page.textContent(`#${view}`)).toContain(HOSTILE);
    expect(await page.locator("img, [onerror]").count()).toBe(0);
  }
});

test("the race ends with a result that can be copied", async () => {
  const page = await open("on", "isolated", { permissions: ["clipboard-read", "clipboard-write"] });
  await page.fill("#nEstimators", "5");
  await press(page, "#race");
  await page.click("#copy-race");
  await page.waitForSelector("text=Copied");
  expect(await page.evaluate("navigator.clipboard.readText()")).toMatch(
    /^Adapter: .*\(software\)\nRuntime: .*Chrome.*\nWorkload: .*800 rows.*\nLatency: [\d.]+ ms\nGPU: [\d.]+ s.*\nCPU: [\d.]+ s.*\nModel bytes: match$/,
  );
});

const churn = churnRecords(1500).map((record, row) => ({ ...record, status: row % 50 === 7 ? "" : record.status }));

async function trainOnChurn(page) {
  await drop(page, "churn.csv", csvOf(churn));
  await settled(page);
  await page.selectOption("#classWeights", "balanced");
  await page.focus("#nEstimators");
  await page.keyboard.press("Enter");
  await page.waitForSelector("#threshold");
  await settled(page);
  const { y } = await page.locator("#scores").boundingBox();
  expect(y > 0 && y < 500, "the scores are in view").toBe(true);
  return Model.fromJSON(JSON.parse(await downloaded(page, "#save-model")));
}

const linesOf = async (page) =>
  (await downloaded(page, "#save-predictions"))
    .trim()
    .split("\n")
    .map((line) => line.split(","));

test("downloads carry ids and mark held-out rows, and a second file can be predicted", async () => {
  const page = await open();
  const model = await trainOnChurn(page);
  expect([model.options.classWeights, model.history.scores.length, model.bestIteration < model.rounds - 1]).toEqual([
    "balanced",
    2,
    true,
  ]);
  const [header, ...lines] = await linesOf(page);
  const { test: held } = (await readDataset(new Blob([csvOf(churn)]), { target: "status", keep: ["id"] })).split({
    stratify: true,
  });
  const idsOf = (mark) => lines.filter((line) => line[4] === mark).map(([id]) => id);
  expect(header).toEqual(["id", "prediction", "probability_churned", "probability_stayed", "held_out"]);
  expect([idsOf("true"), idsOf("")]).toEqual([
    held.column("id").sort(),
    churn.filter(({ status }) => !status).map(({ id }) => id),
  ]);

  const fresh = churnRecords(40, 1).map(({ status: _, ...record }) => record);
  await drop(page, "new.csv", csvOf(fresh));
  await page.waitForSelector("#offer-predict:focus");
  await page.keyboard.press("Enter");
  await page.waitForSelector("#save-predictions:focus");
  const predicted = await model.predict(fresh);
  expect((await linesOf(page)).slice(1).map((line) => line.slice(0, 2))).toEqual(
    fresh.map(({ id }, row) => [id, predicted[row]]),
  );

  await drop(page, "other.csv", CSV);
  await page.waitForSelector("#offer-train:focus");
  expect([await page.isEnabled("#save-model"), await page.textContent("#status")]).toEqual([
    true,
    expect.stringMatching(/cannot predict other.csv/),
  ]);
  await press(page, "#offer-train");
  expect(await page.textContent("#source")).toMatch(/^other.csv/);
});

test("on a phone results come into view, a slider moves the confusion matrix, and an edited row is predicted again", async () => {
  const page = await open("off", "isolated", { viewport: { width: 390, height: 740 } });
  const model = await trainOnChurn(page);
  expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(390);
  const cells = () => page.locator("#matrix title").allTextContents();
  expect([await page.inputValue("#positive"), (await cells()).length]).toEqual(["churned", 4]);
  await page.press("#threshold", "Home");
  expect((await cells()).map((cell) => /predicted (\w+)/.exec(cell)[1])).toEqual(["churned", "churned"]);
  expect(await page.textContent("#scores")).toContain("recall1");

  await page.click("#tab-rows");
  for (const tenure of [2, 70]) {
    await page.getByLabel("tenure").last().fill(`${tenure}`);
    const chance = Math.max(...(await model.predictProba([{ ...churn[0], tenure }])).values);
    await page.waitForSelector(`#row-view svg >> text="tenure = ${tenure}"`);
    expect(await page.textContent("#row-view dl")).toContain(`Probability${chance.toFixed(3)}`);
  }
});

test("a forest takes its sample size and features per split, the donut its shape, and the page trains with no tuning", async () => {
  const page = await open();
  const change = async (selector, value) => {
    await page.fill(selector, value);
    await page.press(selector, "Tab");
    await settled(page);
  };
  const centre = async () =>
    (await page.getAttribute('svg[aria-label="Decision regions"] path:has(title)', "d")).length;
  const wide = await centre();
  await change("#hole", "0.15");
  expect(await centre()).toBeLessThan(0.6 * wide);
  await change("#points", "300");
  expect(await page.textContent("#source")).toContain("300 rows");
  await page.selectOption("#learner", "forest");
  await change("#sampleFraction", "0.5");
  await change("#maxFeatures", "1");
  expect(JSON.parse(await downloaded(page, "#save-model")).options).toMatchObject({
    sampleFraction: 0.5,
    maxFeatures: 1,
  });
  await page.selectOption("#learner", "auto");
  await settled(page);
  expect(JSON.parse(await downloaded(page, "#save-model")).selection.rows).toBe(240);
});

test("the boundary is drawn again when an option changes, and the keyboard moves between views", async () => {
  const page = await open();
  const regions = () => page.innerHTML('svg[aria-label="Decision regions"]');
  const before = await regions();
  await page.selectOption("#learner", "tree");
  await settled(page);
  expect(await regions()).not.toBe(before);
  await page.press("#tab-results", "ArrowRight");
  await page.waitForSelector("#trees svg");
});

test("a learning curve grows during training, which can be cancelled", async () => {
  const page = await open();
  await press(page, "#samples >> text=Penguins");
  await page.fill("#nEstimators", "1000000");
  await page.click("#train");
  await page.waitForSelector("text=Learning curve, so far");
  await press(page, "#cancel");
  expect(await page.textContent("#status")).toBe("Cancelled.");
});

test("a Parquet file and a saved model open, and a damaged model gets a message", async () => {
  const page = await open();
  await drop(page, "table.parquet", readFileSync("test/fixtures/files/zstd.parquet"));
  await settled(page);
  expect(await page.textContent("#source")).toMatch(/^table.parquet: \d+ rows/);
  await page.setInputFiles("#model-file", "test/fixtures/v1/forest.model.json");
  await settled(page);
  expect(await page.textContent("#status")).toContain("a forest of 3 trees");
  await page.setInputFiles("#model-file", { name: "bad.json", mimeType: "text/plain", buffer: Buffer.from("{") });
  await settled(page, /JSON/);
});
