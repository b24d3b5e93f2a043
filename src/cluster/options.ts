// Where a cluster is, and how its workers read the files.

import { type Given, number, option, optional, text } from "../base/options.js";
import { readOptions } from "../io/options.js";

export const addressOptions = {
  scheduler: optional(text, "The address of a Dask scheduler, such as tcp://127.0.0.1:8786. It is needed."),
  timeout: option(
    number("a number of seconds from 1 to 86400", (value) => value >= 1 && value <= 86400),
    30,
    "After so many seconds of silence a worker counts as lost. It is also how long a scheduler or a first worker is waited for.",
  ),
};

const { keep: _, categoricalThreshold: __, text: ___, ...shardedOptions } = readOptions;
export const clusterOptions = { ...addressOptions, ...shardedOptions };

/** What a file's columns are for and how it is written, and where the cluster is. */
export type ClusterOptions = Given<typeof clusterOptions> & { readonly scheduler: string };
