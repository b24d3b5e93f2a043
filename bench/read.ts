// Reads a CSV file of 1M × 28 and a workbook of 100,000 × 20, beside pandas.

import { existsSync } from "node:fs";
import { writeAtomically } from "../src/base/files.js";
import { CACHE, median, printHeader, printMachine, printRow, runNode, runPython } from "./support/harness.js";
import { syntheticRows } from "./support/synthetic.js";

type Report = Record<"seconds" | "addedBytes", number>;
const [ROWS, COLUMNS, STEP] = [1e6, 28, 1e4];

function* lines(digits: number): Generator<string> {
  yield `${Array.from({ length: COLUMNS }, (_, i) => `f${i}`)}\n`;
  for (let first = 0; first < ROWS; first += STEP) {
    const { values } = syntheticRows({ columns: COLUMNS, classes: 0 }, first, STEP);
    yield Array.from(values, (value, i) => Number(value.toPrecision(digits)) + ((i + 1) % COLUMNS ? "," : "\n")).join(
      "",
    );
  }
}

function compare(name: string, path: string, cells: number): void {
  const runs = [0, 1, 2, 3, 4].map(() => [runNode<Report>("load", path), runPython<Report>("load", path)]);
  const [ours, theirs] = [0, 1].map((library) => median(runs.map((run) => run[library].seconds)));
  const memory = Math.max(...runs.map(([own]) => own.addedBytes)) / (8 * cells);
  printRow(name, `${ours.toFixed(2)} s`, `${theirs.toFixed(2)} s`, (ours / theirs).toFixed(2), memory.toFixed(2));
}

printMachine("pandas");
printHeader("File", "Dawnwood", "pandas", "Ratio", "Dawnwood's peak memory over its columns'");
for (const digits of [7, 17]) {
  const path = `${CACHE}/digits-${digits}.csv`;
  if (!existsSync(path)) await writeAtomically(path, lines(digits));
  compare(`1M × 28 CSV, ${digits} digits`, path, ROWS * COLUMNS);
}
const workbook = `${CACHE}/table.xlsx`;
if (!existsSync(workbook)) runPython("workbook", workbook);
compare("100,000 × 20 workbook", workbook, 2e6);
