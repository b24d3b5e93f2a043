import { Dataset, evaluate, trainAuto, trainBooster, trainTree } from "dawnwood";
import {
  plotBoundary,
  plotImportance,
  plotLearningCurve,
  plotPredictions,
  plotTree,
  renderReport,
} from "dawnwood/plot";
import { afterAll, expect, test } from "vitest";
import { launch } from "../support/browser.js";
import { failure } from "../support/data.js";
import { gallery, HOSTILE } from "../support/gallery.js";
import { churnRecords } from "../support/leakage.js";
import { KIND_NAMES, KINDS_OF_MODEL, mixedTable, trainKind } from "../support/models.js";
import { CASE_NAMES, caseData, OBJECTIVE_CASES } from "../support/objectives.js";

const browser = await launch(false);
const page = await browser.newPage();
afterAll(() => browser.close());

/** Runs in the page. */
function layoutFaults() {
  return [...document.querySelectorAll("svg")].flatMap((svg) => {
    const frame = svg.getBoundingClientRect();
    const boxes = [...svg.querySelectorAll("text")].map((text) => [text.textContent, text.getBoundingClientRect()]);
    // A line's box is a little taller than its letters.
    const meet = (a, b) =>
      Math.min(a.right, b.right) - Math.max(a.left, b.left) > 2 &&
      Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 2;
    const outside = (a) =>
      Math.max(frame.left - a.left, a.right - frame.right, frame.top - a.top, a.bottom - frame.bottom) > 1;
    return boxes.flatMap(([text, box], i) => [
      ...(outside(box) ? [`${svg.ariaLabel}: ${text} is clipped`] : []),
      ...boxes
        .slice(0, i)
        .flatMap(([other, its]) => (meet(box, its) ? [`${svg.ariaLabel}: ${text} is on ${other}`] : [])),
    ]);
  });
}

test.each([300, 560])("at width %i no label is clipped or on another, and every name is text", async (width) => {
  const pictures = (await gallery(width)).map(({ picture }) => picture.svg ?? expect.fail(picture));
  expect(pictures.join()).not.toMatch(/NaN|undefined|Infinity/);
  await page.setContent(pictures.join(""));
  expect(await page.locator("svg").count()).toBe(pictures.length);
  expect(await page.evaluate(layoutFaults)).toEqual([]);
  expect(await page.locator("img, [onerror]").count()).toBe(0);
  expect(await page.textContent("body")).toContain(HOSTILE);
  const isXml = (all) =>
    all.every((svg) => !new DOMParser().parseFromString(svg, "image/svg+xml").querySelector("parsererror"));
  expect(await page.evaluate(isXml, pictures)).toBe(true);
});

test.each(KIND_NAMES)("a report of a %s model has a sound picture in every figure", async (name) => {
  await page.setContent(await renderReport(await trainKind(name), mixedTable(100, KINDS_OF_MODEL[name][1])));
  expect(await page.locator("figure").count()).toBeGreaterThan(6);
  expect(await page.locator("figure:not(:has(svg))").allTextContents()).toEqual([]);
  expect(await page.evaluate(layoutFaults)).toEqual([]);
});

test("a report keeps a hostile target as text, and refers to nothing outside itself", async () => {
  const data = Dataset.fromColumns({ x: [1, 2, 3, 4], [HOSTILE]: [1, 2, 4, 8] }, { target: HOSTILE });
  await page.setContent(await renderReport(await trainBooster(data), data));
  expect(await page.textContent("h1")).toContain(HOSTILE);
  expect(await page.locator("img, script, [src], [href]").count()).toBe(0);
});

test("a bar's length is in proportion to its importance, and a row's path is marked to its leaf", async () => {
  const { svg } = plotImportance([
    { feature: "b", importance: 1 },
    { feature: "a", importance: 4 },
  ]);
  const [long, short] = [...svg.matchAll(/<rect[^>]* width="([\d.]+)"/g)].map(([, width]) => Number(width));
  expect(long / short).toBeCloseTo(4, 2);
  const tree = plotTree(await trainKind("squared"), { maxDepth: 0, row: { a: 5, b: 0, c: 1, kind: "elm" } });
  expect(tree.svg.match(/<rect[^>]*stroke-width="2.5"/g)).toHaveLength(4);
});

test("a softmax tree names its class, even the class false", async () => {
  const model = await trainBooster(mixedTable(100, "high"), { objective: "softmax", nEstimators: 1 });
  expect(plotTree(model, { tree: 0 }).svg).toContain("class false");
});

test("the wrong thing to plot gets a message", async () => {
  const model = await trainKind("squared");
  expect(() => plotLearningCurve(model)).toThrow(failure("INVALID_DATA", /validation/));
  expect(() => plotBoundary(model)).toThrow(failure("INVALID_DATA", /decisionBoundary/));
  expect(() => plotPredictions([1], [1, 2])).toThrow(failure("INVALID_DATA"));
  expect(() => plotTree(model, { tree: 9 })).toThrow(failure("INVALID_OPTION", /tree/));
});

test("a report copes with denormal values, and with a class of no weight", async () => {
  const data = Dataset.fromColumns({ x: [0, 1e-320, 2e-320, 3e-320] }, { target: [..."abbc"], weights: [1, 1, 1, 0] });
  expect(await renderReport(await trainBooster(data, { minLeafWeight: 0 }), data)).toContain("a AUC 1.000");
});

test("a tree's question is on its node, and the answers on its edges", async () => {
  const data = Dataset.fromColumns(
    { tenure: [10, 20, 30, 40, 30, 40], plan: [..."aaaabb"] },
    { target: [0, 0, 9, 9, 5, 5] },
  );
  await page.setContent(plotTree(await trainTree(data)).svg);
  const boxes = await page
    .locator("g")
    .evaluateAll((all) =>
      all.map((box) => [...box.querySelectorAll("text")].map((text) => text.textContent).join(": ")),
    );
  expect(boxes.slice(0, 2)).toEqual(["tenure < 25?", "yes: 0"]);
  expect(boxes.slice(2).sort().join("|")).toMatch(/^no, NA: 9\|no, NA: plan in \{b\}\?\|yes: 5$/);
});

test("a churn report answers four questions in order, puts noise below what matters, and finds where errors are", async () => {
  const [train, held] = [0, 1].map((seed) =>
    Dataset.fromRecords(churnRecords(6000, seed), { target: "status", ignore: ["id"] }),
  );
  const model = await trainBooster(train);
  await page.setContent(await renderReport(model, held, { positiveClass: "churned", threshold: 0.1 }));
  const texts = (caption) => page.locator(`figure:has-text("${caption}") text`).allTextContents();
  const first = async (caption) => (await texts(caption)).find((text) => model.featureNames.includes(text));
  expect(await page.locator("h2").allTextContents()).toEqual([
    "Is it good?",
    "Where does it fail?",
    "What drives it?",
    "What was it trained on?",
  ]);
  expect([await first("by total gain"), await first("by permutation")]).toEqual(["noise", "tenure"]);
  expect(await texts("Where errors")).toContainEqual(expect.stringMatching(/^tenure < 1\d$/));
  expect(await texts("Dependence on tenure")).toContain("probability of churned");
  expect(await texts("SHAP values of")).toEqual(
    expect.arrayContaining(["basic", "plus", "team", "contribution to churned"]),
  );
  const { scores, baseline } = await evaluate(model, held);
  expect(await page.locator('tr:has(td:text-is("logLoss")) td').allTextContents()).toEqual([
    "logLoss",
    ...[scores, baseline].map(({ logLoss }) => `${+logLoss.toPrecision(4)}`),
  ]);
  const flat = await renderReport(await trainBooster(train, { maxDepth: 2, nEstimators: 10 }), held);
  expect([flat.includes("Decision regions"), flat.includes("the rarer class")]).toEqual([false, true]);
});

test.each([...CASE_NAMES, "auto"])("a report of the case %s has sound pictures", async (name) => {
  const data = caseData(name === "auto" ? "gamma" : name, 300);
  const model = await (name === "auto"
    ? trainAuto(data, { effort: "quick" })
    : trainBooster(data, { ...OBJECTIVE_CASES[name][1], nEstimators: 5 }));
  const html = await renderReport(model, data);
  expect(html).not.toMatch(/NaN|undefined/);
  expect(html).toContain(
    { auto: "Interval coverage", quantiles: "Coverage of the quantiles", lambdarank: "NDCG", gamma: "Residuals" }[
      name
    ] ?? "Dependence on",
  );
  await page.setContent(html);
  expect(await page.locator("figure:not(:has(svg))").allTextContents()).toEqual([]);
  expect(await page.evaluate(layoutFaults)).toEqual([]);
});
