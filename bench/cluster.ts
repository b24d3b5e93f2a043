// Two one-thread Dask workers beside two threads of one process, and beside xgboost.dask on the same workers.

import { spawn } from "node:child_process";
import { existsSync, mkdirSync, renameSync, writeFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { tableFromArrays, tableToIPC } from "apache-arrow";
import {
  CACHE,
  mebibytes,
  median,
  printHeader,
  printMachine,
  printRow,
  python,
  runNode,
  runPython,
} from "./support/harness.js";
import type { Report } from "./support/parts.js";
import { syntheticRows } from "./support/synthetic.js";

const PART_ROWS = 500_000;
const RUNS = 3;

/** A folder of Arrow files, whose last column is the target. */
function partsOf(rows: number, columns: number): string {
  const folder = `${CACHE}/parts-${rows}-${columns}`;
  if (existsSync(folder)) return folder;
  mkdirSync(`${folder}.new`, { recursive: true });
  for (let first = 0; first < rows; first += PART_ROWS) {
    const { values, target } = syntheticRows({ columns, classes: 2 }, first, PART_ROWS);
    const features = Array.from({ length: columns }, (_, i) => [
      `f${i}`,
      target.map((_, row) => values[row * columns + i]),
    ]);
    const table = tableFromArrays({ ...Object.fromEntries(features), y: target });
    writeFileSync(`${folder}.new/${`${first / PART_ROWS}`.padStart(4, "0")}.arrow`, tableToIPC(table, "file"));
  }
  renameSync(`${folder}.new`, folder);
  return folder;
}

printMachine("distributed", "xgboost-cpu");
process.env.DAWNWOOD_PYTHON = python();
const cluster = spawn(python(), ["bench/support/cluster.py"], { stdio: ["pipe", "pipe", "ignore"] });
const lines = createInterface(cluster.stdout)[Symbol.asyncIterator]();
const scheduler: string = (await lines.next()).value;

async function onCluster(rows: number, columns: number, rounds: number): Promise<Report> {
  const report = runNode<Report>("parts", { folder: partsOf(rows, columns), rounds, scheduler });
  cluster.stdin.write("\n");
  const shard = Number((await lines.next()).value);
  const { seconds, treeSeconds, exchanges, received, peakBytes } = report;
  const tree = `${treeSeconds.toFixed(2)} s, ${exchanges.toFixed(1)} exchanges, ${mebibytes(received)}`;
  printRow(
    `${rows / 1e6}M × ${columns}`,
    rounds,
    `${seconds.toFixed(1)} s`,
    tree,
    mebibytes(peakBytes),
    mebibytes(shard),
  );
  return report;
}

async function compare(): Promise<void> {
  await onCluster(1e6, 28, 100);
  const job = { folder: partsOf(1e7, 28), rounds: 100 };
  const runs: number[][] = [];
  for (let run = 0; run < RUNS; run++) {
    const [there, here] = [await onCluster(1e7, 28, 100), runNode<Report>("parts", job)];
    if (there.hash !== here.hash) throw new Error("The cluster's model is not that of one process.");
    runs.push([
      there.seconds,
      here.seconds,
      here.seconds - here.reading,
      runPython<Report>("parts", { ...job, scheduler }).seconds,
    ]);
  }
  const [ours, ...others] = runs[0].map((_, i) => median(runs.map((run) => run[i])));
  printHeader(`Beside ${ours.toFixed(1)} s on two workers`, "Time", "The workers' time over it");
  for (const [i, name] of ["Two threads", "Two threads, without reading", "xgboost.dask"].entries())
    printRow(name, `${others[i].toFixed(1)} s`, (ours / others[i]).toFixed(2));
}

try {
  printHeader("Table", "Trees", "From files to model", "A tree", "Host's memory", "A worker's memory");
  if (process.argv[2] !== "compare") await onCluster(12e7, 4, 10);
  if (process.argv[2] !== "long") await compare();
} finally {
  cluster.stdin.end();
}
