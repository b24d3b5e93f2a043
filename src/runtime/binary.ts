// The compiled model's container: a header with a checksum, and then arrays of numbers, each in its narrowest form.

import { joinBytes, startsWith } from "../base/bytes.js";
import { DawnwoodError } from "../base/errors.js";

export const MAGIC = "DAWNWOOD";
/** In version 2, features may have readings. */
const VERSION = 3;
const HEADER_BYTES = 20;
/** Typed arrays are little-endian on every machine that runs JavaScript today, as the format is. */
const TYPES = [Uint8Array, Uint16Array, Uint32Array, Float32Array, Float64Array];
/** In place of a type: two arrays follow, the distinct values and each item's place among them. */
const DICTIONARY = TYPES.length;

export type Numbers = InstanceType<(typeof TYPES)[number]>;

let crcTable: Uint32Array | undefined;

export function crc32(bytes: Uint8Array): number {
  crcTable ??= new Uint32Array(256).map((_, byte) => {
    let word = byte;
    for (let bit = 0; bit < 8; bit++) word = (word >>> 1) ^ (word & 1 ? 0xedb88320 : 0);
    return word;
  });
  let crc = -1;
  for (let i = 0; i < bytes.length; i++) crc = crcTable[(crc ^ bytes[i]) & 255] ^ (crc >>> 8);
  return ~crc >>> 0;
}

export function damaged(problem: string): DawnwoodError {
  return new DawnwoodError("INVALID_MODEL", `The compiled model is damaged: ${problem}.`);
}

function plainSection(values: ArrayLike<number>): Uint8Array {
  const type = TYPES.findIndex((Type) => new Type(values).every((value: number, i: number) => value === values[i]));
  const head = Uint8Array.of(type, ...new Uint8Array(Uint32Array.of(values.length).buffer));
  return joinBytes([head, new Uint8Array(new TYPES[type](values).buffer)]);
}

function section(values: ArrayLike<number>): Uint8Array {
  const plain = plainSection(values);
  if (plain[0] === 0) return plain;
  const places = new Map<number, number>();
  const codes = new Uint32Array(values.length);
  for (let i = 0; i < codes.length; i++) {
    if (places.size > 2 ** 22) return plain;
    codes[i] = places.get(values[i]) ?? places.set(values[i], places.size).size - 1;
  }
  const coded = joinBytes([Uint8Array.of(DICTIONARY), plainSection([...places.keys()]), plainSection(codes)]);
  return coded.length < plain.length ? coded : plain;
}

export function pack(arrays: readonly ArrayLike<number>[], version = 1): Uint8Array<ArrayBuffer> {
  const body = joinBytes(arrays.map(section));
  const numbers = Uint32Array.of(version, body.length, crc32(body));
  return joinBytes([new TextEncoder().encode(MAGIC), new Uint8Array(numbers.buffer), body]);
}

export function unpack(bytes: Uint8Array, count: number): Numbers[] {
  if (!startsWith(bytes, MAGIC)) throw new DawnwoodError("INVALID_MODEL", "This is not a compiled Dawnwood model.");
  if (bytes.length < HEADER_BYTES) throw damaged("it is cut short");
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const [version, size, crc] = [8, 12, 16].map((at) => view.getUint32(at, true));
  if (version > VERSION) {
    throw new DawnwoodError(
      "UNSUPPORTED",
      `This compiled model has format version ${version}, from a newer Dawnwood. This one reads up to ${VERSION}. Upgrade to open it.`,
    );
  }
  if (version < 1 || size !== bytes.length - HEADER_BYTES) throw damaged("its header does not fit its length");
  if (crc !== crc32(bytes.subarray(HEADER_BYTES))) throw damaged("its checksum is wrong");
  let at = HEADER_BYTES;
  function readPlain(): Numbers {
    const Type = TYPES[bytes[at]];
    const start = at + 5;
    at = Type && start <= bytes.length ? start + view.getUint32(at + 1, true) * Type.BYTES_PER_ELEMENT : Infinity;
    if (at > bytes.length) throw damaged("an array runs past its end");
    return new Type(new Uint8Array(bytes.subarray(start, at)).buffer);
  }
  const arrays = Array.from({ length: count }, () => {
    if (bytes[at] !== DICTIONARY) return readPlain();
    at++;
    const [distinct, codes] = [readPlain(), readPlain()];
    return new Float64Array(codes).map((code) => distinct[code]);
  });
  if (at < bytes.length) throw damaged("it has bytes to spare");
  return arrays;
}
