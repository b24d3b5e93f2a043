// An infinitely fast GPU. A job is run once for real, and its read-backs are recorded. It is then run again with each
// submission emptied and the recording handed over at once. What remains is the host's cost, which no GPU can reduce.

import { openDevice, replace } from "./device.js";

export async function instantDevice(): Promise<{ device: GPUDevice; record(): void; replay(): void }> {
  const device = await openDevice();
  const { queue } = device;
  const [submit, createBuffer] = [queue.submit.bind(queue), device.createBuffer.bind(device)];
  let recording: ArrayBuffer[] = [];
  /** The next read-back to hand over, or -1 while recording. */
  let next = -1;
  replace(queue, { submit: (commands) => submit(next < 0 ? commands : []) });
  replace(device, {
    queue,
    createBuffer(descriptor) {
      const buffer = createBuffer(descriptor);
      const [mapAsync, getMappedRange, unmap] = [buffer.mapAsync, buffer.getMappedRange, buffer.unmap];
      replace(buffer, {
        mapAsync: (...given) => (next < 0 ? mapAsync.apply(buffer, given) : Promise.resolve(undefined)),
        getMappedRange: (...given) =>
          next < 0 ? recording[recording.push(getMappedRange.apply(buffer, given).slice(0)) - 1] : recording[next++],
        unmap: () => (next < 0 ? unmap.call(buffer) : undefined),
      });
      return buffer;
    },
  });
  return {
    device,
    record(): void {
      recording = [];
      next = -1;
    },
    replay(): void {
      next = 0;
    },
  };
}
