// The training rows, whether they are a dataset in memory or a stream of batches.

import { invalidData, refuse } from "../../base/errors.js";
import type { Whole } from "../../base/numeric/collective.js";
import { Pacer } from "../../base/platform.js";
import { hash, Purpose, shuffledRange } from "../../base/random.js";
import type { RowSource } from "../../binning/bin-rows.js";
import { binsFromSample, sampleBins, weighSample } from "../../binning/dense.js";
import type { FeatureBins } from "../../binning/edges.js";
import { binLimit } from "../../binning/edges.js";
import type { Batches } from "../../table/dataset.js";
import { type Dataset, tableOf } from "../../table/dataset.js";
import type { Sides } from "../../table/roles/meta-columns.js";
import { hasWeight, onlyRows, weightedRows } from "../../table/roles/weights.js";
import { alignTable, matchColumns } from "../../table/schema/align.js";
import type { Label, Schema } from "../../table/schema/schema.js";
import { pickRows, sideBySide } from "../../table/storage/cells.js";
import { presentFeatures, type Table } from "../../table/table.js";
import type { CommonSettings } from "../options.js";
import { surveyBatches } from "../source/survey.js";
import { NewCategories } from "./categories.js";

export interface TrainingRows extends RowSource, Sides, Pick<Table, "targets" | "weights"> {
  readonly schema: Schema;
  /** Given if these rows are a shard of the table. */
  readonly whole?: Whole;
  /** The first target's labels among the rows that were left out for having no weight. */
  readonly weightless: ReadonlySet<Label>;
  /** A row's number among those that the caller gave. */
  numberOf(row: number): number;
}

export interface Preparation {
  readonly maxBins: number | "auto";
  /** The schema of a model that is trained on, and whether it gains the categories that it lacks. */
  readonly fixed?: Schema;
  readonly extends?: boolean;
  /** Whether rows of weight 0 must keep their places. */
  readonly keepsAll?: boolean;
}

/** Leaves out the rows of weight 0, and remembers what errors need of them. */
class Weightless {
  readonly labels = new Set<Label>();
  /** For each, how many rows were kept before it. */
  private places: number[] = [];
  private kept = 0;

  constructor(private readonly keepsAll: boolean | undefined) {}

  restart(): void {
    [this.places, this.kept] = [[], 0];
  }

  /** Nothing, if no row is left. */
  drop(table: Table): Table | undefined {
    const rows = this.keepsAll ? undefined : weightedRows(table);
    const {
      weights = [],
      targets: [target],
    } = table;
    for (let row = 0, kept = this.kept; rows && row < weights.length; row++) {
      if (hasWeight(weights[row])) kept++;
      else {
        this.places.push(kept);
        if (target) this.labels.add(target.labels?.[target.values[row]] ?? target.values[row]);
      }
    }
    this.kept += rows?.length ?? table.cells.rows;
    return rows?.length === 0 ? undefined : onlyRows(table, rows);
  }

  readonly numberOf = (row: number): number => row + this.places.filter((place) => place <= row).length;
}

const noWeight = (): Error => invalidData("Every row's weight is 0.");

function inMemory(given: Table, settings: CommonSettings, plan: Preparation): TrainingRows {
  const { fixed } = plan;
  const weightless = new Weightless(plan.keepsAll);
  const table = weightless.drop(given);
  if (!table) throw noWeight();
  const news = fixed && new NewCategories(fixed);
  if (plan.extends) news?.note(table);
  const schema = news?.extended ?? { features: presentFeatures(table), missing: settings.missing };
  const real = alignTable(table, schema);
  const { rows } = real;
  const maxBins = binLimit(plan.maxBins, rows);
  const shuffled = (): Uint32Array => shuffledRange(rows, hash(settings.seed, Purpose.Canaries));
  const cells = settings.canaries ? sideBySide(real, pickRows(real, shuffled())) : real;
  const columns = settings.canaries ? schema.features.concat(schema.features) : schema.features;
  return {
    ...table,
    rows,
    schema,
    maxBins,
    cells,
    columns,
    weightless: weightless.labels,
    numberOf: weightless.numberOf,
    chooseBins: (pool, copies) => sampleBins(pool, cells, columns, maxBins, copies),
    forEachBatch: (visit) => visit(cells, 0),
  };
}

async function streamed(batches: Batches, settings: CommonSettings, plan: Preparation): Promise<TrainingRows> {
  refuse(
    settings.canaries || settings.splitStrategy === "oblique",
    "A stream of batches",
    "canaries or oblique splits",
  );
  const { fixed } = plan;
  const weightless = new Weightless(plan.keepsAll);
  async function* tables(): AsyncGenerator<Table> {
    let [given, kept] = [0, 0];
    weightless.restart();
    for await (const batch of batches()) {
      const table = weightless.drop(tableOf(batch));
      given++;
      if (!table) continue;
      kept++;
      yield table;
    }
    if (given > 0 && kept === 0) throw noWeight();
  }
  const missing = fixed ? fixed.missing : settings.missing;
  const news = fixed && new NewCategories(fixed);
  const read = { missing, absentIsMissing: fixed?.absentIsMissing };
  const { sample, sampled, distinct, ...survey } = await surveyBatches(
    tables,
    binLimit(plan.maxBins, Infinity),
    read,
    new Pacer(settings.signal),
    (table) => {
      if (plan.extends) news?.note(table);
    },
  );
  const { rows, targets, weights, queries, events, offset } = survey;
  const maxBins = binLimit(plan.maxBins, rows);
  const schema = news?.extended ?? { features: survey.features, missing };
  return {
    rows,
    targets,
    weights,
    queries,
    events,
    offset,
    schema,
    maxBins,
    columns: schema.features,
    weightless: weightless.labels,
    numberOf: weightless.numberOf,
    async chooseBins(pool, copies): Promise<FeatureBins[]> {
      const own = { cells: alignTable({ ...survey, cells: sample }, schema), partial: sampled.length < rows };
      const bins = await binsFromSample(pool, weighSample(own, sampled, copies), schema.features, maxBins);
      const columns = matchColumns(
        survey.features.map(({ name }) => name),
        survey.named,
        schema.features,
      );
      return schema.features.map(({ categories }, i) =>
        categories || !own.partial ? bins[i] : distinct[columns[i]].correct(bins[i]),
      );
    },
    async forEachBatch(visit): Promise<void> {
      let done = 0;
      for await (const table of tables()) {
        if (done + table.cells.rows <= rows) await visit(alignTable(table, schema), done);
        done += table.cells.rows;
        if (done > rows) break;
      }
      if (done !== rows)
        throw invalidData(
          `The stream gave ${rows} rows the first time, but not the second. It must give the same rows each time.`,
        );
    },
  };
}

export async function trainingRows(
  data: Dataset | Batches,
  settings: CommonSettings,
  plan: Preparation,
): Promise<TrainingRows> {
  return typeof data === "function" ? streamed(data, settings, plan) : inMemory(tableOf(data), settings, plan);
}
