// A booster's rows on a cluster, as the host sees them. Each worker has a `LocalRows` of its own shard.

import type { Backend } from "../backend/contract.js";
import { backendOver } from "../backend/engine.js";
import { addNotices } from "../backend/run.js";
import { refuse } from "../base/errors.js";
import { distinctNotices } from "../base/notices.js";
import { allocateTable } from "../binning/table.js";
import { searchesRows } from "../grow/requests.js";
import type { Definition } from "../model/definition.js";
import { Dataset } from "../table/dataset.js";
import type { Hash } from "../train/boost/checkpoint.js";
import { hashRows } from "../train/boost/checkpoint.js";
import type { BoosterJob } from "../train/boost/job.js";
import type { Advance, BoostedRows, OpenRows } from "../train/boost/rows.js";
import type { Validation } from "../train/boost/validation.js";
import { boosterChannels } from "../train/boost/workload.js";
import type { OutcomeSummary } from "../train/prepare/outcomes.js";
import type { Prepared } from "../train/prepare/prepare.js";
import type { TableOutline } from "../train/source/source.js";
import type { Tree } from "../tree/tree.js";
import { RemoteShard } from "./remote-shard.js";
import type { ShardTotals } from "./shard/training.js";
import type { ClusterSource } from "./source.js";
import { CLUSTER } from "./source.js";
import type { ClusterSet } from "./validation.js";
import { ClusterValidation } from "./validation.js";

export class ClusterRows implements BoostedRows {
  readonly summary: OutcomeSummary;
  /** Adds trees to the validation sets, if there are any. */
  private advance?: Advance;

  private constructor(
    private readonly source: ClusterSource,
    private readonly outline: TableOutline,
    private readonly sets: readonly ClusterSet[],
    private readonly totals: ShardTotals,
  ) {
    this.summary = totals.summary;
  }

  /** Tells the shards what the host has prepared, and has them take the table's totals. */
  static async settle(source: ClusterSource, prepared: Prepared, sets: readonly ClusterSet[]): Promise<ClusterRows> {
    const { rows: outline, ...task } = prepared;
    const table = { task, schema: outline.schema, zeroWeightLabels: [...outline.zeroWeightLabels] };
    const [totals] = await source.replayed(() => {
      const counts = source.outlines.map(({ rows, given }) => ({ rows, given }));
      return source.shards.call("settle", { ...table, counts });
    });
    return new ClusterRows(source, outline, sets, totals);
  }

  bestConstant(): number[] {
    return this.totals.bestConstant;
  }

  /** Files are known by their bytes, and by how they are read. */
  async hash(hash: Hash, start: Definition): Promise<void> {
    const { shards, files } = this.source;
    for (const set of [{ files }, ...this.sets]) {
      if (set instanceof Dataset) await hashRows(hash, start, { targets: [], forEachBatch: async () => {} }, [set]);
      else {
        const hashes = await shards.surviving(() => shards.call("hashes", set.files));
        hash.update(JSON.stringify([{ ...set.files.settings, model: undefined }, hashes]));
      }
    }
  }

  async watch(validation: Validation, model: Definition): Promise<Advance> {
    const { shards, scheduler } = this.source;
    const watched = new ClusterValidation(shards, scheduler.pool, this.sets, model, validation);
    const scored: Tree[] = [];
    await this.source.replayed(async () => {
      await watched.open();
      if (scored.length > 0) await shards.call("advance", scored);
    });
    const advance: Advance = async (trees) => {
      const found = await watched.advance(trees);
      for (const tree of trees) scored.push(tree);
      return found;
    };
    if (this.sets.length > 0) this.advance = advance;
    return (trees) => shards.surviving(() => advance(trees));
  }

  async open({ rules }: BoosterJob, current: () => Definition): Promise<OpenRows> {
    const { source } = this;
    const { shards } = source;
    const { heap } = source.scheduler.pool;
    const bins = await source.chooseBins(this.outline);
    const training = { table: allocateTable(heap, bins, 0), channels: boosterChannels(rules) };
    refuse(
      searchesRows(rules, training),
      "Oblivious trees this deep and wide, which search rows on the host,",
      CLUSTER,
    );
    let backend: Backend;
    const workload = await source.replayed(async () => {
      const opened = await shards.call("open", bins, rules, current());
      const { run } = source.scheduler;
      addNotices(run, ...distinctNotices(opened.flatMap(({ notices }) => notices)));
      for (const own of opened) if (run.workers) run.workers[own.rank].backend = own.backend;
      const merged = { ...opened[0].workload, layout: training.table };
      const batchSize = Math.min(...opened.map((own) => own.batchSize));
      backend = backendOver(heap, merged, new RemoteShard(shards, batchSize, this.advance));
      return merged;
    });
    return {
      training,
      workload,
      step: async (_, work) => void (await shards.surviving(() => work(backend, false))),
      review: (model, rounds) => shards.surviving(() => shards.call("review", { ...model, trees: [] }, rounds)),
      close(): void {},
    };
  }
}
