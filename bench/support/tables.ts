// Writes the speed benchmark's tables to the cache, as the raw float32 files that every library reads.

import { existsSync, writeFileSync } from "node:fs";
import { readDataset } from "dawnwood/io";
import { uniform } from "../../src/base/random.js";
import { CACHE } from "./harness.js";
import type { DataFiles } from "./job.js";
import { oneHotRows, type Shape, sparseRows, syntheticRows } from "./synthetic.js";

type Part = {
  values: Float32Array;
  target: Float32Array;
  columns?: Int32Array;
  offsets?: Int32Array;
  side?: Float32Array;
};

function write(path: string, parts: Record<"train" | "test", Part>): void {
  for (const [name, { values, target, ...sparse }] of Object.entries(parts)) {
    for (const [kind, array] of Object.entries({ x: values, ...sparse, y: target }))
      writeFileSync(`${path}.${name}.${kind}`, array);
  }
}

function madeUp(
  name: string,
  files: Omit<DataFiles, "path">,
  rows: number,
  testRows: number,
  make: (first: number, rows: number) => Part,
): () => Promise<DataFiles> {
  return async () => {
    const path = `${CACHE}/${rows}-${testRows}-${name}`;
    if (!existsSync(`${path}.test.y`)) write(path, { train: make(0, rows), test: make(rows, testRows) });
    return { path, ...files };
  };
}

export function synthetic(rows: number, shape: Shape, testRows = 100_000): () => Promise<DataFiles> {
  const files = { columns: shape.columns, classes: shape.classes, categorical: shape.categories ? [0, 1] : [] };
  return madeUp(Object.entries(shape).flat().join("-"), files, rows, testRows, (...span) =>
    syntheticRows(shape, ...span),
  );
}

/** Targets and a side column, from a row's noisy signal and some uniform draws. */
type Outcome = (signal: number, draw: (index: number) => number, row: number) => { targets: number[]; side?: number };

export function outcomes(
  name: string,
  side: "events" | "queries" | "offset" | undefined,
  outcome: Outcome,
  rows = 200_000,
): () => Promise<DataFiles> {
  const shape = { columns: 28, classes: 0 };
  const files = { ...shape, categorical: [], outcome: { targets: outcome(0, () => 0.5, 0).targets.length, side } };
  return madeUp(name, files, rows, 50_000, (first, count) => {
    const { values, target } = syntheticRows(shape, first, count);
    if (first > 0) return { values, target };
    const all = Array.from(target, (signal, row) => outcome(signal, (index) => uniform(40 + index, row) + 1e-9, row));
    return {
      values,
      target: Float32Array.from(all.flatMap((own) => own.targets)),
      side: Float32Array.from(all, (own) => own.side ?? 0),
    };
  });
}

export function oneHot(rows: number, groups: number, levels: number): () => Promise<DataFiles> {
  const files = { columns: groups * levels, classes: 2, categorical: [] };
  return madeUp(`hot-${groups}-${levels}`, files, rows, rows, (...span) => oneHotRows(groups, levels, ...span));
}

export function sparse(rows: number, columns: number, stored: number, real = false): () => Promise<DataFiles> {
  const files = { columns, classes: 2, categorical: [], sparse: true };
  return madeUp(`${real ? "sparse" : "counts"}-${columns}-${stored}`, files, rows, rows, (...span) =>
    sparseRows(columns, stored, real, ...span),
  );
}

/** Delay from the day, the time of day, distance, origin and destination. Every 30th flight is held out. */
export async function flights(): Promise<DataFiles> {
  const files = { path: `${CACHE}/flights`, columns: 5, classes: 0, categorical: [3, 4] };
  if (existsSync(`${files.path}.test.y`)) return files;
  const data = await readDataset("node_modules/vega-datasets/data/flights-3m.parquet", { target: "delay" });
  const [dates, distances] = ["date", "distance"].map((name) => data.column(name) as number[]);
  const [origins, destinations] = ["origin", "destination"].map((name) => {
    const codes = new Map<unknown, number>();
    return data.column(name).map((airport) => codes.get(airport) ?? codes.set(airport, codes.size).size - 1);
  });
  const delays = data.target() as number[];
  const part = (held: boolean): Part => {
    const rows = [...delays.keys()].filter((row) => (row % 30 === 0) === held);
    const values = new Float32Array(rows.length * 5);
    for (const [i, row] of rows.entries()) {
      values.set(
        [Math.floor(dates[row] / 864e5), (dates[row] % 864e5) / 6e4, distances[row], origins[row], destinations[row]],
        i * 5,
      );
    }
    return { values, target: Float32Array.from(rows, (row) => delays[row]) };
  };
  write(files.path, { train: part(false), test: part(true) });
  return files;
}
