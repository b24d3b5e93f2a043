// What a report's parts share: the model, the rows, and their predictions, which are made once.

import { DawnwoodError } from "../../base/errors.js";
import { range } from "../../base/numeric/math.js";
import type { Resolved } from "../../base/options.js";
import { positiveOf } from "../../model/decision.js";
import type { Evaluation } from "../../model/evaluate.js";
import { judge, judgingOptions, labelledMargins } from "../../model/evaluate.js";
import type { Model } from "../../model/model.js";
import { definitionOf } from "../../model/model.js";
import { outcomesOf } from "../../model/outcomes.js";
import type { Judging } from "../../model/scores.js";
import { applyLink } from "../../objective/link.js";
import type { Dataset } from "../../table/dataset.js";
import { tableOf } from "../../table/dataset.js";
import { rowsByQuery } from "../../table/roles/meta-columns.js";
import type { Value } from "../../table/schema/schema.js";
import { sizeOptions } from "../axes.js";
import type { Picture } from "../svg.js";

export const figureOptions = { width: sizeOptions.width, ...judgingOptions };

/** A picture with its caption, or the reason that there is none. */
export interface Figure {
  readonly caption: string;
  readonly picture: Picture | string;
  /** How to read it. */
  readonly hint?: string;
}

/** `make` gives nothing where the picture would say nothing. */
export type Recipe = readonly [
  caption: string,
  hint: string | undefined,
  make: () => Picture | undefined | Promise<Picture | undefined>,
];

/** Rows that have the model's targets. */
export interface Outcome {
  readonly evaluation: Evaluation;
  readonly margins: Float64Array;
  /** Each row's probabilities, or its values in the targets' units. */
  readonly predictions: Float64Array;
}

export interface Subject {
  readonly model: Model;
  readonly data: Dataset;
  readonly width: number;
  readonly judging: Judging;
  readonly outcome?: Outcome;
  /** The number of the class that the report is about, if it is about one. */
  readonly positive?: number;
}

/** A class of its own in a chart is no help past this many. */
export const MOST_CLASSES = 60;

export async function studied(
  model: Model,
  data: Dataset,
  { width, ...judging }: Resolved<typeof figureOptions>,
): Promise<Subject> {
  const definition = definitionOf(model);
  const positive = positiveOf(definition, judging.positiveClass);
  if (tableOf(data).targets.length === 0) return { model, data, width, judging, positive };
  const [table, margins] = await labelledMargins(model, data, {});
  const predictions = applyLink(definition.link, margins.slice(), definition.baseMargin.length);
  return {
    model,
    data,
    width,
    judging,
    positive,
    outcome: { evaluation: judge(definition, table, margins, judging), margins, predictions },
  };
}

/** Up to about `most` rows from all through the table. Queries stay together. */
export function someRows(data: Dataset, most: number): Dataset {
  const step = Math.ceil(data.rows / most);
  const { queries } = data.table;
  if (step === 1) return data;
  return data.select(
    queries
      ? rowsByQuery(queries)
          .filter((_, query) => query % step === 0)
          .flat()
      : range(Math.ceil(data.rows / step)).map((i) => i * step),
  );
}

/** Each target's actual and predicted values, if the predictions are one number in the target's units. */
export function valuePairs({
  model,
  data,
  outcome,
}: Subject): { name: string; actual: Float64Array; predicted: Float64Array }[] {
  const { definition } = model;
  if (outcome?.evaluation.scores.r2 === undefined) return [];
  const { targets } = outcomesOf(data.table, definition, false);
  const width = outcome.predictions.length / data.rows;
  return targets.map((actual, i) => ({
    name: definition.targetNames[i],
    actual: Float64Array.from(actual),
    predicted: outcome.predictions.filter((_, at) => at % width === (definition.fractions ? 1 : i)),
  }));
}

export async function* figuresOf(recipes: Iterable<Recipe>): AsyncGenerator<Figure> {
  for (const [caption, hint, make] of recipes) {
    try {
      const picture = await make();
      if (picture) yield { caption, hint, picture };
    } catch (error) {
      if (!(error instanceof DawnwoodError)) throw error;
      yield { caption, picture: error.message };
    }
  }
}

/** Each value and its count, from the commonest. */
export function commonest(values: Float64Array): [value: number, count: number][] {
  const counts = new Map<number, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  return [...counts].sort(([, a], [, b]) => b - a);
}

/** One row as a record, with the offsets that the model needs. */
export function recordAt(model: Model, data: Dataset, row: number): Record<string, Value> {
  const [{ features }] = data.select([row]).samples();
  const offsets = model.definition.offsets?.map((name, i) => [name, data.table.offset?.[i]?.values[row]]);
  return { ...Object.fromEntries(offsets ?? []), ...features };
}
