// What a request asks of each feature, as `choices` in shaders/nodes.inc has it.

import { hash } from "../../../base/random.js";
import type { Route } from "../../../wasm/route.js";
import type { SumsRequest } from "../../contract.js";
import type { Workload } from "../../workload.js";

/** The columns whose splits the device is to look for. A request for numeric columns in full alone wants no guess. */
export function triedColumns({ layout, gain }: Workload, { full, bounded }: SumsRequest): readonly number[] {
  if (!gain?.speculative || full.length === 0) return bounded;
  const categorical = full.filter((column) => layout.features[column].categorical);
  return bounded.length === 0 && categorical.length < full.length ? bounded : bounded.concat(categorical);
}

/** The request of a node that tries all of a tree's `columns`. */
export function requestForAll({ layout }: Workload, columns: readonly number[]): SumsRequest {
  const ofKind = (kind: boolean): number[] => columns.filter((column) => layout.features[column].categorical === kind);
  return { full: ofKind(true), bounded: ofKind(false), lower: -Infinity, upper: Infinity };
}

/** Whatever their order. shaders/choose.wgsl takes the same of features, and of bins. */
export function checksumOf(items: ArrayLike<number>): number {
  let checksum = 0;
  for (let i = 0; i < items.length; i++) checksum = (checksum + hash(0, items[i])) | 0;
  return checksum;
}

/** How many sums the histograms of these columns have. */
export function sumsIn({ layout: { firstBins }, channels }: Workload, columns: readonly number[]): number {
  return columns.reduce((bins, column) => bins + firstBins[column + 1] - firstBins[column], 0) * channels.channels;
}

/** Appends a word for each feature. */
export function writeChoices(workload: Workload, request: SumsRequest, orders: number[]): void {
  const at = orders.length;
  for (let i = 0; i < workload.layout.features.length; i++) orders.push(0);
  for (const column of triedColumns(workload, request)) orders[at + column] = 1;
  let sums = 0;
  for (const column of request.full) {
    orders[at + column] += 2 * (sums + 1);
    sums += sumsIn(workload, [column]);
  }
}

/** Whether the host's split is the device's guess, which has a checksum in place of any categories. */
export function isGuess(guess: Route, { feature, childCount, cut, missingChild, categories }: Route): boolean {
  const own = categories ? checksumOf(categories.routes.map((route) => (route >>> 8) + 1)) : cut;
  return guess.feature === feature && guess.cut === own && guess.missingChild === missingChild && childCount === 2;
}
