import {
  contributions,
  Dataset,
  featureImportance,
  leafIndices,
  partialDependence,
  trainBooster,
  trainTree,
  treeNodes,
} from "dawnwood";
import { describe, expect, test } from "vitest";
import { BACKENDS, expectClose, fixture } from "../support/data.js";

const boosters = fixture("boosters.json");
const titled = (cases) =>
  cases.map((item) => [
    `${JSON.stringify(item.options).replace(/"nEst.*?"baseMargin":0.25,/, "")}${item.weighted ? ", weighted" : ""}`,
    item,
  ]);

function trainCase({ options, weighted }, backend) {
  const data = Dataset.fromRows(boosters.rows, {
    target: boosters.targets[options.objective],
    weights: weighted ? boosters.weights : undefined,
  });
  return trainBooster(data, { ...options, backend });
}

describe.each(BACKENDS)("on the %s", (backend) => {
  test.each(titled(boosters.xgboost))("margins and SHAP values are XGBoost's for %s", async (_, item) => {
    const model = await trainCase(item, backend);
    expect(model.run.backend).toBe(backend);
    expectClose((await model.predictMargin(boosters.rows.slice(0, 120), { backend })).values, item.margins, 1e-4);
    expectClose((await contributions(model, boosters.rows.slice(0, 5))).values, item.shapley, 1e-4);
  });

  test.each(titled(boosters.forust))("margins are Forust's for %s", async (_, item) => {
    const model = await trainCase(item, backend);
    expectClose((await model.predictMargin(boosters.rows.slice(0, 120), { backend })).values, item.margins, 1e-4);
  });
});

describe.each(titled(boosters.forust.filter((item) => item.contributions)))("as in Forust for %s", (_, item) => {
  test.each(Object.keys(item.contributions))("contributions by %s agree", async (method) => {
    const model = await trainCase(item, "cpu");
    expectClose(
      (await contributions(model, boosters.rows.slice(0, 12), { method })).values,
      item.contributions[method],
      1e-4,
    );
  });

  test.each(Object.keys(item.importances))("importance by %s agrees", async (method) => {
    const model = await trainCase(item, "cpu");
    for (const normalize of [false, true]) {
      const found = featureImportance(model, { method, normalize }).sort((a, b) => a.feature.localeCompare(b.feature));
      expectClose(
        found.map(({ importance }) => importance),
        item.importances[method][Number(normalize)],
        1e-4,
      );
    }
  });

  test("partial dependence agrees", async () => {
    const model = await trainCase(item, "cpu");
    for (const [index, options] of [{ samples: 9 }, { samples: Infinity, excludeMissing: false }].entries()) {
      const { values, margins } = await partialDependence(model, boosters.rows, 0, options);
      expectClose(
        values.map((value) => value ?? 99),
        item.dependence[index].map(([value]) => value ?? 99),
        1e-6,
      );
      expectClose(
        margins.values,
        item.dependence[index].map(([, margin]) => margin),
        1e-4,
      );
    }
  });
});

const trees = fixture("trees.json");
const byFirstSight = (leaves) => Array.from(leaves, (leaf) => leaves.indexOf(leaf));

test.each(titled(trees.cases))(
  "a tree has scikit-learn's partition, thresholds and importances for %s",
  async (_, item) => {
    const data = Dataset.fromRows(trees.rows, {
      target: trees.targets[item.target],
      weights: item.weighted ? trees.weights : undefined,
    });
    const model = await trainTree(data, item.options);
    expect(byFirstSight((await leafIndices(model, data)).values)).toEqual(byFirstSight(item.leaves));
    const importances = featureImportance(model, { method: "impurity" }).sort((a, b) =>
      a.feature.localeCompare(b.feature),
    );
    expectClose(
      importances.map(({ importance }) => importance),
      item.importances,
      1e-7,
    );
    expectClose(
      treeNodes(model)
        .flatMap(({ split }) => split?.threshold ?? [])
        .sort((a, b) => a - b),
      item.thresholds,
      1e-7,
    );
    expectClose((await model.predictMargin(trees.rows.slice(0, 20))).values, item.predictions, 1e-7);
  },
);
