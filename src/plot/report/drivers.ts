// What drives it?

import { DawnwoodError } from "../../base/errors.js";
import { argmax, clamp, range } from "../../base/numeric/math.js";
import { decisionBoundary, type Outline, traceLevel } from "../../explain/boundary.js";
import { withValue } from "../../explain/dependence.js";
import type { Importance } from "../../explain/importance.js";
import { featureImportance, permutationImportance } from "../../explain/importance.js";
import { modelShape } from "../../explain/nodes.js";
import { weightedMean } from "../../metrics/losses.js";
import { mainScore } from "../../model/baseline.js";
import { outputNames } from "../../model/definition.js";
import type { Model } from "../../model/model.js";
import type { ScoreName } from "../../model/scores.js";
import { applyLink } from "../../objective/link.js";
import { Dataset } from "../../table/dataset.js";
import { alignedTable } from "../../table/schema/align.js";
import type { Row } from "../../table/schema/row.js";
import type { Label } from "../../table/schema/schema.js";
import { columnOf } from "../../table/storage/cells.js";
import type { Table } from "../../table/table.js";
import { drawDependence } from "../dependence.js";
import { plotImportance } from "../features.js";
import { drawRegions } from "../regions.js";
import { plotContributions } from "../shapley.js";
import type { Picture } from "../svg.js";
import { commonest, MOST_CLASSES, type Recipe, type Subject, someRows } from "./subject.js";

/** Bounds the work of a contribution summary: about this many nodes are visited. */
const EXPLAINED_NODES = 1e8;
const MOST_SHUFFLED = 30;
/** The most cells that are copied to be shuffled. */
const SHUFFLED_CELLS = 2e7;
const DEPENDENCES = 4;
/** Of the first feature's importance, for another to count as leading. */
const LEAST_SHARE = 0.05;
const AVERAGED_ROWS = 200;
const RESOLUTION = 120;
const SURENESS = [0.6, 0.7, 0.8, 0.9, 0.97];

export function gainRecipe(model: Model, width: number): Recipe {
  const hint = "What training gained. It favours columns of many values, even if they are noise.";
  return ["Importance, by total gain", hint, () => plotImportance(featureImportance(model), { width })];
}

/** Of the features that lead by gain. Nothing, if the rows cannot be scored. */
async function shuffledImportance({
  model,
  data,
  outcome,
}: Subject): Promise<[score: ScoreName, Importance[]] | undefined> {
  const some = someRows(data, clamp(SHUFFLED_CELLS / model.features.length, 100, 4000));
  const scores = outcome?.evaluation.scores ?? {};
  const score = mainScore(scores);
  if (!(score in scores)) return undefined;
  const features = featureImportance(model)
    .slice(0, MOST_SHUFFLED)
    .map(({ feature }) => feature);
  return permutationImportance(model, some, { features, score, repeats: 3 }).then(
    (found) => [score, found],
    (error: unknown) => (error instanceof DawnwoodError ? undefined : Promise.reject(error)),
  );
}

/** The mean prediction of some rows, with the feature set to each of its values in turn. */
async function plotEffect({ model, data, width, positive }: Subject, feature: string): Promise<Picture> {
  const { definition } = model;
  const { link, classes, baseMargin, features, roles } = definition;
  const column = model.featureNames.indexOf(feature);
  const aligned = (rows: Dataset): Table => alignedTable(rows, definition);
  const [spread, some] = [Dataset.fromTable(aligned(someRows(data, 20_000))), aligned(someRows(data, AVERAGED_ROWS))];
  const { categories, reading } = features[column];
  const sorted = columnOf(spread.table.cells, column).filter(Number.isFinite).sort();
  const grid = categories
    ? commonest(sorted)
        .slice(0, 12)
        .map(([code]) => code)
    : sorted.length === 0
      ? []
      : [...new Set(range(41).map((i) => sorted[Math.round((0.01 + (0.98 * i) / 40) * (sorted.length - 1))]))];
  if (sorted.length < spread.rows) grid.unshift(NaN);
  const outputs = classes ?? outputNames(definition);
  const shown = positive === undefined ? range(Math.min(outputs.length, MOST_CLASSES)) : [positive];
  const means: number[] = [];
  for (const value of grid) {
    const { values } = await model.predictMargin(
      Dataset.fromTable({ ...some, cells: withValue(some.cells, column, value) }),
    );
    const predictions = applyLink(link, values, baseMargin.length);
    for (const k of shown)
      means.push(weightedMean(some.cells.rows, (row) => predictions[row * outputs.length + k], undefined));
  }
  const about = shown.length === 1 ? ` of ${outputs[shown[0]]}` : "";
  const isScore = roles?.queries !== undefined || definition.options.objective === "cox";
  const unit =
    classes || link === "labels"
      ? `probability${about}`
      : isScore
        ? "score"
        : `predicted ${definition.targetNames.join(", ")}`;
  const values = grid.map((value) => (Number.isNaN(value) ? null : (categories?.[value] ?? value)));
  const margins = { values: Float64Array.from(means), rows: grid.length, columns: shown.length };
  return drawDependence({ feature, kind: reading?.kind, values, margins }, unit, {
    width,
    outputs,
    data: spread,
    title: undefined,
  });
}

/** Shaded by probability. Nothing, if one class takes nearly the whole plane. */
async function plotRegions({ model, data, width, outcome }: Subject, features: string[]): Promise<Picture | undefined> {
  const classes = model.classes as readonly Label[];
  const { link, baseMargin } = model.definition;
  let chances: Float64Array = new Float64Array();
  const predict = async (rows: Row[]): Promise<Label[]> => {
    chances = applyLink(
      link,
      (await model.predictMargin(rows, { offset: model.definition.offsets && 0 })).values,
      baseMargin.length,
    );
    return rows.map((_, row) => classes[argmax(chances, row * classes.length, classes.length)]);
  };
  const rows = Dataset.fromTable(alignedTable(data, model.definition));
  const boundary = await decisionBoundary({ predict }, { data: rows, features, resolution: RESOLUTION });
  const { predictions, bounds, outlines } = boundary;
  if (outlines.some(({ label }) => predictions.filter((own) => own === label).length > 0.98 * predictions.length))
    return undefined;
  const surer = outlines.flatMap(({ label }) => {
    const own = chances.filter((_, at) => classes[at % classes.length] === label);
    return SURENESS.map(
      (level): Outline => ({ label, polygons: traceLevel(Array.from(own), [RESOLUTION, RESOLUTION], level, bounds) }),
    );
  });
  return drawRegions(boundary, surer, { width, data: outcome && rows, title: undefined });
}

/** In the plane of the two number features that lead by gain. */
export function regionRecipes(subject: Subject): Recipe[] {
  const { model } = subject;
  const numeric = new Set(model.features.flatMap(({ name, categories, text }) => (categories || text ? [] : name)));
  const leading = featureImportance(model)
    .filter(({ feature }) => numeric.has(feature))
    .slice(0, 2);
  const features = model.featureNames.filter((name) => leading.some(({ feature }) => feature === name));
  if (!model.classes || features.length < 2) return [];
  const held = model.features.length > 2 ? " Other features are held at typical values." : "";
  return [
    ["Decision regions", `A deeper colour is a higher probability.${held}`, () => plotRegions(subject, features)],
  ];
}

export async function driverRecipes(subject: Subject): Promise<Recipe[]> {
  const {
    model,
    data,
    width,
    judging: { positiveClass },
  } = subject;
  const [score, shuffled] = (await shuffledImportance(subject)) ?? [];
  const used = new Set(modelShape(model).usedFeatures);
  const ranked = shuffled ?? featureImportance(model);
  const leading = ranked
    .filter(
      ({ feature, importance }, place) =>
        used.has(feature) && (place === 0 || importance > LEAST_SHARE * ranked[0].importance),
    )
    .slice(0, DEPENDENCES);
  const nodes = model.definition.trees.reduce((total, { value }) => total + value.length, 1);
  const some = someRows(data, clamp(EXPLAINED_NODES / nodes, 20, 400));
  return [
    [
      "Importance, by permutation",
      `How much worse ${score} gets on these rows when a column is shuffled.`,
      () => shuffled && plotImportance(shuffled, { width }),
    ],
    gainRecipe(model, width),
    ...leading
      .filter(({ feature }) => !model.features[model.featureNames.indexOf(feature)].text)
      .map(
        ({ feature }): Recipe => [
          `Dependence on ${feature}`,
          `The mean prediction if every row had that value. ${model.features[model.featureNames.indexOf(feature)].categories ? "Shares of the rows are in brackets." : "Bars show the rows."}`,
          () => plotEffect(subject, feature),
        ],
      ),
    [
      `SHAP values of ${some.rows} rows`,
      "A dot is how far a column moved one row's margin.",
      () => plotContributions(model, some, { width, positiveClass }),
    ],
  ];
}
