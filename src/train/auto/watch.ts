// Reports a search's progress, and stops it at its time limit.

import { DawnwoodError } from "../../base/errors.js";
import type { Progress } from "../options.js";
import type { AutoSettings } from "./options.js";

const HEARTBEAT_MILLISECONDS = 500;
/** A step that has taken this long is shown as half done, and ever closer to done after that. */
const USUAL_STEP_MILLISECONDS = 5000;

export class Watch {
  total = 1;
  private completed = 0;
  private latest: Pick<Progress, "candidate" | "scores"> = { scores: [] };
  private readonly start = performance.now();
  private stepStart = this.start;
  private readonly controller = new AbortController();
  private readonly timers: ReturnType<typeof setTimeout>[] = [];
  /** What the caller's `onProgress` threw between steps. */
  private thrown?: { readonly error: unknown };
  private expired = false;
  private readonly follow = (): void => this.controller.abort(this.settings.signal?.reason);

  constructor(private readonly settings: AutoSettings) {
    const { signal, timeLimit, onProgress } = settings;
    if (signal?.aborted) this.follow();
    signal?.addEventListener("abort", this.follow);
    if (onProgress) this.timers.push(setInterval(() => this.beat(), HEARTBEAT_MILLISECONDS));
    if (timeLimit === undefined) return;
    const expire = (): void => {
      this.expired = true;
      this.controller.abort();
    };
    this.timers.push(setTimeout(expire, Math.min(1000 * timeLimit, 2 ** 31 - 1)));
  }

  /** Aborts with the caller's signal, and at the time limit. */
  get signal(): AbortSignal {
    return this.controller.signal;
  }

  get millisecondsLeft(): number {
    return 1000 * (this.settings.timeLimit ?? Infinity) - (performance.now() - this.start);
  }

  private beat(): void {
    const spent = performance.now() - this.stepStart;
    if (spent < HEARTBEAT_MILLISECONDS / 2 || this.signal.aborted || this.completed >= this.total) return;
    try {
      this.report(this.completed + spent / (spent + USUAL_STEP_MILLISECONDS));
    } catch (error) {
      this.thrown = { error };
      this.controller.abort();
    }
  }

  private report(completed: number): void {
    this.settings.onProgress?.({ completed, total: this.total, ...this.latest });
  }

  /** Names what is being fitted. */
  begin(candidate: string): void {
    this.latest = { candidate, scores: [] };
  }

  /** Counts one step as done. */
  step(candidate: string, score?: number): void {
    this.latest = { candidate, scores: score === undefined ? [] : [score] };
    this.stepStart = performance.now();
    this.report(++this.completed);
  }

  /** Why the search failed with `error`. Nothing, if it only ran out of time. */
  causeOf(error: unknown): { readonly error: unknown } | undefined {
    const timedOut =
      this.expired && !this.settings.signal?.aborted && error instanceof DawnwoodError && error.code === "ABORTED";
    return this.thrown ?? (timedOut ? undefined : { error });
  }

  close(): void {
    for (const timer of this.timers) clearTimeout(timer);
    this.settings.signal?.removeEventListener("abort", this.follow);
  }
}
