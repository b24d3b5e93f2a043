import type { DistributedDataset } from "../table/distributed-dataset.js";
import { ClusterDataset } from "./dataset.js";
import type { ClusterOptions } from "./options.js";

export type { ClusterOptions };

/** A folder, a file or a list of files that the workers of a Dask cluster read, for `trainBooster` and `evaluate`. */
export function readOnCluster(
  source: string | readonly string[],
  options: ClusterOptions,
): Promise<DistributedDataset> {
  return ClusterDataset.read(source, options);
}
