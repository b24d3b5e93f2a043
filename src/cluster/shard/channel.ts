// A shard's pipes to the Dask worker that holds it. Reads block, so that plain code can wait on the other shards.

import { readSync, writeSync } from "node:fs";
import { Worker } from "node:worker_threads";
import { selectAcross } from "../../backend/residuals.js";
import type { Collective } from "../../base/numeric/collective.js";
import { type Answer, decode, encode, lengthsOf, merge, type Request } from "../codec.js";

/** On a thread of its own, so that long work is not taken for a freeze. It ends the process if the worker has gone. */
const HEARTBEAT = `setInterval(() => {
  try {
    require("node:fs").writeSync(require("node:worker_threads").workerData, "\\0");
  } catch (error) {
    if (error.code !== "EAGAIN") process.kill(process.pid, "SIGKILL");
  }
}, 200);`;

export class Channel {
  /** This shard's place among all. */
  rank = 0;
  private peers = 0;

  constructor(
    private readonly input: number,
    private readonly output: number,
    beats: number,
  ) {
    new Worker(HEARTBEAT, { eval: true, workerData: beats });
  }

  private read(length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length);
    for (let done = 0; done < length; ) {
      const count = readSync(this.input, bytes, done, length - done, null);
      if (count === 0) process.exit(0);
      done += count;
    }
    return bytes;
  }

  receive(): Request {
    const head = this.read(12);
    [this.rank, this.peers] = [head.readUInt32LE(0), head.readUInt32LE(4)];
    return decode(this.read(head.readUInt32LE(8)));
  }

  /** Sends `own` merged with the answers of the shards below this one. Its arrays of doubles are added to. */
  answer(own: Answer): void {
    let all: unknown = own;
    for (let peer = 0; peer < this.peers; peer++) all = merge(all, decode(this.read(this.read(4).readUInt32LE(0))));
    const bytes = encode(all);
    for (const part of [lengthsOf(bytes), bytes])
      for (let done = 0; done < part.length; ) done += writeSync(this.output, part, done);
  }

  /** Waits for every shard's `question`, and gives them merged. */
  private ask<T>(question: T): T {
    this.answer({ question });
    return this.receive().merged as T;
  }

  collective(firstRow: number, rows: number): Collective {
    const add = (own: Float64Array): Float64Array => this.ask(own.slice());
    return {
      firstRow,
      rows,
      add,
      join: (own) => this.ask(own),
      quantile: (values, weights, level) => selectAcross(values, weights, level, add),
    };
  }
}
