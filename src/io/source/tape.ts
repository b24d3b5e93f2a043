// Lets a source be read again from its start. A stream can be only while its bytes are kept.

import { type Chunks, fromStream, type TableSource } from "./source.js";

const MOST_BUFFERED_BYTES = 2 ** 28;

export function isStream(source: unknown): source is ReadableStream<Uint8Array> | Chunks {
  return (
    source instanceof ReadableStream || typeof (source as Chunks | undefined)?.[Symbol.asyncIterator] === "function"
  );
}

export class Tape {
  /** Whether `play` may be called again. */
  rewinds = true;
  private readonly iterator?: AsyncIterator<Uint8Array>;
  private buffered: Uint8Array[] = [];
  private bytes = 0;

  constructor(private readonly source: TableSource) {
    if (isStream(source))
      this.iterator = (source instanceof ReadableStream ? fromStream(source) : source)[Symbol.asyncIterator]();
  }

  private async *chunks(iterator: AsyncIterator<Uint8Array>): Chunks {
    yield* this.buffered;
    for (let next = await iterator.next(); !next.done; next = await iterator.next()) {
      this.bytes += next.value?.length;
      if (!(this.bytes <= MOST_BUFFERED_BYTES)) this.forget();
      // A copy, since a stream may use its buffer again.
      if (this.rewinds) this.buffered.push(new Uint8Array(next.value));
      yield next.value;
    }
  }

  play(): TableSource {
    return this.iterator ? this.chunks(this.iterator) : this.source;
  }

  forget(): void {
    [this.rewinds, this.buffered] = [false, []];
  }

  async close(): Promise<void> {
    await this.iterator?.return?.();
  }
}
