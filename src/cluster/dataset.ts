// Files that a cluster's workers read. It holds no connection: each job starts its own shards, and stops them.

import { resolve } from "node:path";
import { joinDoubles } from "../base/bytes.js";
import { invalidData, invalidOption, refuse } from "../base/errors.js";
import type { Notice, Warn } from "../base/notices.js";
import { distinctNotices } from "../base/notices.js";
import { range } from "../base/numeric/math.js";
import { resolveOptions } from "../base/options.js";
import { asOption, show, words } from "../base/wording.js";
import { noRows } from "../io/infer/frame.js";
import { readOptions } from "../io/options.js";
import { isLocal } from "../io/source/source.js";
import type { Cell } from "../io/write.js";
import type { Model, PredictOptions } from "../model/model.js";
import type { Dataset } from "../table/dataset.js";
import { DistributedDataset } from "../table/distributed-dataset.js";
import type { Feature } from "../table/schema/schema.js";
import type { Table } from "../table/table.js";
import type { BoosterSettings } from "../train/boost/options.js";
import { boostOnCluster } from "./boost.js";
import type { Address } from "./bridge.js";
import { joinLabelled, mergeSurveys } from "./columns.js";
import type { Files } from "./files.js";
import { clusterOptions } from "./options.js";
import type { Predicting } from "./shard/operations.js";
import { Shards } from "./shards.js";
import { checkGathered } from "./validation.js";

/** An option that is the host's own cannot go to the shards. */
function forShards<T extends PredictOptions>({ signal: _, device, ...options }: T): PredictOptions {
  refuse(
    device !== undefined || typeof options.offset === "object",
    words`Option ${asOption("device")}, or an array as "offset",`,
    "rows on a cluster",
  );
  return options;
}

export class ClusterDataset extends DistributedDataset {
  private constructor(
    private readonly address: Address,
    readonly files: Files,
    readonly rows: number,
    readonly notices: readonly Notice[],
  ) {
    super();
  }

  /** Has the workers list the files and find the columns' types. `like` is another table's features, as `ReadSettings` says. */
  static async read(
    source: string | readonly string[],
    options: unknown,
    like?: readonly Feature[],
  ): Promise<ClusterDataset> {
    const { scheduler, timeout, signal, model, ...reading } = resolveOptions(clusterOptions, options);
    if (!scheduler) throw invalidOption(words`Give ${asOption("scheduler")}, the address of a Dask scheduler.`);
    const paths = [source].flat();
    if (paths.length === 0 || !paths.every((path) => typeof path === "string" && path !== "-"))
      throw invalidData(
        `Rows on a cluster are a folder, a file or a list of files that its workers can read, not ${show(source)}.`,
      );
    const absolute = paths.map((path) => (isLocal(path) && !path.startsWith("file:") ? resolve(path) : path));
    const where = {
      source: typeof source === "string" ? absolute[0] : absolute,
      settings: {
        ...resolveOptions(readOptions, reading),
        like,
        model: model && { ...model.definition, trees: [], bestIteration: undefined, intervals: undefined },
      },
    };
    const address = { scheduler, timeout };
    return Shards.use(address, signal, (shards) =>
      shards.surviving(async () => {
        const files = { ...where, listing: (await shards.call("list", where))[0] };
        const found =
          mergeSurveys(await shards.call("survey", files, false)) ?? (await shards.call("survey", files, true))[0];
        if (!found?.rows) throw noRows();
        return new ClusterDataset(address, { ...files, findings: found.findings }, found.rows, found.notices);
      }),
    );
  }

  async boost(settings: BoosterSettings): Promise<Model> {
    const sets = [settings.validation ?? []].flat() as (Dataset | ClusterDataset)[];
    return boostOnCluster(this.address, this.files, sets, settings);
  }

  async score({ definition }: Model, options: PredictOptions): Promise<[Table, Float64Array]> {
    checkGathered(this.rows * definition.baseMargin.length, "Score some of the files.");
    const sent = forShards(options);
    const batches = await Shards.use(this.address, options.signal, (shards) =>
      shards.surviving(() => shards.call("score", this.files, definition, sent)),
    );
    if (batches.length === 0) throw invalidData("No row has a target.");
    return [joinLabelled(batches), joinDoubles(batches.map(({ margins }) => margins))];
  }

  /** Gives `write` the rows of the output in the files' order, as batches. */
  predict(
    { definition }: Model,
    predicting: Predicting,
    write: (batches: AsyncIterable<Cell[][]>) => Promise<void>,
    warn: Warn,
  ): Promise<void> {
    const { files } = this;
    const sent = { ...predicting, options: forShards(predicting.options) };
    async function* batches(shards: Shards): AsyncGenerator<Cell[][]> {
      let waiting: [rank: number, batch: number][] = [];
      // New shards predict every row again, and those that were written are passed over.
      let [written, taken] = [0, 0];
      shards.warn = warn;
      shards.restore = async (): Promise<void> => {
        const found = await shards.call("predict", files, definition, sent);
        waiting = found.batches.flatMap((count, rank) => range(count).map((batch): [number, number] => [rank, batch]));
        taken = 0;
        for (const warning of distinctNotices(written === 0 ? found.notices : [])) warn(warning);
      };
      for (;;) {
        const rows = await shards.surviving(async () => {
          const next = waiting.shift();
          return next && shards.call("take", ...next);
        });
        if (!rows) return;
        const fresh = rows.slice(written - taken);
        [taken, written] = [taken + rows.length, written + fresh.length];
        if (fresh.length > 0) yield fresh;
      }
    }
    return Shards.use(this.address, predicting.options.signal, (shards) => write(batches(shards)));
  }
}
