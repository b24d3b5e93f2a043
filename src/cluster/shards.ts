// The shards of one job, as the host sees them: a call goes to all, and one merged answer comes back.

import { DawnwoodError, unpackError } from "../base/errors.js";
import type { Warn } from "../base/notices.js";
import { notice } from "../base/notices.js";
import { type Address, Bridge } from "./bridge.js";
import { type Answer, decode, encode, type Request } from "./codec.js";
import { buildName } from "./package.js";
import type { Operations } from "./shard/operations.js";

/** A job fails after losing so many workers with no step done between. */
const MOST_LOSSES = 4;

class Lost extends Error {}

type Name = keyof Operations;

export class Shards {
  count = 0;
  /** What to do with new shards, before the work that was cut short is tried again. */
  restore?: () => Promise<void>;
  /** Is told of each worker that is lost. */
  warn?: Warn;
  exchanges = 0;
  private queued: NonNullable<Request["calls"]>[number][] = [];

  private constructor(readonly bridge: Bridge) {}

  /** No child is left when it returns. */
  static async use<T>(
    address: Address,
    signal: AbortSignal | undefined,
    job: (shards: Shards) => Promise<T>,
  ): Promise<T> {
    const bridge = new Bridge(address, signal);
    try {
      return await job(new Shards(bridge));
    } finally {
      await bridge.close();
    }
  }

  /** For a call that gives nothing. It goes with the next. */
  queue<K extends Name>(name: K, ...given: Parameters<Operations[K]>): void {
    this.queued.push([name, ...given]);
  }

  async call<K extends Name>(
    name: K,
    ...given: Parameters<Operations[K]>
  ): Promise<NonNullable<Awaited<ReturnType<Operations[K]>>>> {
    let request: Request = { calls: [...this.queued.splice(0), [name, ...given]] };
    for (;;) {
      const { lost, payload } = await this.bridge.request("call", encode(request));
      this.exchanges++;
      if (lost) throw new Lost(lost);
      const { value, question, errors } = decode<Answer>(payload);
      if (errors) throw unpackError(errors[0]);
      if (question === undefined) return value as never;
      request = { merged: question };
    }
  }

  /** Does `work`, and if a worker is lost, shares the files out among those that are left and does it again. */
  async surviving<T>(work: () => Promise<T>): Promise<T> {
    for (let losses = 1; ; losses++) {
      try {
        if (this.count === 0) {
          this.queued = [];
          this.count = (await this.bridge.request("open")).workers?.length as number;
          await this.call("greet", this.count, buildName());
          await this.restore?.();
        }
        return await work();
      } catch (error) {
        if (!(error instanceof Lost)) throw error;
        if (losses === MOST_LOSSES)
          throw new DawnwoodError(
            "WORKER_FAILED",
            `${error.message}. That is ${losses} losses with no progress between.`,
          );
        this.warn?.(notice("WORKER_LOST", `${error.message}. The rows were shared out again, and the job went on.`));
        this.count = 0;
      }
    }
  }
}
