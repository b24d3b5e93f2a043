// Decides between the CPU and a GPU from the times of a job's own steps. It is told the times, and reads no clock.

/** The CPU is timed until it has run this long, so that it is warm and a job that stops early never opens a device. */
const WARM_MILLISECONDS = 250;
/** With less than this left to do, or in each step, no GPU repays its start or its round trips. */
const WORTH_TRYING = 2000;
const SHORTEST_STEP = 2;
/** The time that a GPU may lose: this much, and a share of what is left to do, up to a few steps. */
const PATIENCE = 600;
const PATIENCE_SHARE = 0.04;
const PATIENCE_STEPS = 6;
/** After a first step that includes the upload, a GPU has this many to show that it takes at most this share. */
const TRIAL_STEPS = 3;
const WINNING_SHARE = 0.95;

/** Times are milliseconds. A step does some units of the job: rounds, trees or rows. */
export class Race {
  /** The time for a unit on each, once known. */
  cpu?: number;
  gpu?: number;
  private cpuSteps = 0;
  private cpuElapsed = 0;
  private lastStep = 0;
  private gpuSteps = 0;
  private gpuElapsed = 0;
  private gpuUnits = 0;
  /** How much more time the GPU may lose. What it gains is added. */
  allowance = 0;

  /** With `insisted`, the caller gave the device, so it is tried whatever the job's size. */
  constructor(private readonly insisted: boolean) {}

  /** What to do after a step on the CPU, with `remaining` units to go. */
  afterCpu(elapsed: number, units: number, remaining: number): "time" | "try" | "stay" {
    this.cpuSteps++;
    this.cpuElapsed += elapsed;
    this.lastStep = elapsed;
    // The first steps are the slowest, and any may be interrupted.
    this.cpu = Math.min(elapsed / units, 1.5 * (this.cpu ?? Infinity));
    if (remaining === 0) return "stay";
    const warm = this.cpuElapsed >= WARM_MILLISECONDS;
    if (this.insisted) return warm || remaining <= 3 * units * this.cpuSteps ? "try" : "time";
    if (this.cpu * remaining < WORTH_TRYING) return "stay";
    if (!warm || (this.cpuSteps === 1 && elapsed < WORTH_TRYING)) return "time";
    return elapsed < SHORTEST_STEP ? "stay" : "try";
  }

  /** The GPU is about to be opened. */
  begin(remaining: number): void {
    this.allowance = PATIENCE + Math.min(PATIENCE_SHARE * (this.cpu ?? 0) * remaining, PATIENCE_STEPS * this.lastStep);
  }

  /** Whether to stay on the GPU after a step there. */
  afterGpu(elapsed: number, units: number): boolean {
    this.allowance += (this.cpu ?? 0) * units - elapsed;
    if (this.gpuSteps++ > 0) {
      this.gpuElapsed += elapsed;
      this.gpuUnits += units;
      this.gpu = this.gpuElapsed / this.gpuUnits;
    }
    const judged = this.cpu !== undefined && this.gpu !== undefined && this.gpuSteps <= TRIAL_STEPS + 1;
    // Twice as slow needs no more steps to show it.
    const share = this.gpuSteps > TRIAL_STEPS ? WINNING_SHARE : 2;
    return this.allowance > 0 && !(judged && (this.gpu as number) > share * (this.cpu as number));
  }
}
