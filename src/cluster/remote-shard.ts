// All the workers as one shard of the backend contract. What they find has been merged before it gets here.

import type { NodeAnswer, Query, RootAnswer, Shard, TreeStart } from "../backend/contract.js";
import { joinDoubles } from "../base/bytes.js";
import { DawnwoodError } from "../base/errors.js";
import type { Tree } from "../tree/tree.js";
import type { Scale } from "../wasm/records.js";
import type { Sums } from "./shard/training.js";
import type { Shards } from "./shards.js";

/** `asked` says which of the nodes have a histogram. */
function answersOf({ sizes, histograms }: Sums, asked: readonly unknown[]): NodeAnswer[] {
  const length = histograms.length / asked.filter(Boolean).length;
  let built = 0;
  return asked.map((request, node) => ({
    size: sizes[node],
    sums: request ? { histogram: histograms.subarray(built * length, ++built * length) } : undefined,
  }));
}

function staysThere(): never {
  throw new DawnwoodError("UNSUPPORTED", "The rows of a cluster do not come to the host.");
}

export class RemoteShard implements Shard {
  readonly treesAtOnce = 1;
  readonly speculation = 1;
  readonly crowded = false;
  readonly readMargins = staysThere;
  readonly readRecords = staysThere;
  readonly residualQuantiles = staysThere;
  /** The trees that the validation sets have yet to be given. */
  private readonly unscored: Tree[] = [];

  constructor(
    private readonly shards: Shards,
    readonly batchSize: number,
    private readonly advance: ((trees: readonly Tree[]) => Promise<Float64Array[]>) | undefined,
  ) {}

  async rankRows([start]: readonly TreeStart[]): Promise<Float64Array[]> {
    return [joinDoubles(await this.shards.call("rankRows", start))];
  }

  async measure([start]: readonly TreeStart[]): Promise<Float64Array[]> {
    return [await this.shards.call("measure", start)];
  }

  async startTrees(starts: readonly TreeStart[]): Promise<RootAnswer[]> {
    return answersOf(await this.shards.call("startTrees", starts), starts).map((root, i) => ({
      ...root,
      scale: starts[i].scale as Scale,
    }));
  }

  hasSpeculated(): boolean {
    return false;
  }

  async answer(queries: readonly Query[]): Promise<NodeAnswer[][]> {
    const asked = queries.flatMap(({ requests }) => requests);
    const answers = answersOf(await this.shards.call("answer", queries), asked);
    return queries.map(({ requests }) => answers.splice(0, requests.length));
  }

  /** A shard lets each histogram go as it sends it. */
  release(): void {}

  async findLeaves(tree: Tree): Promise<void> {
    this.shards.queue("findLeaves", tree);
  }

  weighResiduals(firstLeaf: number, prefixes: Uint32Array, digit: number): Promise<Float64Array> {
    return this.shards.call("weighResiduals", firstLeaf, prefixes, digit);
  }

  async addTrees(trees: readonly Tree[], grown: boolean): Promise<void> {
    this.shards.queue("addTrees", trees, grown);
    if (this.advance) this.unscored.push(...trees);
  }

  async validate(): Promise<Float64Array[]> {
    return (await this.advance?.(this.unscored.splice(0))) ?? [];
  }
}
