// The training rows, whether they are a dataset in memory or a stream of batches.

import type { RowSource } from "../../backend/bin-rows.js";
import { invalidData } from "../../base/errors.js";
import { Pacer } from "../../base/platform.js";
import { hash, Purpose, shuffledRange } from "../../base/random.js";
import { alignTable } from "../../data/align.js";
import { type Batches, surveyBatches } from "../../data/batches.js";
import type { FeatureBins } from "../../data/binning.js";
import { pickRows, sideBySide } from "../../data/cells.js";
import { type Dataset, tableOf } from "../../data/dataset.js";
import type { Schema } from "../../data/row.js";
import { presentFeatures, type Table } from "../../data/table.js";
import { binsFromSample, sampleBins } from "../../wasm/binner.js";
import type { CommonSettings } from "../options.js";
import { refuse } from "../strategy.js";

export interface TrainingRows extends RowSource, Pick<Table, "targets" | "weights"> {
  readonly schema: Schema;
}

function inMemory(table: Table, schema: Schema, settings: CommonSettings, maxBins: number): TrainingRows {
  const real = alignTable(table, schema);
  const { rows } = real;
  const shuffled = (): Uint32Array => shuffledRange(rows, hash(settings.seed, Purpose.Canaries));
  const cells = settings.canaries ? sideBySide(real, pickRows(real, shuffled())) : real;
  const columns = settings.canaries ? schema.features.concat(schema.features) : schema.features;
  return {
    ...table,
    rows,
    schema,
    maxBins,
    cells,
    chooseBins: (pool) => sampleBins(pool, cells, columns, maxBins),
    forEachBatch: (visit) => visit(cells, 0),
  };
}

async function streamed(
  batches: Batches,
  settings: CommonSettings,
  maxBins: number,
  fixed?: Schema,
): Promise<TrainingRows> {
  refuse(
    settings.canaries || settings.splitStrategy === "oblique",
    "A stream of batches",
    "canaries or oblique splits",
  );
  const missing = fixed ? fixed.missing : settings.missing;
  const { sample, distinct, ...survey } = await surveyBatches(batches, maxBins, missing, new Pacer(settings.signal));
  const { rows, targets, weights } = survey;
  const schema = fixed ?? { features: survey.features, missing };
  const columnOf = (name: string, index: number): number =>
    survey.named ? survey.features.findIndex((other) => other.name === name) : index;
  return {
    rows,
    targets,
    weights,
    schema,
    maxBins,
    async chooseBins(pool): Promise<FeatureBins[]> {
      const bins = await binsFromSample(
        pool,
        alignTable({ ...survey, cells: sample }, schema),
        schema.features,
        maxBins,
      );
      return schema.features.map(({ name, categories }, i) =>
        categories ? bins[i] : distinct[columnOf(name, i)].correct(bins[i]),
      );
    },
    async forEachBatch(visit): Promise<void> {
      let done = 0;
      for await (const batch of batches()) {
        const table = tableOf(batch);
        if (done + batch.rows <= rows) await visit(alignTable(table, schema), done);
        done += batch.rows;
        if (done > rows) break;
      }
      if (done !== rows)
        throw invalidData(
          `The stream gave ${rows} rows the first time, but not the second. It must give the same rows each time.`,
        );
    },
  };
}

/** `fixed` is the schema of a model that is trained on. */
export async function trainingRows(
  data: Dataset | Batches,
  settings: CommonSettings,
  maxBins: number,
  fixed?: Schema,
): Promise<TrainingRows> {
  if (typeof data === "function") return streamed(data, settings, maxBins, fixed);
  const table = tableOf(data);
  return inMemory(table, fixed ?? { features: presentFeatures(table), missing: settings.missing }, settings, maxBins);
}
