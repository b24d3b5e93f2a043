// The pictures that suit a model, and one self-contained page of them.

import { DawnwoodError } from "../base/errors.js";
import { type Given, resolveOptions } from "../base/options.js";
import { type Dataset, tableOf } from "../data/dataset.js";
import { decisionBoundary } from "../explain/boundary.js";
import { partialDependence } from "../explain/dependence.js";
import { featureImportance } from "../explain/importance.js";
import { metrics } from "../index.js";
import { outputNames } from "../model/definition.js";
import { evaluate, type judgingOptions } from "../model/evaluate.js";
import type { Model } from "../model/model.js";
import { sizeOptions } from "./axes.js";
import { plotBoundary, plotDependence, plotImportance } from "./features.js";
import { plotConfusionMatrix, plotLearningCurve, plotPredictions, plotRoc } from "./scores.js";
import { plotContributions, plotWaterfall } from "./shapley.js";
import { escapeXml, type Picture, tag } from "./svg.js";
import { plotForest, plotTree } from "./trees.js";

/** A picture with its caption, or the reason that there is none. */
export interface Figure {
  readonly caption: string;
  readonly picture: Picture | string;
}

type Recipe = [caption: string, make: () => Picture | Promise<Picture>];
/** A class of its own in a ROC chart or confusion matrix is no help past this many. */
const MOST_CLASSES = 60;
/** Bounds the work of a contribution summary: about this many nodes are visited. */
const EXPLAINED_NODES = 1e8;

async function scoreRecipes(model: Model, data: Dataset, width: number): Promise<Recipe[]> {
  const { classes, targetNames } = model;
  if (data.targetNames.length === 0 || (classes?.length ?? 0) > MOST_CLASSES) return [];
  const { roles, link } = model.definition;
  // These predictions are not in the target's units.
  if (roles || link === "labels") return [];
  if (!classes) {
    const predicted = await model.predict<number | number[]>(data);
    const column = (i: number): number[] => predicted.map((value) => (typeof value === "number" ? value : value[i]));
    return outputNames(model.definition)
      .slice(0, 4)
      .map((name, i) => [
        link === "ordered"
          ? `The quantile ${name} against actual ${targetNames[0]}`
          : `Predicted against actual ${name}`,
        () => plotPredictions(data.target(i % targetNames.length).map(Number), column(i), { width }),
      ]);
  }
  const { confusionMatrix } = await evaluate(model, data);
  const { values } = await model.predictProba(data);
  const actual = data.target().map(String);
  const curves = new Map(
    classes.flatMap((label, k) => {
      const hits = actual.map((own) => own === String(label));
      const sides = new Set(hits.filter((_, row) => data.weights?.[row] !== 0));
      if ((confusionMatrix?.classes.length === 2 && k === 0) || sides.size < 2) return [];
      return [
        [
          label,
          metrics.rocCurve(
            hits,
            values.filter((_, at) => at % classes.length === k),
            { weights: data.weights },
          ),
        ],
      ];
    }),
  );
  const confusion: Recipe = [
    "Confusion matrix",
    () => plotConfusionMatrix(confusionMatrix as metrics.ConfusionMatrix, { width }),
  ];
  return curves.size > 0 ? [confusion, ["ROC curve", () => plotRoc(curves, { width })]] : [confusion];
}

function featureRecipes(model: Model, data: Dataset, width: number): Recipe[] {
  const importances = featureImportance(model);
  const nodes = model.definition.trees.reduce((total, { value }) => total + value.length, 1);
  const step = Math.ceil(data.rows / Math.max(20, Math.min(400, EXPLAINED_NODES / nodes)));
  const some = data.select(Array.from({ length: Math.ceil(data.rows / step) }, (_, i) => i * step));
  const outputs = model.classes ?? outputNames(model.definition);
  return [
    ["Importance, by total gain", () => plotImportance(importances, { width })],
    [`SHAP values of ${some.rows} rows`, () => plotContributions(model, some, { width })],
    ...importances
      .slice(0, 2)
      .map(
        ({ feature }): Recipe => [
          `Partial dependence on ${feature}`,
          async () =>
            plotDependence(
              await partialDependence(model, data, feature, { samples: 50, percentileBounds: [0.02, 0.98] }),
              { width, outputs },
            ),
        ],
      ),
  ];
}

function boundaryRecipes(model: Model, data: Dataset, width: number): Recipe[] {
  const numeric = new Set(model.features.flatMap(({ name, categories }) => (categories ? [] : name)));
  const leading = featureImportance(model)
    .filter(({ feature }) => numeric.has(feature))
    .slice(0, 2);
  const features = model.featureNames.filter((name) => leading.some(({ feature }) => feature === name));
  if (!model.classes || features.length < 2) return [];
  const caption =
    model.features.length > 2 ? "Decision regions, other features held at typical values" : "Decision regions";
  return [
    [
      caption,
      async () =>
        plotBoundary(await decisionBoundary(model, { data, features, resolution: 150 }), {
          width,
          data: data.targetNames.length > 0 ? data : undefined,
        }),
    ],
  ];
}

async function figureOf([caption, make]: Recipe): Promise<Figure> {
  try {
    return { caption, picture: await make() };
  } catch (error) {
    if (error instanceof DawnwoodError) return { caption, picture: error.message };
    throw error;
  }
}

/** The charts that suit a model, one at a time. Most need `data`. */
export async function* reportFigures(
  model: Model,
  data: Dataset | undefined,
  options?: Pick<Given<typeof sizeOptions>, "width">,
): AsyncGenerator<Figure> {
  const { width } = resolveOptions({ width: sizeOptions.width }, options);
  for (const recipe of data ? boundaryRecipes(model, data, width) : []) yield await figureOf(recipe);
  if (model.history) yield await figureOf(["Learning curve", () => plotLearningCurve(model, { width })]);
  if (!data)
    return yield await figureOf([
      "Importance, by total gain",
      () => plotImportance(featureImportance(model), { width }),
    ]);
  for (const recipe of await scoreRecipes(model, data, width)) yield await figureOf(recipe);
  for (const recipe of featureRecipes(model, data, width)) yield await figureOf(recipe);
}

const STYLE = `:root{color-scheme:light dark;font:16px/1.5 system-ui,sans-serif}body{max-width:1240px;margin:auto;padding:24px}
main,dl{display:flex;flex-wrap:wrap;gap:28px}figure{margin:0;max-width:100%;overflow-x:auto}figcaption{font-weight:600;margin-bottom:8px;max-width:560px}
h1,figcaption{overflow-wrap:anywhere}dd{margin:0;font-size:1.4em}dl{margin-bottom:32px}`;

/** A page with the model's scores on `data` and every picture that suits it. It has no script and fetches nothing. */
export async function renderReport(
  model: Model,
  data: Dataset,
  options?: Given<typeof judgingOptions>,
): Promise<string> {
  const scores = tableOf(data).targets.length > 0 ? (await evaluate(model, data, options)).scores : {};
  const all: Figure[] = [];
  for await (const figure of reportFigures(model, data)) all.push(figure);
  const [{ features: row }] = data.samples();
  const recipes: Recipe[] = [
    ["The first row's SHAP values", () => plotWaterfall(model, row)],
    ["The first tree, with the first row's path", () => plotTree(model, { row, maxDepth: 3 })],
  ];
  if (model.treeCount > 1) recipes.push(["The first trees", () => plotForest(model, { trees: 3 })]);
  for (const recipe of recipes) all.push(await figureOf(recipe));
  const title = escapeXml(`A ${model.learner} for ${model.targetNames.join(", ")}`);
  const head = `<meta charset="utf-8"><meta name="viewport" content="width=device-width"><meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">`;
  const body = [
    tag("h1", {}, title),
    tag("p", {}, `${model.treeCount} trees, ${model.features.length} features, shown on ${data.rows} rows.`),
    tag(
      "dl",
      {},
      Object.entries(scores).map(([name, score]) =>
        tag("div", {}, tag("dt", {}, name), tag("dd", {}, String(Number(score.toPrecision(4))))),
      ),
    ),
    tag(
      "main",
      {},
      all.map(({ caption, picture }) =>
        tag(
          "figure",
          {},
          tag("figcaption", {}, escapeXml(caption)),
          typeof picture === "string" ? escapeXml(picture) : picture.svg,
        ),
      ),
    ),
  ];
  return `<!doctype html>\n${tag("html", { lang: "en" }, tag("head", {}, head, tag("title", {}, title), tag("style", {}, STYLE)), tag("body", {}, body))}\n`;
}
