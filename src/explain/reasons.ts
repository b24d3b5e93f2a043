// The few columns that did most for each row's prediction, and for a text the words that did.

import { argmax, range, sum } from "../base/numeric/math.js";
import { type Given, integer, option, resolveOptions } from "../base/options.js";
import { Pacer } from "../base/platform.js";
import type { TextScores } from "../features/derived.js";
import { wordParts } from "../features/text.js";
import { definitionOf, type Model } from "../model/model.js";
import { alignColumns, type Input } from "../table/schema/align.js";
import { contributionOptions, contributions } from "./contributions.js";

const MOST_WORDS = 5;

export const reasonOptions = {
  top: option(integer(1), 3, "How many columns to name for each row."),
  ...contributionOptions,
};

/** One column's part in one row's margin. */
export interface Reason {
  readonly feature: string;
  /** A missing value, or a category that the model lacks, is null. */
  readonly value: number | string | null;
  readonly contribution: number;
  /** For a text column, the words that pushed its score furthest the way of the contribution. */
  readonly words?: readonly string[];
}

function wordsBehind(model: TextScores | undefined, text: string, output: number, direction: number): string[] {
  if (!model) return [];
  const score = Math.min(output, model.scales.length - 1);
  const parts = [...wordParts(model, text, score)].map(([word, part]) => [word, part * direction] as const);
  const pushing = parts.filter(([, part]) => part > 0).sort((a, b) => b[1] - a[1]);
  return pushing.slice(0, MOST_WORDS).map(([word]) => word);
}

/**
 * For each row, the columns with the largest contributions, of either sign. They are about `positiveClass`, or else the
 * second of two classes, the predicted one of more, or the first target.
 */
export async function reasons(model: Model, input: Input, options?: Given<typeof reasonOptions>): Promise<Reason[][]> {
  const definition = definitionOf(model);
  const { top, ...settings } = resolveOptions(reasonOptions, options);
  const { classes, derived = [] } = definition;
  const named = classes?.length === 2 && settings.positiveClass === undefined ? classes[1] : settings.positiveClass;
  const { values, rows, columns } = await contributions(model, input, { ...settings, positiveClass: named });
  const { cells, features } = alignColumns(input, definition);
  const run = features.length + 1;
  const texts = new Map(derived.flatMap((own) => (own.kind === "text" ? [[own.sources[0], own] as const] : [])));
  const namedClass = classes?.findIndex((label) => String(label) === String(named)) ?? -1;
  const pacer = new Pacer(settings.signal);
  const all: Reason[][] = [];
  for (let row = 0; row < rows; row++) {
    const runs = range(columns / run).map((k) =>
      values.subarray(row * columns + k * run, row * columns + (k + 1) * run),
    );
    const shown = classes ? argmax(runs.map(sum)) : 0;
    const [parts, output] = [runs[shown], Math.max(shown, namedClass)];
    const sign = classes?.length === 2 && namedClass === 0 ? -1 : 1;
    const leading = range(features.length).filter((column) => parts[column] !== 0);
    leading.sort((a, b) => Math.abs(parts[b]) - Math.abs(parts[a]) || a - b);
    all.push(
      leading.slice(0, top).map((column) => {
        const [{ name, categories, text }, cell] = [features[column], cells.get(row, column)];
        const value = Number.isNaN(cell) ? null : (categories?.[cell] ?? cell);
        const words =
          text && wordsBehind(texts.get(column), String(value ?? ""), output, sign * Math.sign(parts[column]));
        return { feature: name, value, contribution: parts[column], ...(words && { words }) };
      }),
    );
    if (pacer.due) await pacer.breathe();
  }
  return all;
}
