// Writes plain values as the kernels' structs.

import { powerOfTwo } from "../base/numeric/math.js";
import { Route as RouteStruct, Statistics } from "../generated/kernels.js";
import type { Heap } from "./heap.js";
import type { Channels, Scale } from "./records.js";
import type { Route } from "./route.js";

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
export function routeBytes({ categories }: Route): number {
  return RouteStruct.size + (categories ? (categories.bins + 3) & ~3 : 0);
}

export function writeRoute(heap: Heap, at: number, route: Route): void {
  const { feature, childCount, cut, missingChild, categories } = route;
  const table = categories ? at + RouteStruct.size : 0;
  if (categories) {
    // Filling shared memory from JavaScript takes a step for each byte.
    heap.kernels.fillBytes(table, missingChild, categories.bins);
    for (let i = 0; i < categories.routes.length; i++)
      heap.u8[table + (categories.routes[i] >>> 8) + 1] = categories.routes[i] & 255;
  }
  RouteStruct.write(heap.view, at, { feature, childCount, cut, missingChild, table });
}
