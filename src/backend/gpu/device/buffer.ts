// A buffer on the device that can be made larger.

// The values of GPUBufferUsage, which Node does not have as a global.
export const Usage = {
  MapRead: 0x1,
  CopySource: 0x4,
  CopyTarget: 0x8,
  Uniform: 0x40,
  Storage: 0x80,
  QueryResolve: 0x200,
};

export interface Allocator {
  create(label: string, bytes: number, usage: number): GPUBuffer;
  /** Destroys a buffer once no command that is still to be sent can use it. */
  retire(buffer: GPUBuffer): void;
}

/** A buffer that may never need all its room starts with no more than this. */
const FIRST_BYTES = 2 ** 22;

export class DeviceBuffer {
  handle: GPUBuffer;
  /** Set by every command that writes to it. */
  changed = false;
  bytes: number;

  /** `expected` is the most that it is likely to need. With `atOnce` it has that from the start. */
  constructor(
    private readonly allocator: Allocator,
    private readonly label: string,
    private readonly usage: number,
    private readonly expected: number,
    atOnce: boolean,
  ) {
    this.bytes = atOnce ? expected : Math.min(expected, FIRST_BYTES);
    this.handle = allocator.create(label, this.bytes, usage);
  }

  /** What it held is lost if it has to grow. */
  reserve(bytes: number): this {
    if (bytes <= this.bytes) return this;
    this.bytes = Math.max(bytes, Math.min(2 * this.bytes, this.expected));
    this.allocator.retire(this.handle);
    this.handle = this.allocator.create(this.label, this.bytes, this.usage);
    return this;
  }
}
