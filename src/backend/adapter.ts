// What there is to know of the machine's GPU, for those who only want to look.

import { describeAdapter, isSoftware, leaseDevice, whyNoAdapter } from "./gpu/device.js";

export interface Adapter {
  readonly name: string;
  readonly software: boolean;
}

/** Lends `use` the adapter that the backend "gpu" would take, or the reason that there is none. It prints nothing. */
export async function withAdapter<T>(use: (adapter: Adapter | string) => T | Promise<T>): Promise<T> {
  const lease = (await whyNoAdapter(false)) ?? (await leaseDevice(false));
  if (typeof lease === "string") return use(lease);
  try {
    return await use({ name: describeAdapter(lease.info), software: isSoftware(lease.info) });
  } finally {
    lease.release();
  }
}

export async function hasHardware(): Promise<boolean> {
  const lease = await leaseDevice(true);
  if (typeof lease !== "string") lease.release();
  return typeof lease !== "string";
}
