// Finds a GPU device: the browser's, or Dawn's in Node. Jobs that overlap or follow closely share one.

import { messageOf } from "../../../base/errors.js";
import { node } from "../../../base/platform.js";
import { dawnAdapters, isNamed, loadDawn, mayHaveHardware, noSuchAdapter, probeDawn } from "./dawn.js";
import { quietly } from "./failure.js";

export interface DeviceLease {
  readonly device: GPUDevice;
  readonly info: GPUAdapterInfo | undefined;
  release(): void;
}

interface Opened {
  /** Dawn hangs if this is collected while the device lives. */
  readonly gpu: GPU;
  readonly device: GPUDevice;
  readonly info: GPUAdapterInfo;
}

const IDLE_MILLISECONDS = 3000;
const NO_WEBGPU = "this browser does not offer WebGPU here";
const SOFTWARE = "the only WebGPU adapter is a software one";

interface Shared {
  readonly opening: Promise<Opened | string>;
  users: number;
  timer?: ReturnType<typeof setTimeout>;
}

/** By the name that was asked for, if any. */
const shared = new Map<string | undefined, Shared>();
let probed: ReturnType<typeof probeDawn> | undefined;

/** Deno gives a vendor's and a device's numbers in place of their names. */
export function describeAdapter(info: GPUAdapterInfo | undefined): string {
  const names = [info?.vendor, info?.architecture, info?.device].filter(Boolean);
  const named = names.some((name) => !/^\d+$/.test(name as string));
  return (named ? names.join(" ") : info?.description || names.join(" ")) || "unnamed";
}

export function isSoftware(info: GPUAdapterInfo | undefined): boolean {
  const names = `${describeAdapter(info)} ${info?.description}`;
  return info?.isFallbackAdapter === true || /swiftshader|llvmpipe|lavapipe|software|basic render|warp/i.test(names);
}

async function open(wanted: string | undefined): Promise<Opened | string> {
  const own = globalThis.navigator?.gpu;
  const gpu = own ?? (node ? await loadDawn(wanted) : NO_WEBGPU);
  if (typeof gpu === "string") return gpu;
  try {
    const adapter = await gpu.requestAdapter({ powerPreference: "high-performance" });
    if (!adapter) return "no WebGPU adapter was found";
    const name = `${describeAdapter(adapter.info)} ${adapter.info?.description ?? ""}`.trim();
    if (own && wanted !== undefined && !isNamed(name, wanted)) return noSuchAdapter(wanted, [name]);
    const { maxBufferSize, maxStorageBufferBindingSize, maxComputeWorkgroupStorageSize } = adapter.limits;
    const device = await adapter.requestDevice({
      requiredLimits: { maxBufferSize, maxStorageBufferBindingSize, maxComputeWorkgroupStorageSize },
      requiredFeatures: adapter.features.has("timestamp-query") ? ["timestamp-query"] : [],
    });
    return { gpu, device, info: adapter.info };
  } catch (error) {
    return `the WebGPU adapter gave no device (${messageOf(error)})`;
  }
}

/** Why there can be no hardware adapter, if that can be told at once. */
export function whyNoGraphics(): string | undefined {
  if (globalThis.navigator?.gpu) return undefined;
  if (!node) return NO_WEBGPU;
  return mayHaveHardware(node) ? undefined : "this machine has no graphics device";
}

/** Why Dawn is not worth loading, if a child process can tell. The runtime's own WebGPU needs no such care. */
export async function whyNoAdapter(hardwareOnly: boolean): Promise<string | undefined> {
  if (!node || globalThis.navigator?.gpu) return undefined;
  probed ??= probeDawn(node);
  const info = await probed;
  return typeof info === "string" ? info : info && hardwareOnly && isSoftware(info) ? SOFTWARE : undefined;
}

/** The names that the option `adapter` can choose among, in a runtime that has no WebGPU of its own. */
export async function adapterNames(): Promise<string[]> {
  return node && !globalThis.navigator?.gpu ? dawnAdapters() : [];
}

/** A device, or the reason there is none. `wanted` is part of its adapter's name. */
export async function leaseDevice(hardwareOnly: boolean, wanted?: string): Promise<DeviceLease | string> {
  const obstacle = hardwareOnly ? (whyNoGraphics() ?? (await whyNoAdapter(true))) : undefined;
  if (obstacle) return obstacle;
  const entry = shared.get(wanted) ?? { opening: open(wanted), users: 0 };
  shared.set(wanted, entry);
  const forget = (): void => {
    if (shared.get(wanted) === entry) shared.delete(wanted);
  };
  clearTimeout(entry.timer);
  const first = entry.users++ === 0 && entry.timer === undefined;
  const opened = await entry.opening;
  if (typeof opened === "string") {
    forget();
    return opened;
  }
  if (first) void opened.device.lost.then(forget);
  const release = (): void => {
    if (--entry.users > 0) return;
    entry.timer = setTimeout(() => {
      forget();
      quietly(() => opened.device.destroy());
    }, IDLE_MILLISECONDS);
    entry.timer.unref?.();
  };
  if (!(hardwareOnly && isSoftware(opened.info))) return { device: opened.device, info: opened.info, release };
  release();
  return SOFTWARE;
}
