// Rows on a cluster, as plain data: where their files are, how those are read, and which shard reads which.

import { firstAtLeast, sum } from "../base/numeric/math.js";
import type { ReadSettings } from "../io/options.js";
import type { Survey } from "../io/read.js";
import type { Definition } from "../model/definition.js";

export interface Listing {
  /** For each part in order. */
  readonly paths: readonly string[];
  readonly sizes: readonly number[];
}

export interface Files {
  readonly source: string | readonly string[];
  /** A model goes without its trees. */
  readonly settings: Omit<ReadSettings, "model" | "signal"> & { readonly model?: Definition };
  readonly listing: Listing;
  /** What holds for each column over all the parts. */
  readonly findings?: Survey["findings"];
}

/** The run of parts that a shard reads: about as many bytes for each, with the rows in their order. */
export function shareOfParts({ sizes }: Listing, rank: number, shards: number): [number, number] {
  const total = sum(sizes) || 1;
  let before = 0;
  const owners = sizes.map((size) => {
    before += size;
    return Math.min(shards - 1, Math.floor((shards * (before - size / 2)) / total));
  });
  return [firstAtLeast(owners, rank), firstAtLeast(owners, rank + 1)];
}
