// The flags that send a command's work to a Dask cluster.

import type { Command } from "commander";
import { invalidOption } from "../base/errors.js";
import type { ClusterDataset } from "../cluster/dataset.js";
import type { ReadOptions } from "../io/options.js";
import type { Feature } from "../table/schema/schema.js";
import type { Flags } from "./flags.js";
import { parseList, parseNumber } from "./flags.js";
import { warn } from "./output.js";

export function addClusterFlags(command: Command): void {
  command
    .option("--cluster <address>", "A Dask scheduler, whose workers read the files and do the work.")
    .option("--cluster-timeout <seconds>", "After how long a silent worker counts as lost. Default: 30.", parseNumber)
    .hook("preAction", () => {
      const { cluster, clusterTimeout } = command.opts();
      if (clusterTimeout !== undefined && !cluster)
        throw invalidOption("--cluster-timeout has no effect without --cluster.");
    });
}

/** `path` may be a JSON list of files. */
export async function readThere(
  flags: Flags,
  path: unknown,
  options: ReadOptions,
  like?: readonly Feature[],
): Promise<ClusterDataset> {
  const { ClusterDataset } = await import("../cluster/dataset.js");
  const source = `${path}`.startsWith('["') ? parseList(path as string) : (path as string);
  const given = Object.entries({ ...options, scheduler: flags.cluster, timeout: flags.clusterTimeout }).filter(
    ([, value]) => value !== undefined,
  );
  const data = await ClusterDataset.read(source, Object.fromEntries(given), like);
  data.notices.forEach(warn);
  return data;
}
