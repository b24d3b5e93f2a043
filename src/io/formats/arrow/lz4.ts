// The LZ4 frame format. lz4js decodes the blocks, but its own walk of a frame misplaces their checksums.

import { decompressBlock } from "lz4js";

const MAGIC = 0x184d2204;
/** Bits of the frame's flag byte. */
const [HAS_DICTIONARY, HAS_SIZE, HAS_BLOCK_CHECKSUMS] = [1, 8, 16];
const STORED = 2 ** 31;

/** Fills `out`, which has the size that the frame must unpack to. */
export function unpackLz4Frame(frame: Uint8Array, out: Uint8Array): Uint8Array {
  const view = new DataView(frame.buffer, frame.byteOffset, frame.length);
  const flags = frame[4];
  if (view.getUint32(0, true) !== MAGIC || flags & HAS_DICTIONARY) throw new Error("a buffer is not an LZ4 frame");
  let at = flags & HAS_SIZE ? 15 : 7;
  let written = 0;
  for (let word = view.getUint32(at, true); word !== 0; word = view.getUint32(at, true)) {
    const [start, size] = [at + 4, word % STORED];
    if (start + size > frame.length) throw new Error("an LZ4 block is cut short");
    if (word >= STORED) out.set(frame.subarray(start, start + size), written);
    written = word >= STORED ? written + size : decompressBlock(frame, out, start, size, written);
    at = start + size + (flags & HAS_BLOCK_CHECKSUMS ? 4 : 0);
  }
  if (written !== out.length) throw new Error("an LZ4 frame has the wrong length");
  return out;
}
