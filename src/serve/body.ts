// Reads a request's body, within its limit, as rows in a model's terms.

import { joinBytes } from "../base/bytes.js";
import { DawnwoodError, errorAt, invalidData } from "../base/errors.js";
import type { Notice } from "../base/notices.js";
import { messagesOf } from "../base/notices.js";
import { treeFeatureCount } from "../features/derived.js";
import { parseRecords } from "../io/formats/json/layouts.js";
import { readDataset } from "../io/read.js";
import { featureCells, featureRow } from "../model/features.js";
import type { Model } from "../model/model.js";
import { unseenCategoryNotice } from "../table/diagnostics/columns.js";
import { offsetsOfRows } from "../table/roles/offsets.js";
import { offsetsOfInput } from "../table/schema/align.js";
import type { Row } from "../table/schema/row.js";
import type { Cells } from "../table/storage/cells.js";
import { matrixCells } from "../table/storage/cells.js";
import { isMissing } from "../table/storage/columns.js";
import { fieldOf, isList } from "../table/storage/sources.js";

const decoder = new TextDecoder();

export interface Rows {
  readonly cells: Float64Array;
  /** For each row and output, if the model needs them. */
  readonly offsets?: Float64Array;
  readonly warnings: readonly string[];
}

export function alignedCells({ definition }: Model, values: Float64Array): Cells {
  const columns = treeFeatureCount(definition);
  return matrixCells({ values, rows: values.length / columns, columns });
}

/** The most of a refused body that is read, so that its connection can serve the next request. */
const MOST_DISCARDED = 2 ** 26;

async function discard(reader: ReadableStreamDefaultReader<Uint8Array>): Promise<void> {
  try {
    for (let size = 0; size < MOST_DISCARDED; ) size += (await reader.read()).value?.length ?? Infinity;
    await reader.cancel();
  } catch {
    // The client has gone.
  }
}

export async function readBody(request: Request, declared: string | undefined, limit: number): Promise<Uint8Array> {
  const check = (size: number): void => {
    if (size > limit) throw new DawnwoodError("LIMIT_EXCEEDED", `The body is larger than the limit of ${limit} bytes.`);
  };
  const cutShort = (): never => {
    throw invalidData("The body was cut short.");
  };
  check(Number(declared));
  if (declared !== undefined) {
    const bytes = new Uint8Array(await request.arrayBuffer().catch(cutShort));
    check(bytes.length);
    return bytes;
  }
  const parts: Uint8Array[] = [];
  const reader = request.body?.getReader();
  for (let size = 0; reader; ) {
    const { done, value } = await reader.read().catch(cutShort);
    if (done) break;
    size += value.length;
    if (size > limit) void discard(reader);
    check(size);
    parts.push(value);
  }
  return joinBytes(parts);
}

function unseenCategoryNotices(rows: readonly Row[], cells: Float64Array, { definition }: Model): Notice[] {
  const width = treeFeatureCount(definition);
  return definition.features.flatMap((feature, column) => {
    if (!feature.categories) return [];
    const unseen = new Map<string, number>();
    let present = 0;
    for (const [index, row] of rows.entries()) {
      const value = isList(row) ? row[column] : fieldOf(row, feature.name);
      const text = Number.isNaN(cells[index * width + column]) ? String(value).trim() : undefined;
      if (isMissing(value) || text === "" || (text && feature.reading?.missingValues?.includes(text))) continue;
      present++;
      if (text) unseen.set(text, (unseen.get(text) ?? 0) + 1);
    }
    return unseenCategoryNotice(feature, unseen, present) ?? [];
  });
}

/** Sparse records could stand for far more cells than their bytes, so each is checked before room is made for the next. */
export function jsonRows(bytes: Uint8Array, model: Model): Rows {
  const json = parseRecords(decoder.decode(bytes));
  const rows = (Array.isArray(json) && typeof json[0] === "object" && json[0] !== null ? json : [json]) as Row[];
  if (Array.isArray(json) && json.length === 0) return { cells: new Float64Array(0), warnings: [] };
  const columns = treeFeatureCount(model.definition);
  const cells = new Float64Array(Math.min(rows.length, Math.ceil(bytes.length / model.features.length) + 1) * columns);
  for (let row = 0; row < rows.length; row++) {
    try {
      featureRow(model.definition, rows[row], cells.subarray(row * columns), row);
    } catch (error) {
      throw error instanceof DawnwoodError && error.column === undefined ? errorAt(`Row ${row}: `, error) : error;
    }
  }
  return {
    cells,
    offsets: offsetsOfRows(rows, rows.length, model.definition),
    warnings: messagesOf(unseenCategoryNotices(rows, cells, model)),
  };
}

export async function csvRows(bytes: Uint8Array, model: Model, maxBytes: number): Promise<Rows> {
  const data = await readDataset(bytes, { model, format: "csv", maxBytes });
  const table = featureCells(model.definition, data);
  const cells = new Float64Array(table.rows * table.columns);
  table.copyRows(0, table.rows, cells);
  return { cells, offsets: offsetsOfInput(data, data.rows, model.definition), warnings: data.warnings };
}
