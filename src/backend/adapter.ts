// What there is to know of the machine's GPU, for those who only want to look.

import { adapterNames, describeAdapter, isSoftware, leaseDevice, whyNoAdapter } from "./gpu/device/device.js";

export interface Adapter {
  readonly name: string;
  readonly software: boolean;
  /** The names of all the adapters that there are to choose among. */
  names(): Promise<string[]>;
  /** Measures the milliseconds that the least piece of work takes to go to the device and come back. */
  latency(): Promise<number>;
}

const TRIPS = 21;

async function medianTrip(device: GPUDevice): Promise<number> {
  const buffer = device.createBuffer({ size: 4, usage: 1 | 8 }); // MAP_READ and COPY_DST
  const times: number[] = [];
  for (let trip = 0; trip < TRIPS; trip++) {
    const [start, encoder] = [performance.now(), device.createCommandEncoder()];
    encoder.clearBuffer(buffer);
    device.queue.submit([encoder.finish()]);
    await buffer.mapAsync(1);
    buffer.unmap();
    times.push(performance.now() - start);
  }
  buffer.destroy();
  return times.sort((a, b) => a - b)[TRIPS >> 1];
}

/** Lends `use` the adapter that the backend "gpu" would take, or the reason that there is none. It prints nothing. */
export async function withAdapter<T>(use: (adapter: Adapter | string) => T | Promise<T>, wanted?: string): Promise<T> {
  const lease = (await whyNoAdapter(false)) ?? (await leaseDevice(false, wanted));
  if (typeof lease === "string") return use(lease);
  try {
    return await use({
      name: describeAdapter(lease.info),
      software: isSoftware(lease.info),
      names: adapterNames,
      latency: () => medianTrip(lease.device),
    });
  } finally {
    lease.release();
  }
}

export async function hasHardware(wanted?: string): Promise<boolean> {
  const lease = await leaseDevice(true, wanted);
  if (typeof lease !== "string") lease.release();
  return typeof lease !== "string";
}
