// One training on the GPU and then on the CPU, with a result that can be passed on.

import type { Adapter } from "../backend/adapter.js";
import type { Model } from "../model/model.js";

export interface Race {
  readonly adapter: string;
  readonly software: boolean;
  /** The browser, or the version of Node. */
  readonly runtime: string;
  readonly workload: string;
  readonly latencyMilliseconds: number;
  readonly gpuSeconds: number;
  readonly cpuSeconds: number;
  readonly cpuThreads: number;
  readonly bytesMatch: boolean;
}

/** The result, and the CPU's model. */
export async function race(
  { name, software, latency }: Adapter,
  { runtime, workload }: Pick<Race, "runtime" | "workload">,
  train: (backend: "gpu" | "cpu") => Promise<Model>,
): Promise<[Race, Model]> {
  const latencyMilliseconds = await latency();
  const [gpu, cpu] = [await train("gpu"), await train("cpu")];
  const [gpuSeconds, cpuSeconds] = [gpu, cpu].map(({ run }) => (run?.timings.total ?? NaN) / 1000);
  const outcome = {
    gpuSeconds,
    cpuSeconds,
    cpuThreads: cpu.run?.threads ?? 1,
    bytesMatch: JSON.stringify(gpu) === JSON.stringify(cpu),
  };
  return [{ adapter: name, software, runtime, workload, latencyMilliseconds, ...outcome }, cpu];
}

export function raceLines(result: Race): string[] {
  return [
    `Adapter: ${result.adapter} (${result.software ? "software" : "hardware"})`,
    `Runtime: ${result.runtime}`,
    `Workload: ${result.workload}`,
    `Latency: ${result.latencyMilliseconds.toFixed(2)} ms`,
    `GPU: ${result.gpuSeconds.toFixed(2)} s, with compiling its kernels`,
    `CPU: ${result.cpuSeconds.toFixed(2)} s, threads: ${result.cpuThreads}`,
    `Model bytes: ${result.bytesMatch ? "match" : "DIFFER"}`,
  ];
}
