// Runs a job's steps on the CPU or a GPU. Every backend gives the same results, so `auto` can time both on the job
// itself and change between steps, and falls back to the CPU if the GPU fails.

import { DawnwoodError, messageOf, refuse } from "../base/errors.js";
import { notice } from "../base/notices.js";
import { sum } from "../base/numeric/math.js";
import { asOption, words } from "../base/wording.js";
import { Pool } from "../wasm/pool.js";
import type { GpuAccess, GpuContext } from "./gpu/device/context.js";
import { type DeviceLease, describeAdapter, isSoftware, leaseDevice, whyNoGraphics } from "./gpu/device/device.js";
import { Deadline, gpuFailed, isOutOfMemory, isWrongResult, SLOWER } from "./gpu/device/failure.js";
import { loadGpu } from "./load-gpu.js";
import { Race } from "./race.js";
import { addNotices, emptyRun, type Run, type RunSettings, StageClock } from "./run.js";

const TOO_SMALL = "the job is too small to gain from a GPU";
const UNTRIED = "the job ended before a GPU was tried";
/** Work, in rough nanoseconds, that is not worth timing. */
const SMALL_JOB = 2e8;
/** How long the CPU stands idle for a device to open. After that it carries on meanwhile. */
const OPENING_MILLISECONDS = 100;

/** How often a job is tried again with half the device memory, and the least that is worth trying. */
const MEMORY_RETRIES = 8;
const LEAST_MEMORY = 2 ** 16;

export interface JobTraits {
  /** Whether the caller is given the job's `Run`. Otherwise the console is the only place for a warning. */
  readonly reportsRun: boolean;
  /** Why `auto` should not look for a GPU. */
  readonly slowerOnGpu?: string;
  /** Whether the backend `gpu` was the library's choice and not the caller's, so that the CPU may take over from it. */
  readonly mayLeaveGpu?: boolean;
}

/** `cpu` is final. `opening` and `timing` run on the CPU too. */
type State = "cpu" | "timing" | "opening" | "gpu";

function isGpuFailure(error: unknown): error is DawnwoodError {
  return error instanceof DawnwoodError && error.code === "GPU_FAILED";
}

export class Scheduler {
  readonly run: Run = emptyRun();
  readonly stages = new StageClock(this.run);
  /** Makes what the job needs on a device. The job sets it before its first step. */
  prepareGpu?: (access: GpuAccess) => Promise<void>;
  private state: State = "cpu";
  private readonly race?: Race;
  private readonly deadline = new Deadline();
  private lease?: DeviceLease;
  private opening?: Promise<void>;
  private opened = false;
  private memoryLimit: number;
  private readonly contexts: GpuContext[] = [];

  private constructor(
    readonly pool: Pool,
    private readonly settings: RunSettings,
    cost: number,
    private readonly traits: JobTraits,
  ) {
    const { backend, device, adapter } = settings;
    refuse(
      device !== undefined && adapter !== undefined,
      words`The option ${asOption("adapter")}`,
      'your own "device"',
    );
    this.memoryLimit = settings.gpuMemoryLimit ?? Infinity;
    if (backend !== "auto") return;
    const small = cost < SMALL_JOB;
    const software = device && isSoftware(device.adapterInfo) ? "the given device is a software one" : undefined;
    const obstacle = device ? software : small ? TOO_SMALL : (traits.slowerOnGpu ?? whyNoGraphics());
    this.run.fallbackReason = obstacle ?? UNTRIED;
    if (obstacle) return;
    this.race = new Race(device !== undefined);
    this.state = small ? "opening" : "timing";
  }

  /** Runs a job with a pool. `cost` is its work on one CPU thread, in rough nanoseconds. */
  static run<T>(
    settings: RunSettings,
    cost: number,
    job: (scheduler: Scheduler) => Promise<T>,
    traits: JobTraits = { reportsRun: true },
  ): Promise<T> {
    const start = performance.now();
    return Pool.borrow({ ...settings, cost }, async (pool) => {
      const scheduler = new Scheduler(pool, settings, cost, traits);
      try {
        if (settings.backend === "gpu") await scheduler.requireGpu();
        return await job(scheduler);
      } finally {
        scheduler.closeGpu();
        scheduler.run.threads = pool.liveThreads;
        scheduler.run.timings.total = performance.now() - start;
      }
    });
  }

  /** Whether the backend may yet change for being slow, so that steps should be short. */
  get racing(): boolean {
    return this.race !== undefined && this.state !== "cpu";
  }

  /**
   * Does one step of a job that has `remaining` units to go. `work` says how many it did. If the GPU fails under it
   * and the backend is `auto`, it is done again on the CPU.
   */
  async step(remaining: number, work: (onGpu: boolean) => Promise<number>): Promise<void> {
    const { race } = this;
    if (!race) {
      try {
        if (this.state === "gpu") return void (await this.withinMemory(() => work(true)));
      } catch (error) {
        if (!this.traits.mayLeaveGpu || !isGpuFailure(error)) throw error;
        this.leaveAfter(error);
      }
      await work(false);
      return;
    }
    // A job of one step cannot be timed on both, so it starts on a device that it was given.
    if (this.state === "timing" && this.settings.device && race.cpu === undefined && remaining === 1)
      this.state = "opening";
    if (this.state === "opening") await this.tryGpu(race, remaining);
    if (this.state === "gpu" && (await this.stepOnGpu(race, work))) return;
    const start = performance.now();
    const units = await work(false);
    if (this.state === "cpu") return;
    const next = race.afterCpu(performance.now() - start, units, remaining - units);
    this.run.stepTimes = { cpu: race.cpu as number };
    if (next === "stay") this.leaveGpu(this.opening || this.settings.device ? UNTRIED : TOO_SMALL);
    else if (next === "try") this.state = "opening";
  }

  /** Does untimed work after the last step, if that was on the GPU. It gives nothing if the CPU must do it instead. */
  async lastlyOnGpu<T>(work: () => Promise<T>): Promise<T | undefined> {
    this.deadline.at = Infinity;
    try {
      return this.state === "gpu" ? await work() : undefined;
    } catch (error) {
      if (!this.race || !isGpuFailure(error)) throw error;
      this.leaveAfter(error);
      return undefined;
    }
  }

  /** Says whether the step was done. */
  private async stepOnGpu(race: Race, work: (onGpu: boolean) => Promise<number>): Promise<boolean> {
    const start = performance.now();
    this.deadline.at = start + race.allowance;
    try {
      const units = await this.withinMemory(() => work(true));
      const stays = race.afterGpu(performance.now() - start, units);
      if (race.cpu !== undefined) this.run.stepTimes = { cpu: race.cpu, gpu: race.gpu };
      if (!stays) this.leaveGpu(SLOWER);
      return true;
    } catch (error) {
      if (!isGpuFailure(error)) throw error;
      this.leaveAfter(error);
      return false;
    }
  }

  /** Prepares the device if need be, and does `work` there. If memory runs out, it starts again with half as much. */
  private async withinMemory<T>(work: () => Promise<T>): Promise<T> {
    for (let retries = 0; ; retries++) {
      try {
        if (!this.opened) await this.prepare();
        return await work();
      } catch (error) {
        const asked = sum(this.contexts.map(({ bytesAsked }) => bytesAsked));
        this.memoryLimit = Math.floor(Math.min(this.memoryLimit, asked) / 2);
        if (!isOutOfMemory(error) || retries === MEMORY_RETRIES || this.memoryLimit < LEAST_MEMORY) throw error;
        this.disposeContexts();
        this.opened = false;
      }
    }
  }

  private findDevice(): Promise<DeviceLease | string> {
    const { backend, device, adapter } = this.settings;
    return device
      ? Promise.resolve({ device, info: device.adapterInfo, release() {} })
      : leaseDevice(backend === "auto", adapter);
  }

  private async requireGpu(): Promise<void> {
    const found = await this.findDevice();
    if (typeof found === "string")
      throw new DawnwoodError("GPU_UNAVAILABLE", `There is no GPU to use: ${found}. Use the backend "auto" or "cpu".`);
    this.lease = found;
    this.enterGpu();
  }

  private async prepare(): Promise<void> {
    const { run, deadline, memoryLimit, contexts, race } = this;
    const { device } = this.lease as DeviceLease;
    const gpu = await loadGpu().catch((cause: unknown) => {
      throw gpuFailed(`the GPU backend could not be loaded (${messageOf(cause)}).`, cause);
    });
    // The job may have left the GPU meanwhile.
    if (!this.lease) return;
    const access: GpuAccess = {
      device,
      adapter: describeAdapter(this.lease.info),
      memoryLimit,
      deadline,
      run,
      context: (purpose) => {
        if (!this.lease) throw gpuFailed("the job has left it.");
        const context = purpose ? new gpu.FencedContext(access) : new gpu.GpuContext(access, race ? "trial" : "job");
        contexts.push(context);
        return context;
      },
    };
    await this.prepareGpu?.(access);
    this.opened = true;
  }

  /** The job may have ended by the time that either wait is over. */
  private async open(): Promise<void> {
    const found = await this.findDevice();
    if (typeof found === "string") return this.leaveGpu(found);
    if (this.state !== "opening") return found.release();
    this.lease = found;
    await this.withinMemory(async () => {}).catch((error: unknown) => this.leaveAfter(error as Error));
  }

  /** Opens the device, or sees whether it has opened since. A job too small to be timed waits for its given device. */
  private async tryGpu(race: Race, remaining: number): Promise<void> {
    if (!this.opening) {
      const start = performance.now();
      race.begin(remaining);
      this.opening = this.open();
      this.deadline.at = race.cpu === undefined ? Infinity : start + OPENING_MILLISECONDS;
      await this.deadline.watch(this.opening).catch(() => {});
      race.allowance -= Math.min(performance.now() - start, OPENING_MILLISECONDS);
    }
    if (this.opened && this.state === "opening") this.enterGpu();
  }

  private enterGpu(): void {
    this.state = "gpu";
    this.run.backend = "gpu";
    this.run.adapter = describeAdapter(this.lease?.info);
    delete this.run.fallbackReason;
  }

  private leaveGpu(reason: string): void {
    if (this.state === "cpu") return;
    this.closeGpu();
    this.run.backend = "cpu";
    this.run.fallbackReason = reason;
  }

  /** A wrong result is worth a warning, though the job goes on, since the user's other programs may get them too. */
  private leaveAfter(error: Error): void {
    if (this.state !== "cpu" && isWrongResult(error)) {
      const warning = notice(
        "GPU_WRONG_RESULT",
        `${error.message} The CPU did the rest.`,
        "Update the graphics driver.",
      );
      addNotices(this.run, warning);
      if (!this.traits.reportsRun) console.warn(warning.message);
    }
    this.leaveGpu(error.message);
  }

  private disposeContexts(): void {
    for (const context of this.contexts.splice(0)) context.dispose();
  }

  private closeGpu(): void {
    this.state = "cpu";
    this.disposeContexts();
    this.lease?.release();
    this.lease = undefined;
  }
}
