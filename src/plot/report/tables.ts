// A report's tables and sentences, as HTML.

import { show } from "../../base/wording.js";
import { modelShape } from "../../explain/nodes.js";
import { rounding, valueText } from "../../explain/wording.js";
import { mainScore } from "../../model/baseline.js";
import type { Evaluation } from "../../model/evaluate.js";
import type { Model } from "../../model/model.js";
import type { Judging, Scores } from "../../model/scores.js";
import { lossOf } from "../../model/scores.js";
import { alignColumns } from "../../table/schema/align.js";
import type { Feature } from "../../table/schema/schema.js";
import { kindOf } from "../../table/schema/schema.js";
import { columnOf, evenlySpaced } from "../../table/storage/cells.js";
import type { Attributes } from "../svg.js";
import { escapeXml, percent, shorten, tag } from "../svg.js";
import type { Subject } from "./subject.js";
import { commonest } from "./subject.js";

const MOST_COLUMNS = 200;
const MOST_ROWS = 100_000;
const FORMAT = rounding(4);

type TableCell = string | number | undefined;

export function paragraph(words: string, attributes: Attributes = {}): string {
  return tag("p", attributes, escapeXml(words));
}

export function warningList(warnings: readonly string[]): string {
  return warnings.length === 0
    ? ""
    : tag(
        "ul",
        { class: "warnings" },
        [...new Set(warnings)].map((warning) => tag("li", {}, escapeXml(warning))),
      );
}

function htmlTable(
  caption: string,
  header: readonly string[],
  rows: readonly (readonly TableCell[])[],
  wide = false,
): string {
  const numeric = header.map((_, column) =>
    rows.some((row) => typeof row[column] === "number") ? "number" : undefined,
  );
  const line = (name: string, cells: readonly TableCell[]): string =>
    tag(
      "tr",
      {},
      cells.map((cell, column) =>
        tag(name, { class: numeric[column] }, escapeXml(typeof cell === "number" ? FORMAT(cell) : (cell ?? ""))),
      ),
    );
  const markup = tag(
    "table",
    {},
    tag("caption", {}, escapeXml(caption)),
    tag("thead", {}, line("th", header)),
    tag(
      "tbody",
      {},
      rows.map((row) => line("td", row)),
    ),
  );
  return tag("div", { class: wide ? "card wide" : "card" }, markup);
}

export function verdict({ scores, baseline }: Evaluation): string {
  const name = mainScore(scores);
  const [own, constant] = [scores[name], baseline[name]];
  if (own === undefined || constant === undefined) return "";
  const better = lossOf({ scores }, name) < lossOf({ scores: baseline }, name);
  return paragraph(
    `It does ${better ? "better" : "no better"} than a constant prediction: ${name} is ${FORMAT(own)}, against ${FORMAT(constant)}.`,
    { class: "verdict" },
  );
}

/** Where scores are by default about a class that most rows have. */
export function rareClassHints({ perClass = [] }: Evaluation, { positiveClass }: Judging): string[] {
  const [first, second] = perClass;
  if (positiveClass !== undefined || perClass.length !== 2 || second.rows < 3 * first.rows) return [];
  return [
    `Scores are for ${show(second.label)}, which most rows are. Give "positiveClass" as ${show(first.label)} for those of the rarer class.`,
  ];
}

export function scoreTables(
  { scores, baseline, positiveClass, perClass }: Evaluation,
  threshold: number | undefined,
): string[] {
  const about =
    positiveClass === undefined
      ? ""
      : `, for ${show(positiveClass)}${threshold === undefined ? "" : ` at a threshold of ${threshold}`}`;
  const rows = Object.entries(scores).map(([name, score]) => [name, score, baseline[name as keyof Scores]]);
  const classes = perClass
    ?.slice(0, MOST_COLUMNS)
    .map(({ label, precision, recall, f1, rows }) => [String(label), rows, precision, recall, f1]);
  return [
    htmlTable(`Scores${about}`, ["score", "model", "constant"], rows),
    classes ? htmlTable("By class", ["class", "rows", "precision", "recall", "f1"], classes) : "",
  ];
}

function columnLine({ name, categories, text, reading }: Feature, values: Float64Array, role: string): TableCell[] {
  const sorted = values.filter((value) => !Number.isNaN(value)).sort();
  const missing = percent(1 - sorted.length / values.length);
  if (sorted.length === 0) return [name, role, missing, ""];
  if (text) return [name, role, missing, `${new Set(sorted).size} different texts`];
  if (!categories) {
    const [least, median, most] = [0, sorted.length >> 1, sorted.length - 1].map((at) =>
      valueText(sorted[at], reading?.kind, FORMAT),
    );
    return [name, role, missing, `${least} to ${most}, median ${median}`];
  }
  const counts = commonest(sorted);
  const named = counts
    .slice(0, 4)
    .map(([code, count]) => `${shorten(categories[code], 200)} ${percent(count / values.length)}`);
  return [
    name,
    role,
    missing,
    named.join(", ") + (counts.length > named.length ? `, and ${counts.length - named.length} more` : ""),
  ];
}

export function columnTable({ model, data }: Subject): string {
  const { features, cells: all } = alignColumns(data, model.definition);
  const cells = evenlySpaced(all, MOST_ROWS);
  const used = new Set(modelShape(model).usedFeatures);
  const targets = data.table.targets.map(({ name, labels, values }) =>
    columnLine({ name, categories: labels?.map(String) }, Float64Array.from(values), "target"),
  );
  const lines = features
    .slice(0, MOST_COLUMNS)
    .map((feature, column) =>
      columnLine(feature, columnOf(cells, column), kindOf(feature) + (used.has(feature.name) ? "" : ", not used")),
    );
  const first = features.length > MOST_COLUMNS ? `The first ${MOST_COLUMNS} of ${features.length} columns` : "Columns";
  return htmlTable(
    `${first}, as they are in this report's rows`,
    ["column", "kind", "missing", "values"],
    [...targets, ...lines],
    true,
  );
}

export function optionTables({ options, selection, metadata }: Model): string[] {
  const pairs = (record: object): TableCell[][] =>
    Object.entries(record).map(([name, value]) => [
      name,
      typeof value === "object" ? JSON.stringify(value) : String(value),
    ]);
  const all = pairs(options);
  const tried = selection?.candidates.map(({ name, score, weight, rounds }) => [name, score, weight, rounds]);
  const chips = all.map(([name, value]) =>
    tag("div", {}, tag("dt", {}, escapeXml(name)), tag("dd", {}, escapeXml(value))),
  );
  return [
    all.length > 0 ? tag("div", { class: "card wide" }, tag("h3", {}, "Options"), tag("dl", {}, chips)) : "",
    selection && tried
      ? htmlTable(
          `Candidates, on ${selection.rows} rows in ${selection.folds} folds`,
          ["candidate", selection.metric, "weight", "rounds"],
          tried,
          true,
        )
      : "",
    Object.keys(metadata).length > 0 ? htmlTable("Metadata", ["name", "value"], pairs(metadata), true) : "",
  ];
}
