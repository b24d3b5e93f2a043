// The options that say where and how a job runs, and the report of how it did. Neither affects its result.

import type { Notice } from "../base/notices.js";
import { messagesOf } from "../base/notices.js";
import {
  domain,
  type Given,
  integer,
  isRecord,
  oneOf,
  option,
  optional,
  type Resolved,
  when,
} from "../base/options.js";

export const threadOptions = {
  threads: optional(integer(1, 256), "How many threads work. By default all cores, or one for a small job."),
  signal: optional(
    domain<AbortSignal>("an AbortSignal", (value) => isRecord(value) && typeof value.aborted === "boolean"),
    "Stops the job, which then fails with the code `ABORTED`.",
  ),
};

export const runOptions = {
  backend: option(
    oneOf("auto", "gpu", "cpu"),
    "auto",
    "`auto` times a hardware GPU against the CPU on a job that is large enough, and keeps the faster. `gpu` takes any adapter, or fails.",
  ),
  device: optional(
    domain<GPUDevice>("a GPUDevice", (value) => isRecord(value) && typeof value.createBuffer === "function"),
    "Your own WebGPU device, which is never destroyed. `auto` takes it whatever the job's size, but leaves it if it is slower.",
    when("backend", "auto", "gpu"),
  ),
  adapter: optional(
    domain<string>("a name", (value) => typeof value === "string" && value !== "", "text"),
    "Part of the name of the GPU to use, where there are several. `dawnwood doctor` lists them. A browser offers only one.",
    when("backend", "auto", "gpu"),
  ),
  gpuMemoryLimit: optional(
    integer(1),
    "The most bytes to hold on the GPU. A larger table is streamed through in pages, as it is if the device runs out of memory.",
    when("backend", "auto", "gpu"),
  ),
  ...threadOptions,
};

/** Where and how a job runs. */
export type RunOptions = Given<typeof runOptions>;
export type RunSettings = Resolved<typeof runOptions>;

/**
 * What a job asked of the GPU. The checks of a device's first job add only to the trips and the pipelines. All is zero on
 * the CPU, but for the trips to a cluster and the bytes that came back.
 */
export interface Transfers {
  /** Times the host waited for the device. */
  roundTrips: number;
  bytesUploaded: number;
  /** Bytes read back, `histogramBytes` among them. */
  bytesDownloaded: number;
  histogramBytes: number;
  submissions: number;
  dispatches: number;
  workgroups: number;
  buffers: number;
  pipelines: number;
  /** Splits that the device made ahead of the host, and had to undo. They cost time, and never change a tree. */
  wrongGuesses: number;
}

/** What ran, and why. */
export interface Run {
  backend: "gpu" | "cpu";
  /** The GPU's name, if one was used. */
  adapter?: string;
  /** Why `auto` chose the CPU, or changed to it. */
  fallbackReason?: string;
  /** What `auto` measured: the milliseconds for a round, or a forest's tree, on each backend that it timed. */
  stepTimes?: { cpu: number; gpu?: number };
  threads: number;
  /** On a cluster, where the fields above are the host's: what each worker held and worked on at the end. */
  workers?: { backend: "gpu" | "cpu"; threads: number; rows: number }[];
  /** Milliseconds by stage. Names that start with `gpu.` are kernel times, from a sample of the trips, where the device can measure them. */
  timings: Record<string, number>;
  transfers: Transfers;
  /** What training noticed, such as a guard that left the model a constant. */
  notices: Notice[];
  /** The messages of `notices`. */
  warnings: string[];
}

export function addNotices(run: Run, ...notices: readonly Notice[]): void {
  run.notices.push(...notices);
  run.warnings.push(...messagesOf(notices));
}

export function emptyRun(): Run {
  const bytes = { bytesUploaded: 0, bytesDownloaded: 0, histogramBytes: 0 };
  const work = { submissions: 0, dispatches: 0, workgroups: 0, buffers: 0, pipelines: 0, wrongGuesses: 0 };
  return {
    backend: "cpu",
    threads: 1,
    timings: {},
    transfers: { roundTrips: 0, ...bytes, ...work },
    notices: [],
    warnings: [],
  };
}

/** Adds time to the stages of a run. A stage within another takes its time from that one. */
export class StageClock {
  private stage?: string;
  private since = 0;

  constructor(private readonly run: Run) {}

  private enter(stage: string | undefined): void {
    const { timings } = this.run;
    const now = performance.now();
    if (this.stage) timings[this.stage] = (timings[this.stage] ?? 0) + now - this.since;
    this.stage = stage;
    this.since = now;
  }

  async time<T>(stage: string, work: () => Promise<T>): Promise<T> {
    const outer = this.stage;
    this.enter(stage);
    try {
      return await work();
    } finally {
      this.enter(outer);
    }
  }
}
