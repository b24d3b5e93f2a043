import { Dataset, trainBooster } from "dawnwood";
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
import { KIND_NAMES, KINDS_OF_MODEL, mixedTable, trainKind } from "../support/models.js";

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
