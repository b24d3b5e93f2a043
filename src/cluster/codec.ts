// Messages as bytes, the same in every version of Node, and the one rule by which shards' answers merge.

import type { PackedError } from "../base/errors.js";
import type { PackedNotice } from "../base/notices.js";
import { isNotice, packNotice, unpackNotice } from "../base/notices.js";
import { addInto } from "../base/numeric/math.js";

const ARRAYS = [Uint8Array, Uint16Array, Uint32Array, Int8Array, Int16Array, Int32Array, Float32Array, Float64Array];

/** JSON in which every array is tagged, so that it can also stand for what JSON lacks. */
type Packed = string | number | boolean | null | Packed[] | { [field: string]: Packed };

const mapFields = <A, B>(record: Readonly<Record<string, A>>, change: (value: A) => B): Record<string, B> =>
  Object.fromEntries(Object.entries(record).map(([name, value]) => [name, change(value)]));

/** The length of some JSON, the JSON, and then the typed arrays that it refers to. */
export function encode(message: unknown): Buffer {
  const blobs: Uint8Array[] = [];
  let size = 0;
  function pack(value: unknown): Packed {
    if (value === undefined) return ["none"];
    if (typeof value === "number")
      return Number.isFinite(value) && !Object.is(value, -0)
        ? value
        : ["number", Object.is(value, -0) ? "-0" : `${value}`];
    if (typeof value !== "object" || value === null) return value as Packed;
    if (Array.isArray(value)) return ["list", Array.from(value, pack)];
    if (isNotice(value)) return ["notice", pack(packNotice(value))];
    if (value instanceof Map) return ["map", pack([...value])];
    if (!ArrayBuffer.isView(value)) return mapFields(value as Record<string, unknown>, pack);
    blobs.push(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
    size += value.byteLength;
    return ["array", ARRAYS.findIndex((Type) => value instanceof Type), size - value.byteLength, size];
  }
  const text = Buffer.from(JSON.stringify(pack(message)));
  return Buffer.concat([lengthsOf(text), text, ...blobs]);
}

export function decode<T>(bytes: Buffer): T {
  const blobs = 4 + bytes.readUInt32LE(0);
  function unpack(value: Packed): unknown {
    if (typeof value !== "object" || value === null) return value;
    if (!Array.isArray(value)) return mapFields(value, unpack);
    const [tag, content, start, end] = value;
    if (tag === "list") return (content as Packed[]).map(unpack);
    if (tag === "notice") return unpackNotice(unpack(content) as PackedNotice);
    if (tag === "map") return new Map(unpack(content) as [unknown, unknown][]);
    if (tag === "array")
      return new ARRAYS[Number(content)](
        new Uint8Array(bytes.subarray(blobs + Number(start), blobs + Number(end))).buffer,
      );
    return tag === "number" ? Number(content) : undefined;
  }
  return unpack(JSON.parse(bytes.toString("utf8", 4, blobs))) as T;
}

/** The length of each, in 32 bits. */
export function lengthsOf(...parts: readonly Uint8Array[]): Uint8Array {
  return new Uint8Array(Uint32Array.from(parts, ({ length }) => length).buffer);
}

/** Arrays of doubles add, lists join in the order of the shards, and objects merge field by field. An empty shard gives nothing. */
export function merge(first: unknown, second: unknown): unknown {
  if (first === undefined || second === undefined) return first ?? second;
  if (first instanceof Float64Array) return addInto(first, second as Float64Array);
  if (Array.isArray(first)) return first.concat(second);
  const [a, b] = [first, second] as Record<string, unknown>[];
  return Object.fromEntries(Object.keys({ ...a, ...b }).map((name) => [name, merge(a[name], b[name])]));
}

/** What the host sends: calls to make in turn, or the merged question that the shards are waiting on. */
export interface Request {
  readonly calls?: readonly (readonly [name: string, ...given: unknown[]])[];
  readonly merged?: unknown;
}

/** What comes back: the last call's value, a question for all the shards, or what went wrong. */
export interface Answer {
  readonly value?: unknown;
  readonly question?: unknown;
  readonly errors?: readonly PackedError[];
}
