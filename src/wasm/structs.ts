// Writes plain values as the kernels' structs.

import { powerOfTwo } from "../base/math.js";
import { Route as RouteStruct, Statistics } from "../generated/kernels.js";
import type { Route } from "../tree/route.js";
import type { Heap } from "./heap.js";
import type { Channels, Scale } from "./records.js";

/** `records` lie in the heap. With `sampled`, many of them are zeros. */
export function writeStatistics(
  heap: Heap,
  at: number,
  { recordBytes, values, channels, classes }: Channels,
  { valueShift, weightShift }: Scale,
  records: Float32Array | undefined,
  sampled: boolean,
): void {
  Statistics.write(heap.view, at, {
    records: records?.byteOffset ?? 0,
    recordBytes,
    values,
    channels,
    classes: Number(classes),
    sampled: Number(sampled),
    valueScale: powerOfTwo(valueShift),
    weightScale: powerOfTwo(weightShift),
  });
}

/** The room a route takes, its table included. A multiple of 4. */
export function routeBytes({ table }: Route): number {
  return RouteStruct.size + (table ? (table.length + 3) & ~3 : 0);
}

export function writeRoute(heap: Heap, at: number, { feature, childCount, cut, missingChild, table }: Route): void {
  const tableAt = table ? at + RouteStruct.size : 0;
  if (table) heap.u8.set(table, tableAt);
  RouteStruct.write(heap.view, at, { feature, childCount, cut, missingChild, table: tableAt });
}
