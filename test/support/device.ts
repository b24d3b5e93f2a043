// A device with WebGPU's default limits, or lower ones, that counts what is asked of it and can be made to fail.

import { onTestFinished } from "vitest";
import { create } from "webgpu";
import { DAWN_FLAGS } from "../../src/backend/gpu/device/dawn.js";

const dawn = create(DAWN_FLAGS);

export function spy(object, name, watch) {
  const original = object[name].bind(object);
  const value = (...given) => watch(given, (...others) => original(...(others.length > 0 ? others : given)));
  Object.defineProperty(object, name, { value, configurable: true });
}

const noCounts = () => ({
  roundTrips: 0,
  bytesUploaded: 0,
  bytesDownloaded: 0,
  submissions: 0,
  buffers: 0,
  pipelines: 0,
  liveBytes: 0,
  peakBytes: 0,
  largestBuffer: 0,
  dispatches: [],
});

async function openDevice(features) {
  const device = await (await dawn.requestAdapter()).requestDevice({ requiredFeatures: features });
  const watched = { device, counts: noCounts(), limits: {}, posing: false, faults: {} };
  const { queue, limits, adapterInfo } = device;
  Object.defineProperties(device, {
    queue: { value: queue },
    limits: { value: new Proxy({}, { get: (_, name) => watched.limits[name] ?? limits[name] }) },
    adapterInfo: { get: () => (watched.posing ? { vendor: "test" } : adapterInfo) },
  });
  const waited = (wait) => watched.faults.wait?.(wait) ?? wait;
  spy(queue, "writeBuffer", ([, , data, , size], call) => {
    watched.counts.bytesUploaded += size ?? data.byteLength;
    return call();
  });
  spy(queue, "submit", (_, call) => ++watched.counts.submissions && call());
  spy(queue, "onSubmittedWorkDone", (_, call) => ++watched.counts.roundTrips && waited(call()));
  spy(device, "createBuffer", ([descriptor], call) => {
    if (watched.faults.allocation) return call({ ...descriptor, size: 2 ** 50 });
    const { counts } = watched;
    const buffer = call();
    counts.buffers++;
    counts.liveBytes += descriptor.size;
    counts.peakBytes = Math.max(counts.peakBytes, counts.liveBytes);
    if (descriptor.usage & 0x80) counts.largestBuffer = Math.max(counts.largestBuffer, descriptor.size);
    spy(buffer, "destroy", (_, destroy) => {
      counts.liveBytes -= descriptor.size;
      destroy();
    });
    spy(buffer, "mapAsync", ([, , size], map) => {
      counts.roundTrips++;
      counts.bytesDownloaded += size;
      if (counts.roundTrips >= watched.faults.lostAtTrip)
        return Promise.all([map(), Promise.reject(new Error("gone"))]);
      return waited(map());
    });
    return buffer;
  });
  const names = new WeakMap();
  spy(device, "createComputePipelineAsync", async ([{ label }], call) => {
    watched.counts.pipelines++;
    const pipeline = await call();
    names.set(pipeline, label);
    return pipeline;
  });
  spy(device, "createCommandEncoder", (_, call) => {
    const encoder = call();
    spy(encoder, "beginComputePass", (_, begin) => {
      const pass = begin();
      let label;
      spy(pass, "setPipeline", ([pipeline], set) => {
        label = names.get(pipeline);
        set();
      });
      spy(
        pass,
        "dispatchWorkgroups",
        ([x, y], dispatch) => watched.counts.dispatches.push({ label, x, workgroups: x * y }) && dispatch(),
      );
      return pass;
    });
    return encoder;
  });
  return watched;
}

let shared;

/**
 * With `posing` it does not say that it is software, so that "auto" takes it. Tests share one device and its compiled
 * pipelines, unless they ask for their `own`. Its `faults` are `allocation`, `lostAtTrip`, and `wait`, which is given
 * each wait for the device and returns the promise to hand on.
 */
export async function watchedDevice({ limits = {}, posing = false, features = [], own = false } = {}) {
  const isOwn = own || features.length > 0;
  if (!isOwn) shared ??= openDevice([]);
  const watched = await (isOwn ? openDevice(features) : shared);
  if (isOwn) onTestFinished(() => watched.device.destroy());
  return Object.assign(watched, { limits, posing, counts: noCounts(), faults: {} });
}

let healthy;

/**
 * A device that the library has not seen, whose compiler passes the code of the kernel `name` through `spoil`. It poses
 * as hardware. Its `faults.readBack` may change the bytes of each trip.
 */
export async function spoiledDevice(name, spoil = (code) => code) {
  healthy ??= dawn.requestAdapter().then((adapter) => adapter.requestDevice());
  const real = await healthy;
  const spoiled = { count: 0, faults: {} };
  const own = {
    adapterInfo: { vendor: "Acme" },
    createShaderModule({ label, code }) {
      const changed = label === name ? spoil(code) : code;
      spoiled.count += changed !== code;
      return real.createShaderModule({ code: changed });
    },
    createBuffer(descriptor) {
      const buffer = real.createBuffer(spoiled.faults.allocation?.(descriptor) ?? descriptor);
      spy(buffer, "getMappedRange", (_, call) => {
        const bytes = call().slice(0);
        spoiled.faults.readBack?.(bytes);
        return bytes;
      });
      return buffer;
    },
  };
  const memberOf = (key) => own[key] ?? (typeof real[key] === "function" ? real[key].bind(real) : real[key]);
  return Object.assign(spoiled, { device: new Proxy({}, { get: (_, key) => memberOf(key) }) });
}
