// The host's end of python/bridge.py.

import { spawn } from "node:child_process";
import { hostname } from "node:os";
import { join } from "node:path";
import { DawnwoodError, throwIfAborted } from "../base/errors.js";
import { lengthsOf } from "./codec.js";
import { packageFolder } from "./package.js";

export interface Address {
  readonly scheduler: string;
  /** Seconds. */
  readonly timeout: number;
}

interface Reply {
  readonly workers?: readonly string[];
  readonly lost?: string;
  readonly error?: string;
  readonly payload: Buffer;
}

export class Bridge {
  private readonly child;
  private readonly ended: Promise<unknown>;
  private failure?: DawnwoodError;
  private chunks: Buffer[] = [];
  private size = 0;
  private readonly replies: Reply[] = [];
  private wake = (): void => {};
  /** The bytes that have come from the workers. */
  received = 0;

  constructor(
    { scheduler, timeout }: Address,
    private readonly signal: AbortSignal | undefined,
  ) {
    const python = process.env.DAWNWOOD_PYTHON ?? "python3";
    const folder = packageFolder();
    // In a session of its own it outlives a killed host for just long enough to stop the shards.
    const child = spawn(python, [join(folder, "dist/cluster/bridge.py"), scheduler, `${timeout}`, folder], {
      detached: true,
      windowsHide: true,
    });
    this.child = child;
    let printed = "";
    const fail = (message: string): void => {
      this.failure ??= new DawnwoodError("WORKER_FAILED", message);
      this.wake();
    };
    child.stderr.on("data", (text: Buffer) => {
      printed = (printed + text).slice(-600);
    });
    child.stdin.on("error", () => {});
    child.stdout.on("data", (chunk: Buffer) => this.take(chunk));
    child.on("error", ({ message }) =>
      fail(
        `A cluster needs Python on ${hostname()}, but "${python}" could not be run (${message}). Install it, or set DAWNWOOD_PYTHON.`,
      ),
    );
    this.ended = new Promise((resolve) => child.on("close", resolve)).then(() =>
      fail(`The bridge to Dask, in "${python}" on ${hostname()}, ended. ${printed}`.trim()),
    );
    signal?.addEventListener("abort", this.onAbort);
  }

  private readonly onAbort = (): void => this.wake();

  private take(chunk: Buffer): void {
    this.chunks.push(chunk);
    this.size += chunk.length;
    if (this.size < 8) return;
    const lengths = Buffer.concat(this.chunks, 8);
    const start = 8 + lengths.readUInt32LE(0);
    const end = start + lengths.readUInt32LE(4);
    if (this.size < end) return;
    const frame = Buffer.concat(this.chunks);
    [this.chunks, this.size] = [[], 0];
    this.received += end - start;
    this.replies.push({ ...JSON.parse(frame.toString("utf8", 8, start)), payload: frame.subarray(start, end) });
    this.wake();
  }

  async request(action: "open" | "call", payload: Buffer = Buffer.alloc(0)): Promise<Reply> {
    const header = Buffer.from(JSON.stringify({ action }));
    this.child.stdin.write(Buffer.concat([lengthsOf(header, payload), header, payload]));
    for (;;) {
      throwIfAborted(this.signal);
      const reply = this.replies.shift();
      if (reply?.error) throw new DawnwoodError("WORKER_FAILED", reply.error);
      if (reply) return reply;
      if (this.failure) throw this.failure;
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
    }
  }

  /** Returns once the shards have been stopped. */
  async close(): Promise<void> {
    this.signal?.removeEventListener("abort", this.onAbort);
    this.child.stdin.end();
    const timer = setTimeout(() => this.child.kill("SIGKILL"), 8000);
    await this.ended;
    clearTimeout(timer);
  }
}
