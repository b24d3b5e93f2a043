// What commands print. Results go to standard output, and all else to standard error.

import { once } from "node:events";
import { oneLine } from "../base/errors.js";
import { writeAtomically } from "../base/files.js";
import type { Notice } from "../base/notices.js";
import { show } from "../base/wording.js";
import { rounding } from "../explain/wording.js";
import type { Evaluation, Progress } from "../index.js";
import { type Cell, csvLine } from "../io/write.js";
import type { ClassScores, Scores } from "../model/scores.js";
import type { Label } from "../table/schema/schema.js";
import type { Flags } from "./flags.js";
import { inFlagTerms } from "./messages.js";

const format = rounding(5);
const BAR_WIDTH = 24;
let drawn = false;

export function note(text: string): void {
  process.stderr.write(`${drawn ? "\r\x1b[K" : ""}${oneLine(text)}\n`);
  drawn = false;
}

export function warn(warning: Notice): void {
  note(`warning: ${inFlagTerms(warning)}`);
}

/** A bar that redraws in a terminal, and elsewhere prints a line for each quarter. `verbose` prints every step. */
export function progressBar(verbose: unknown): (progress: Progress) => void {
  let last = { time: 0, quarter: 0 };
  return ({ completed, total, scores, candidate }) => {
    const filled = Math.round((BAR_WIDTH * completed) / total);
    const text = `[${"#".repeat(filled).padEnd(BAR_WIDTH)}] ${Math.floor(completed)}/${total}${candidate ? `  ${candidate}` : ""}${scores.map((score) => `  ${format(score)}`).join("")}`;
    const now = { time: performance.now(), quarter: Math.floor((4 * completed) / total) };
    if (verbose || completed === total || (!process.stderr.isTTY && now.quarter > last.quarter)) note(text);
    else if (process.stderr.isTTY && now.time - last.time > 80) {
      process.stderr.write(`\r${text}\x1b[K`);
      drawn = true;
    } else return;
    last = now;
  };
}

export function table(rows: readonly (readonly unknown[])[]): string[] {
  const texts = rows.map((row) =>
    row.map((cell) => (typeof cell === "number" ? format(cell) : oneLine(String(cell ?? "")))),
  );
  const widths = texts.reduce((most: number[], row) => row.map((text, i) => Math.max(most[i] ?? 0, text.length)), []);
  return texts.map((row) =>
    row
      .map((text, i) => text.padEnd(widths[i]))
      .join("  ")
      .trimEnd(),
  );
}

const ABOUT_A_CLASS = ["precision", "recall", "f1", "auc", "averagePrecision", "brier"];

/** For each score, the class that it is about, if it is about classes at all. */
export function scoreSubject(name: string, positiveClass: Label | undefined, classified: boolean): string {
  if (!classified || !ABOUT_A_CLASS.includes(name)) return "";
  return positiveClass === undefined ? "over all classes" : `for ${show(positiveClass)}`;
}

export function classLines(perClass: readonly ClassScores[]): string[] {
  return table([["class", "precision", "recall", "f1", "rows"], ...perClass.map((own) => Object.values(own))]);
}

export function warningLines(warnings: readonly Notice[]): string[] {
  return warnings.map((warning) => oneLine(inFlagTerms(warning)));
}

export function evaluationLines(evaluation: Evaluation): string[] {
  const { scores, baseline, positiveClass, perClass, confusionMatrix, notices } = evaluation;
  const rows = Object.entries(scores).map(([name, score]) => [
    name,
    score,
    baseline[name as keyof Scores],
    scoreSubject(name, positiveClass, perClass !== undefined),
  ]);
  const parts = [table([["", "model", "constant"], ...rows])];
  if (perClass) parts.push(classLines(perClass));
  const { classes = [], counts } = confusionMatrix ?? {};
  if (counts && classes.length <= 12)
    parts.push(table([["actual \\ predicted", ...classes], ...counts.map((row, i) => [classes[i], ...row])]));
  if (notices.length > 0) parts.push(warningLines(notices));
  return parts.flatMap((lines, i) => (i > 0 ? ["", ...lines] : lines));
}

/** With --verbose, says what `work` was and how long it took. */
export async function timed<T>(
  { verbose }: Flags,
  work: () => Promise<T>,
  describe: (result: T) => string,
): Promise<T> {
  const start = performance.now();
  const result = await work();
  if (verbose) note(`${describe(result)} in ${((performance.now() - start) / 1000).toFixed(3)} s.`);
  return result;
}

/** Prints `result` as JSON if that was asked for, and otherwise `lines`. */
export function print(flags: Flags, result: unknown, lines: readonly string[]): void {
  process.stdout.write(`${flags.json ? JSON.stringify(result) : lines.join("\n")}\n`);
}

/** Streams rows as CSV or JSON, to the output file or to standard output. */
export async function writeRows(
  flags: Flags,
  parts: AsyncIterable<{ header: string[]; rows: Cell[][] }> | Iterable<{ header: string[]; rows: Cell[][] }>,
): Promise<void> {
  const output = flags.output as string | undefined;
  const asJson = flags.format ? flags.format === "json" : output ? /\.json$/i.test(output) : flags.json;
  const raw = flags.raw === true;
  let count = 0;
  async function* pieces(): AsyncGenerator<string> {
    for await (const { header, rows } of parts) {
      if (!asJson) yield (count === 0 ? csvLine(header, raw) : "") + rows.map((row) => csvLine(row, raw)).join("");
      else
        yield rows
          .map(
            (row, i) =>
              (count + i === 0 ? "[\n" : ",\n") +
              JSON.stringify(Object.fromEntries(header.map((name, column) => [name, row[column]]))),
          )
          .join("");
      count += rows.length;
      if (flags.verbose) note(`${count} rows done.`);
    }
    if (asJson) yield count === 0 ? "[]\n" : "\n]\n";
  }
  if (output) {
    await writeAtomically(output, pieces());
    return flags.quiet ? undefined : print(flags, { rows: count, output }, [`Wrote ${count} rows to ${output}`]);
  }
  for await (const piece of pieces()) if (!process.stdout.write(piece)) await once(process.stdout, "drain");
}

export function naiveLines(naive: { readonly rmse?: number } | undefined): string[] {
  return naive?.rmse === undefined ? [] : [`A seasonal naive forecast has an rmse of ${format(naive.rmse)}.`];
}
