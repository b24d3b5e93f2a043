// Unpacks a Zstandard stream.

import { Decompress } from "fzstd";
import { DawnwoodError, invalidData, messageOf } from "../../base/errors.js";
import { checkUnpacked } from "./limits.js";

/** Four bytes can stand for 128 KiB, so little is given at a time. */
const PIECE_BYTES = 4096;

export async function* unpackZstd(
  chunks: AsyncIterable<Uint8Array>,
  maxBytes: number | undefined,
): AsyncIterable<Uint8Array> {
  const ready: Uint8Array[] = [];
  let [packed, unpacked] = [0, 0];
  const decoder = new Decompress((block) => {
    unpacked += block.length;
    checkUnpacked(unpacked, packed, maxBytes);
    ready.push(block);
  });
  function unpack(piece: Uint8Array, last: boolean): Uint8Array[] {
    packed += piece.length;
    try {
      decoder.push(piece, last);
    } catch (error) {
      if (error instanceof DawnwoodError) throw error;
      throw invalidData(`The Zstandard data is damaged or cut short (${messageOf(error)}).`);
    }
    return ready.splice(0);
  }
  for await (const chunk of chunks)
    for (let at = 0; at < chunk.length; at += PIECE_BYTES) yield* unpack(chunk.slice(at, at + PIECE_BYTES), false);
  yield* unpack(new Uint8Array(0), true);
}
