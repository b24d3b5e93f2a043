// The scores of the best constant for some rows, and what to say of a model that does no better.

import { repeatRow } from "../backend/evaluate.js";
import type { Notice } from "../base/notices.js";
import { notice } from "../base/notices.js";
import { clamp, log, sum } from "../base/numeric/math.js";
import { asOption, show, words } from "../base/wording.js";
import { classTotals, meanTarget, quantileTarget } from "../objective/constants.js";
import { encodeTargets, looksLikeClasses } from "../table/roles/targets.js";
import type { Table } from "../table/table.js";
import type { Definition } from "./definition.js";
import { outcomesOf } from "./outcomes.js";
import { isRanker, levelsOf } from "./scorers.js";
import type { Judging, Scored, ScoreName, Scores } from "./scores.js";
import { lossOf, scoreOutputs, usualScore } from "./scores.js";

function constantMargins(model: Definition, table: Table): [Definition, number[]] {
  const { classes, link, options, baseMargin, fractions } = model;
  if (classes && (!fractions || looksLikeClasses(table.targets))) {
    const actual = encodeTargets(table.targets[0], classes, new Float64Array(table.cells.rows), () => classes.length);
    const totals = classTotals(actual, table, classes.length + 1).slice(0, -1);
    const shares = Array.from(totals, (total) => total / sum(totals) || 0);
    return [{ ...model, link: "identity", fractions: undefined, baseMargin: shares }, shares];
  }
  const rows = outcomesOf(table, model, false);
  const means = rows.targets.map((targets) => meanTarget(targets, rows));
  if ((isRanker(model) && table.queries) || options.objective === "cox") return [model, [0]];
  if (link === "labels")
    return [model, means.map((mean) => log(clamp(mean, 1e-12, 1 - 1e-12) / clamp(1 - mean, 1e-12, 1)))];
  if (options.objective === "aft" && rows.targets[0].every((time) => time > 0))
    return [model, [meanTarget(rows.targets[0].map(log), rows)]];
  const levels = levelsOf(model);
  if (options.objective !== "quantile")
    return [{ ...model, classes: undefined, link: "identity", baseMargin: means }, means];
  return [
    model,
    baseMargin.map((_, k) => quantileTarget(rows.targets[k % means.length], rows, levels[k % levels.length])),
  ];
}

/** It predicts these rows' own shares of the classes, mean or quantiles. */
export function baselineScores(model: Definition, table: Table, judging?: Judging): Scores {
  const [constant, margins] = constantMargins(model, table);
  const { scores } = scoreOutputs(constant, table, repeatRow(margins, table.cells.rows), judging);
  // The mean's own R² is 0 but for rounding.
  return Math.abs(scores.r2 ?? 1) < 1e-12 ? { ...scores, r2: 0 } : scores;
}

/** What a model is judged by, unless the caller says. */
export function mainScore(scores: Scores): ScoreName {
  return usualScore(scores, "logLoss", "tweedieDeviance", "gammaDeviance", "poissonDeviance", "pinball", "rmse");
}

const short = (value: number | undefined): number => Number(value?.toPrecision(3));

export function scoreNotices(
  { scores, perClass = [] }: Omit<Scored, "confusionMatrix">,
  baseline: Scores,
  thresholded: boolean,
): Notice[] {
  const names = new Set([mainScore(scores), ...(thresholded ? [] : (["accuracy"] as const))]);
  const unbeaten = [...names].filter(
    (name) => name in scores && name in baseline && !(lossOf({ scores }, name) < lossOf({ scores: baseline }, name)),
  );
  const missed = perClass.filter(({ rows, recall }) => rows > 0 && recall === 0);
  const which = missed
    .slice(0, 5)
    .map(({ label, rows }) => `the ${Number(rows.toPrecision(9))} rows of ${show(label)}`);
  return [
    ...unbeaten.map((name) =>
      notice(
        "BELOW_BASELINE",
        `The model does not beat a constant on ${name}: it has ${short(scores[name])}, and the constant ${short(baseline[name])}.`,
      ),
    ),
    ...(missed.length > 0
      ? [
          notice(
            "CLASS_MISSED",
            `The model catches none of ${which.join(", or of ")}.`,
            words`To catch a rare class, name it as ${asOption("positiveClass")} and lower ${asOption("threshold")}.`,
          ),
        ]
      : []),
  ];
}

/** Whether `scoreNotices` gave it. */
export function isAboutScores({ code }: Notice): boolean {
  return code === "BELOW_BASELINE" || code === "CLASS_MISSED";
}
