// Reads LibSVM text into sparse matrices. Index i is the feature `fi`, and a cell that is not listed is 0.

import { invalidData } from "../../../base/errors.js";
import { Pacer } from "../../../base/platform.js";
import { show } from "../../../base/wording.js";
import { Dataset } from "../../../table/dataset.js";
import { checkColumnCount } from "../../../table/schema/schema.js";
import { noRows } from "../../infer/frame.js";
import type { ReadSettings } from "../../options.js";
import type { Opened } from "../../source/source.js";
import { linesOf } from "../../source/text.js";

/** Comments, and rows that list no cell, may stand before the first that lists some. */
export const LIBSVM_START =
  /^(?:(?:#.*|[-+\d.e]+[ \t]*)[\r\n]\s*)*[-+\d.e]+(?:[ \t]+(?:\d+|qid):[-+\w.]+)+[ \t]*(?:#|\r|\n|$)/i;

/** The name of the queries of a LibSVM file, which no column of another file is likely to have. */
export const QID = "qid:";

function toNumber(text: string | undefined): number {
  return text ? Number(text) : NaN;
}

export async function* readLibsvm(file: Opened, settings: ReadSettings, frameRows: number): AsyncGenerator<Dataset> {
  const { model, featureNames, categorical, ignore } = settings;
  const pacer = new Pacer(settings.signal);
  const width = model?.features.length ?? featureNames?.length;
  let [values, columnIndices, rowOffsets, target]: number[][] = [[], [], [0], []];
  let [columns, line, rows] = [0, 0, 0];
  /** If the first row has a `qid`. */
  let queries: string[] | undefined;

  function addLine(text: string): void {
    const [label, ...cells] = text.replace(/#.*/, "").trim().split(/\s+/);
    if (label === "") return;
    if (!Number.isFinite(toNumber(label))) throw invalidData(`Line ${line}: the label ${show(label)} is not a number.`);
    const query = cells.find((cell) => cell.startsWith(QID))?.slice(QID.length);
    if (rows === 0 && query !== undefined) queries = [];
    // A later row with none is a query of its own.
    queries?.push(query ?? `line ${line}`);
    const seen = new Set<number>();
    for (const cell of cells) {
      const [key, value, extra] = cell.split(":");
      if (key === "qid") continue;
      const index = Number(key);
      if (
        !/^\d+$/.test(key) ||
        extra !== undefined ||
        seen.has(index) ||
        (Number.isNaN(toNumber(value)) && !/^nan$/i.test(value))
      ) {
        throw invalidData(`Line ${line}: ${show(cell)} is not index:value, or its index is given twice.`);
      }
      seen.add(index);
      checkColumnCount(index + 1);
      if (featureNames && index >= featureNames.length)
        throw invalidData(`Line ${line}: "featureNames" has no name for index ${index}.`);
      if (index >= (width ?? Infinity)) continue;
      columns = Math.max(columns, index + 1);
      columnIndices.push(index);
      values.push(toNumber(value));
    }
    rowOffsets.push(values.length);
    target.push(Number(label));
    rows++;
  }

  function finish(): Dataset {
    const matrix = {
      values: Float64Array.from(values),
      columnIndices: Uint32Array.from(columnIndices),
      rowOffsets,
      rows: target.length,
      columns: width ?? columns,
    };
    const { table } = Dataset.fromMatrix(matrix, { target, queries, featureNames, categorical, ignore });
    queries &&= [];
    [values, columnIndices, rowOffsets, target] = [[], [], [0], []];
    return Dataset.fromTable({
      ...table,
      queries: table.queries && { ...table.queries, name: QID },
      queriesUnasked: true,
    });
  }

  for await (const lines of linesOf(file.chunks, settings.encoding)) {
    for (const text of lines) {
      line++;
      addLine(text);
      // Only the whole file shows how many columns there are, unless a model or names do.
      if (width !== undefined && target.length >= frameRows) yield finish();
    }
    await pacer.breathe();
  }
  if (rows === 0) throw noRows();
  if (target.length > 0) yield finish();
}
