// Dawnwood's side of peers.py: it imports or trains each model, predicts, and exports if asked.

import { readFileSync, writeFileSync } from "node:fs";
import { Dataset, DawnwoodError, Model, trainBooster, trainForest, trainTree } from "dawnwood";
import { exportONNX, exportXGBoost } from "dawnwood/interop";
import { loadModel } from "dawnwood/io";

const LEARNERS = { trainBooster, trainForest, trainTree };
const folder = process.argv[2];

function modelOf({ file, learner, options, input, target, categorical }) {
  if (file) return loadModel(Buffer.from(file), options);
  const sides = {
    events: /cox|aft/.test(options.objective) ? target.map((_, row) => row % 3 > 0) : undefined,
    queries: options.objective === "lambdarank" ? target.map((_, row) => row >> 4) : undefined,
  };
  const data = Dataset[Array.isArray(input[0]) ? "fromRows" : "fromRecords"](input, { target, categorical, ...sides });
  return LEARNERS[learner](data, { ...(learner !== "trainTree" && { nEstimators: 10 }), ...options });
}

async function answer(job, path) {
  const model = Model.fromJSON(JSON.parse(JSON.stringify(await modelOf(job))));
  const input = job.input.rowOffsets ? { ...job.input, values: Float64Array.from(job.input.values) } : job.input;
  const values =
    job.probabilities && model.task === "classification"
      ? (await model.predictProba(input)).values
      : (await model.predict(input)).flat();
  if (job.to) writeFileSync(path, job.to === "onnx" ? exportONNX(model) : exportXGBoost(model));
  return { values: [...values], path };
}

const answers = [];
for (const [index, job] of JSON.parse(readFileSync(`${folder}/jobs.json`, "utf8")).entries()) {
  const path = `${folder}/${index}.${job.to === "onnx" ? "onnx" : "json"}`;
  answers.push(
    await answer(job, path).catch((error) =>
      error instanceof DawnwoodError ? { refused: error.message } : Promise.reject(error),
    ),
  );
}
writeFileSync(`${folder}/answers.json`, JSON.stringify(answers));
