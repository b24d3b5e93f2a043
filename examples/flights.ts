// Predicts whether a US flight is over 15 minutes late, with no tuning. The flights are from the Bureau of Transportation Statistics.

import { writeFileSync } from "node:fs";
import { type Dataset, evaluate, type Model, trainAuto, trainBooster } from "dawnwood";
import { readDataset } from "dawnwood/io";
import { renderReport } from "dawnwood/plot";

const all = await readDataset("node_modules/vega-datasets/data/flights-3m.parquet", { target: "delay" });
const flights = all
  .select(Array.from({ length: Math.floor(all.rows / 20) }, (_, row) => 20 * row))
  .withTarget((delay) => (Number(delay) > 15 ? "late" : "on time"));
const { train, test } = flights.split({ stratify: true });
const judging = { positiveClass: "late" };
console.log(`Read ${all.rows} flights. Training on ${train.rows} of them, and scoring on ${test.rows} others.`);

async function show(name: string, trainer: (data: Dataset) => Promise<Model>): Promise<Model> {
  const model = await trainer(train);
  const { scores, baseline } = await evaluate(model, test, judging);
  const [auc, loss, constant] = [scores.auc, scores.logLoss, baseline.logLoss].map((score) => score?.toFixed(4));
  const seconds = ((model.run?.timings.total ?? 0) / 1000).toFixed(1);
  console.log(
    `${name}: AUC ${auc}, log loss ${loss} (a constant: ${constant}), in ${seconds} s on the ${model.run?.backend}`,
  );
  return model;
}

await show("trainBooster", trainBooster);
const model = await show("trainAuto", trainAuto);
writeFileSync("report.html", await renderReport(model, test, { ...judging, threshold: 0.25 }));
console.log("Wrote report.html, which shows where the model fails and what drives it.");
