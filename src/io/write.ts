// Tables as CSV text.

import { refuse } from "../base/errors.js";
import type { Given } from "../base/options.js";
import { decide, decisionOf } from "../model/decision.js";
import { outputNames } from "../model/definition.js";
import type { labelOptions, Model } from "../model/model.js";
import { applyLink } from "../objective/link.js";
import type { Dataset } from "../table/dataset.js";
import type { Label } from "../table/schema/schema.js";

export type Cell = string | number | boolean | null | undefined;

/** Unless `raw`, text that a spreadsheet would run as a formula gets an apostrophe in front. Numbers never do. */
export function csvLine(cells: readonly Cell[], raw = false): string {
  const texts = cells.map((cell) => {
    if (typeof cell !== "string") return cell === null || cell === undefined || Number.isNaN(cell) ? "" : String(cell);
    const risky = /^\s*[=+\-@]|^[\t\r]/.test(cell) && !/^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(cell);
    const text = risky && !raw ? `'${cell}` : cell;
    return /[",;\t\r\n]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  });
  return `${texts.join(",")}\n`;
}

/** What a model has probabilities of: its classes, or its several labels. */
export function probabilityNames(model: Model): readonly Label[] | undefined {
  const { classes, link, targetNames } = model.definition;
  return classes ?? (link === "labels" ? targetNames : undefined);
}

export function predictionHeader(model: Model, probabilities: boolean, coverage?: number): string[] {
  const names = outputNames(model.definition);
  const values =
    names.length > 1
      ? names.map((name) => `prediction_${name}`)
      : ["prediction", ...(coverage === undefined ? [] : ["lower", "upper"])];
  return probabilities
    ? [...values, ...(probabilityNames(model) ?? []).map((label) => `probability_${label}`)]
    : values;
}

/** For each row, the cells that `predictionHeader` names. */
export async function predictionRows(
  model: Model,
  data: Dataset,
  probabilities: boolean,
  given?: Given<typeof labelOptions>,
  coverage?: number,
): Promise<Cell[][]> {
  const { threshold, positiveClass, ...options } = given ?? {};
  const decision = decisionOf(model.definition, { threshold, positiveClass });
  const { rounds, ...others } = options;
  refuse(coverage !== undefined && rounds !== undefined, "Intervals", '"rounds"');
  const interval = coverage === undefined ? undefined : await model.predictInterval(data, { ...others, coverage });
  const { definition } = model;
  const classes = probabilityNames(model) ?? [];
  const { values, rows, columns } = await model.predictMargin(data, options);
  const chances = probabilities ? applyLink(definition.link, values.slice(), columns) : new Float64Array(0);
  return Array.from({ length: rows }, (_, row) => [
    ...[decide(definition, values, row, decision)].flat(),
    ...(interval ? [interval.lower[row], interval.upper[row]] : []),
    ...chances.subarray(row * classes.length, (row + 1) * classes.length),
  ]);
}
