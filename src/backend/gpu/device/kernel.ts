// A compute pipeline and the buffers that it is bound to.

import type { DeviceBuffer } from "./buffer.js";

/** The bytes of a launch's numbers, which are binding 0 of every kernel. */
export const LAUNCH_BYTES = 256;
/** GPUShaderStage.COMPUTE, which Node does not have as a global. */
const COMPUTE = 0x4;
const CACHED_PIPELINES = 128;

export type Pipeline = readonly [entryPoint: string, code: string];

/** What a dispatch needs. */
export interface Binding {
  readonly name: string;
  readonly pipeline: GPUComputePipeline;
  readonly group: GPUBindGroup;
  readonly buffers: readonly GPUBuffer[];
}

interface Compiled {
  readonly layout: GPUBindGroupLayout;
  readonly pipeline: GPUComputePipeline;
}

const compiled = new WeakMap<GPUDevice, Map<string, Promise<Compiled>>>();

export function forgetPipelines(device: GPUDevice): void {
  compiled.delete(device);
}

export class Kernel {
  private compiled!: Compiled;
  private readonly buffers: readonly DeviceBuffer[];
  private last?: Binding;

  /** `name` is the entry point. After binding 0 come `reads`, and then `writes`. */
  constructor(
    private readonly device: GPUDevice,
    readonly name: string,
    private readonly reads: readonly DeviceBuffer[],
    readonly writes: readonly DeviceBuffer[],
  ) {
    this.buffers = [...reads, ...writes];
  }

  /** `onNew` is called unless the device has this pipeline from before. */
  async compile(code: string, onNew: () => void): Promise<void> {
    const { device, name, reads, writes } = this;
    const cache = compiled.get(device) ?? new Map<string, Promise<Compiled>>();
    compiled.set(device, cache);
    let found = cache.get(name + code);
    if (!found) {
      const kinds: GPUBufferBindingLayout[] = [
        { type: "uniform", hasDynamicOffset: true },
        ...reads.map(() => ({ type: "read-only-storage" }) as const),
        ...writes.map(() => ({ type: "storage" }) as const),
      ];
      const entries = kinds.map((buffer, binding) => ({ binding, visibility: COMPUTE, buffer }));
      const layout = device.createBindGroupLayout({ entries });
      found = device
        .createComputePipelineAsync({
          label: name,
          layout: device.createPipelineLayout({ bindGroupLayouts: [layout] }),
          compute: { module: device.createShaderModule({ label: name, code }), entryPoint: name },
        })
        .then((pipeline) => ({ layout, pipeline }));
      if (cache.size >= CACHED_PIPELINES) cache.clear();
      cache.set(name + code, found);
      onNew();
    }
    this.compiled = await found;
  }

  /** The last binding, unless a buffer has grown since. */
  get binding(): Binding | undefined {
    const { last, buffers } = this;
    return last && buffers.every(({ handle }, i) => handle === last.buffers[i]) ? last : undefined;
  }

  bind(launches: GPUBuffer): Binding {
    const { layout, pipeline } = this.compiled;
    const buffers = this.buffers.map(({ handle }) => handle);
    const resources = [{ buffer: launches, size: LAUNCH_BYTES }, ...buffers.map((buffer) => ({ buffer }))];
    const entries = resources.map((resource, binding) => ({ binding, resource }));
    this.last = { name: this.name, pipeline, group: this.device.createBindGroup({ layout, entries }), buffers };
    return this.last;
  }
}
