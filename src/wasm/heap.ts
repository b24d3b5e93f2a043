// The WebAssembly memory that a job's threads share, and the kernels bound to it.

import { DawnwoodError } from "../base/errors.js";
import { node } from "../base/platform.js";
import type { Kernels } from "../generated/kernels.js";
import type { FloatArray } from "../table/storage/cells.js";

const PAGE = 65536;
const ALIGNMENT = 64;
const MOST_PAGES = 65535;

/** Words of the heap's control block, as indices of `i32`. Each busy one has a cache line to itself. */
export const Control = {
  Top: 8192,
  Used: 8193,
  Pages: 8194,
  Claim: 8208,
  Done: 8224,
  Kernel: 8240,
  Job: 8241,
  Tasks: 8242,
};

export function createMemory(): WebAssembly.Memory {
  // Shared memory reserves its maximum at once, which a small device may refuse.
  for (let maximum = MOST_PAGES; ; maximum >>= 1) {
    try {
      return new WebAssembly.Memory({ initial: 32, maximum, shared: true });
    } catch (cause) {
      const remedy = node
        ? " Under ulimit -v, start Node with --disable-wasm-trap-handler, or it reserves 10 GiB."
        : "";
      if (maximum < 256)
        throw new DawnwoodError("LIMIT_EXCEEDED", `WebAssembly memory is not to be had.${remedy}`, { cause });
    }
  }
}

/** Allocation only moves a pointer, and a job's memory is all taken back at once. Views are replaced as it grows. */
export class Heap {
  readonly kernels: Kernels;
  view!: DataView;
  u8!: Uint8Array;
  i32!: Int32Array;
  u32!: Uint32Array;
  f32!: Float32Array;
  f64!: Float64Array;

  constructor(
    readonly memory: WebAssembly.Memory,
    instance: WebAssembly.Instance,
  ) {
    this.kernels = instance.exports as unknown as Kernels;
    this.bindViews();
  }

  private bindViews(): void {
    const { buffer } = this.memory;
    this.view = new DataView(buffer);
    this.u8 = new Uint8Array(buffer);
    this.i32 = new Int32Array(buffer);
    this.u32 = new Uint32Array(buffer);
    this.f32 = new Float32Array(buffer);
    this.f64 = new Float64Array(buffer);
  }

  /** Catches up with growth by another thread. Growing by nothing makes the engine notice it now. */
  refresh(): void {
    if (Atomics.load(this.i32, Control.Pages) * PAGE <= this.u8.length) return;
    this.memory.grow(0);
    this.bindViews();
  }

  /** The address of `bytes` zeros, with 64 more after them that a kernel may read. Any thread may call it. */
  allocate(bytes: number): number {
    const units = Math.min(Math.ceil(bytes / ALIGNMENT) + 1, 2 ** 26);
    const start = PAGE + Atomics.add(this.i32, Control.Top, units) * ALIGNMENT;
    const end = start + units * ALIGNMENT;
    if (end > this.u8.length) this.grow(end);
    // Memory that was never used is zero already, and costs nothing until it is touched.
    const used = PAGE + this.i32[Control.Used] * ALIGNMENT;
    if (start < used) this.kernels.fillBytes(start, 0, Math.min(end, used) - start);
    return start;
  }

  private grow(bytes: number): void {
    const pages = this.memory.grow(0);
    const needed = Math.ceil(bytes / PAGE);
    // Growing is slow, so it takes a quarter more. Where that is not to be had, it asks for less.
    for (let spare = Math.max(0, Math.min(Math.ceil(pages * 1.25), 16384) - needed); needed > pages; spare >>= 1) {
      try {
        this.memory.grow(needed + spare - pages);
        break;
      } catch (cause) {
        const message = `The job needs over ${Math.round(bytes / 2 ** 20)} MiB of WebAssembly memory, which is not to be had.`;
        if (spare === 0) throw new DawnwoodError("LIMIT_EXCEEDED", message, { cause });
      }
    }
    this.bindViews();
    for (let known = 0; known < this.u8.length / PAGE; ) {
      known = Atomics.compareExchange(this.i32, Control.Pages, known, this.u8.length / PAGE);
    }
  }

  /** A point to `release` back to. */
  mark(): number {
    return this.i32[Control.Top];
  }

  /** Takes back all that was allocated since `mark`. No other thread may be at work. */
  release(mark: number): void {
    this.i32[Control.Used] = Math.max(this.i32[Control.Used], this.i32[Control.Top]);
    this.i32[Control.Top] = mark;
  }

  /** Allocates a copy of an array. */
  copy(values: ArrayBufferView): number {
    const address = this.allocate(values.byteLength);
    this.u8.set(new Uint8Array(values.buffer, values.byteOffset, values.byteLength), address);
    return address;
  }

  /** Allocates and fills one of the kernels' structs. */
  create<T>(struct: { size: number; write(view: DataView, at: number, value: T): void }, value: T): number {
    const address = this.allocate(struct.size);
    struct.write(this.view, address, value);
    return address;
  }

  // Shared memory is never detached, so these views stay good when the heap grows. Sent to another of the pool's
  // threads, a view is still of the same memory.

  newDoubles(count: number): Float64Array {
    return this.doubles(this.allocate(8 * count), count);
  }

  newCopy(values: ArrayLike<number>): Float64Array {
    const copy = this.newDoubles(values.length);
    copy.set(values);
    return copy;
  }

  newSingles(count: number): Float32Array {
    return this.singles(this.allocate(4 * count), count);
  }

  bytes(address: number, count: number): Uint8Array {
    return this.u8.subarray(address, address + count);
  }

  doubles(address: number, count: number): Float64Array {
    return this.f64.subarray(address / 8, address / 8 + count);
  }

  singles(address: number, count: number): Float32Array {
    return this.f32.subarray(address / 4, address / 4 + count);
  }

  floats(single: boolean, address: number, count: number): FloatArray {
    return single ? this.singles(address, count) : this.doubles(address, count);
  }

  words(address: number, count: number): Uint32Array {
    return this.u32.subarray(address / 4, address / 4 + count);
  }
}

/** A region that is filled anew for each call, and moves when it has to grow. */
export class Scratch {
  private address = 0;
  private bytes = 0;

  constructor(private readonly heap: Heap) {}

  reserve(bytes: number): number {
    if (bytes > this.bytes) {
      this.bytes = Math.max(bytes, 2 * this.bytes);
      this.address = this.heap.allocate(this.bytes);
    }
    return this.address;
  }
}
