// One self-contained page that says whether a model is good, where it fails, what drives it, and what it was trained on.

import { messagesOf } from "../../base/notices.js";
import type { Given } from "../../base/options.js";
import { resolveOptions } from "../../base/options.js";
import { judgingOptions } from "../../model/evaluate.js";
import type { Model } from "../../model/model.js";
import type { Dataset } from "../../table/dataset.js";
import { leakageNotices } from "../../table/diagnostics/leakage.js";
import { plotWaterfall } from "../shapley.js";
import { escapeXml, tag } from "../svg.js";
import { plotTree } from "../trees.js";
import { driverRecipes, regionRecipes } from "./drivers.js";
import { failureRecipes } from "./failures.js";
import { qualityRecipes } from "./quality.js";
import type { Figure, Recipe } from "./subject.js";
import { figuresOf, recordAt, studied } from "./subject.js";
import { columnTable, optionTables, paragraph, rareClassHints, scoreTables, verdict, warningList } from "./tables.js";

const WIDTH = 540;

const STYLE = `:root{color-scheme:light dark;font:15px/1.45 system-ui,sans-serif;--line:#8884}
body{max-width:1160px;margin:auto;padding:20px;overflow-wrap:anywhere}
h1{margin:0}h2{margin:32px 0 10px;break-after:avoid}p{margin:0 0 10px}.verdict{font-size:1.15em}
.grid{display:grid;grid-template-columns:repeat(2,minmax(0,1fr));gap:14px}
.card{margin:0;padding:14px;border:1px solid var(--line);border-radius:8px;overflow-x:auto;break-inside:avoid}
.wide,figure:nth-child(odd):is(:last-child,:has(+.wide)){grid-column:1/-1}
figcaption,caption,h3{margin:0 0 8px;font-size:1em;font-weight:600;text-align:left}small,.quiet,dt{display:block;font-weight:400;opacity:.75}
svg{display:block;margin:auto;max-width:100%;height:auto}
table{width:100%;border-collapse:collapse}th,td{padding:2px 12px 2px 0;text-align:left;border-top:1px solid var(--line);overflow-wrap:break-word}
th{font-weight:400;opacity:.75}.number{text-align:right;font-variant-numeric:tabular-nums}
dl{margin:0;columns:3 230px;gap:28px}dl div{display:flex;justify-content:space-between;gap:12px}dd{margin:0}
.warnings{margin:0 0 14px;padding:8px 14px 8px 30px;border-left:3px solid #e69f00;background:#e69f0018}
@media screen and (max-width:760px){.grid{grid-template-columns:minmax(0,1fr)}}
@media print{:root{font-size:11px}body{padding:0}.card{overflow:visible}.wide:has(table){break-inside:auto}}`;

async function cards(recipes: readonly Recipe[], wide = false): Promise<string[]> {
  const card = ({ caption, hint, picture }: Figure): string =>
    tag(
      "figure",
      { class: wide ? "card wide" : "card" },
      tag("figcaption", {}, escapeXml(caption), hint ? tag("small", {}, escapeXml(hint)) : ""),
      typeof picture === "string" ? escapeXml(picture) : picture.svg,
    );
  const all: string[] = [];
  for await (const figure of figuresOf(recipes)) all.push(card(figure));
  return all;
}

function section(question: string, lead: readonly string[], ...parts: string[][]): string {
  return tag("section", {}, tag("h2", {}, question), lead, tag("div", { class: "grid" }, ...parts));
}

/** A page of the model's scores on `data`, and the pictures and tables that suit it. It has no script and fetches nothing. */
export async function renderReport(
  model: Model,
  data: Dataset,
  options?: Given<typeof judgingOptions>,
): Promise<string> {
  const judging = resolveOptions(judgingOptions, options);
  const subject = await studied(model, data, { ...judging, width: WIDTH });
  const evaluation = subject.outcome?.evaluation;
  const row = recordAt(model, data, 0);
  const firstRow: Recipe = [
    "The first row's SHAP values",
    "From the mean margin to this row's.",
    () => plotWaterfall(model, row, { width: WIDTH, positiveClass: judging.positiveClass }),
  ];
  // The first trees of trainAuto's models are only the steps of single features.
  const firstTree: Recipe = [
    model.treeCount > 1 ? `The first of ${model.treeCount} trees` : "The tree",
    "The bold path is the first row's. NA is a missing value, and a dashed box stands for more nodes.",
    () => (model.selection || model.treeCount === 0 ? undefined : plotTree(model, { row, maxDepth: 3 })),
  ];
  const failures = await cards(failureRecipes(subject));
  const unscored = evaluation
    ? "No segment of the rows does clearly worse than the rest."
    : "These rows have no target, so the model cannot be scored on them.";
  const warnings = [
    ...data.warnings,
    ...messagesOf(leakageNotices(data.table, model.classes !== undefined)),
    ...(model.run?.warnings ?? []),
  ];
  const title = escapeXml(`A ${model.learner} for ${model.targetNames.join(", ")}`);
  const body = [
    tag("h1", {}, title),
    paragraph(
      `${model.treeCount} trees and ${model.features.length} features, shown on ${data.rows} rows. Rows that it was trained on would flatter it.`,
      { class: "quiet" },
    ),
    section(
      "Is it good?",
      evaluation
        ? [verdict(evaluation), warningList([...evaluation.warnings, ...rareClassHints(evaluation, judging)])]
        : [paragraph(unscored)],
      evaluation ? scoreTables(evaluation, judging.threshold) : [],
      await cards(qualityRecipes(subject)),
    ),
    evaluation ? section("Where does it fail?", failures.length > 0 ? [] : [paragraph(unscored)], failures) : "",
    section(
      "What drives it?",
      [],
      await cards([...(await driverRecipes(subject)), firstRow, ...regionRecipes(subject)]),
      await cards([firstTree], true),
    ),
    section("What was it trained on?", [warningList(warnings)], [columnTable(subject)], optionTables(model)),
  ];
  const head = `<meta charset="utf-8"><meta name="viewport" content="width=device-width"><meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">`;
  return `<!doctype html>\n${tag("html", { lang: "en" }, tag("head", {}, head, tag("title", {}, title), tag("style", {}, STYLE)), tag("body", {}, body))}\n`;
}
