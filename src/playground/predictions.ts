// A model's predictions for a file: the rows as it needs them, and a CSV file that says which row is which.

import { range } from "../base/numeric/math.js";
import { resolveOptions } from "../base/options.js";
import type { Dataset, Model } from "../index.js";
import { type ReadOptions, readDataset } from "../io/index.js";
import { passthroughCell } from "../io/infer/dataset.js";
import { noRows } from "../io/infer/frame.js";
import { readOptions } from "../io/options.js";
import { readParts } from "../io/read.js";
import { type Cell, csvLine, predictionHeader, predictionRows, probabilityNames } from "../io/write.js";
import { conventions, surveyFile } from "./columns.js";

/** A file that a model can predict. */
export interface Source {
  readonly file: File;
  /** If the model was trained on it: how it was read, and which of the rows that have a target were held out. */
  readonly trained?: { readonly reading: ReadOptions; readonly held: ReadonlySet<number> };
}

/** The file's rows, with the model's target if it has that. */
export async function rowsFor(model: Model, file: File, signal: AbortSignal): Promise<Dataset> {
  const reading = { ...conventions(), signal, model };
  return readDataset(file, { ...reading, targets: model.targetNames }).catch(() => readDataset(file, reading));
}

async function withCopies(file: File, reading: ReadOptions, names: readonly string[]): Promise<[Dataset, Cell[][]]> {
  for await (const { data, copied } of readParts(file, resolveOptions(readOptions, reading), Infinity, names))
    return [data, copied.map((column) => range(data.rows).map((row) => passthroughCell(column, row)))];
  throw noRows();
}

/** For each of the file's rows, whether it was held out. One that has no target was neither that nor trained on. */
async function heldMarks(model: Model, { file, trained }: Source, signal: AbortSignal): Promise<Cell[] | undefined> {
  if (!trained) return undefined;
  const [target] = model.targetNames;
  const textsBy = async (reading: ReadOptions): Promise<Cell[]> =>
    (await readDataset(file, { ...reading, signal, keep: [target] })).column(target);
  const [labels, cells] = [await textsBy(trained.reading), await textsBy({ ...conventions(), model })];
  const known = new Set(labels);
  let next = 0;
  return cells.map((cell) => (known.has(cell) ? trained.held.has(next++) : null));
}

/** The lines start with the columns that the model does not read or that look like ids. */
export async function predictionsCsv(
  model: Model,
  source: Source,
  signal: AbortSignal,
): Promise<[text: string, data: Dataset]> {
  const probabilities = probabilityNames(model) !== undefined;
  const header = predictionHeader(model, probabilities);
  const [surveyed] = await surveyFile(source.file, signal);
  const isId = (name: string): boolean =>
    surveyed.notices.some(({ code, column }) => code === "ID_COLUMN" && column === name);
  const [features, taken] = [new Set(model.featureNames), [...model.targetNames, ...header, "held_out"]];
  const ids = [...(surveyed.table.kinds?.keys() ?? [])].filter(
    (name) => !taken.includes(name) && (!features.has(name) || isId(name)),
  );
  const [data, copies] = await withCopies(source.file, { ...conventions(), signal, model }, ids);
  const marks = await heldMarks(model, source, signal);
  const rows = await predictionRows(model, data, probabilities, { signal });
  const lines = rows.map((cells, row) =>
    csvLine([...copies.map((column) => column[row]), ...cells, ...(marks ? [marks[row]] : [])]),
  );
  return [csvLine([...ids, ...header, ...(marks ? ["held_out"] : [])]) + lines.join(""), data];
}
