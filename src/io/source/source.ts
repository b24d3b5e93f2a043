// Opens whatever a caller gives as a file, and unpacks gzip and Zstandard.

import { joinBytes, startsWith } from "../../base/bytes.js";
import { DawnwoodError, invalidData, messageOf } from "../../base/errors.js";
import { fileError, fileSystem } from "../../base/files.js";
import { node } from "../../base/platform.js";
import { show } from "../../base/wording.js";
import { checkUnpacked, overLimit } from "./limits.js";

/** A path in Node, a URL, or the bytes themselves. */
export type FileSource =
  string | URL | Blob | ArrayBuffer | Uint8Array | ReadableStream<Uint8Array> | AsyncIterable<Uint8Array>;

/** A table may also be a list of files, whose rows follow each other. */
export type TableSource = FileSource | readonly string[];

export type Chunks = AsyncIterable<Uint8Array>;

export interface Opened {
  /** The file's name without `.gz` or `.zst`, or empty. */
  readonly name: string;
  /** The first bytes: at least HEAD_BYTES, or all. They are in `chunks` too. */
  readonly head: Uint8Array;
  readonly chunks: Chunks;
  readonly size?: number;
  /** Reads anywhere, where the source allows. */
  readonly slice?: (start: number, end: number) => Promise<ArrayBuffer>;
  close(): Promise<void>;
}

export const HEAD_BYTES = 2 ** 18;
const CHUNK_BYTES = 2 ** 18;

export async function readAll(chunks: Chunks, most: number): Promise<Uint8Array<ArrayBuffer>> {
  const parts: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > most) throw overLimit(`A file of this kind is read whole, and may have at most ${most} bytes.`);
    parts.push(chunk);
  }
  return joinBytes(parts);
}

/** The first `bytes` or more, and the chunks from the start again. */
export async function peek(chunks: Chunks, bytes: number): Promise<Pick<Opened, "head" | "chunks" | "close">> {
  const iterator = chunks[Symbol.asyncIterator]();
  const parts: Uint8Array[] = [];
  for (let size = 0; size < bytes; size += parts[parts.length - 1].length) {
    const { done, value } = await iterator.next();
    if (done) break;
    if (!(value instanceof Uint8Array)) throw invalidData(`A stream must give bytes, not ${show(value)}.`);
    parts.push(value);
  }
  const head = joinBytes(parts);
  async function* again(): Chunks {
    yield head;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return { head, chunks: again(), close: async () => void (await iterator.return?.()) };
}

export async function* fromStream(stream: ReadableStream<Uint8Array>): Chunks {
  const reader = stream.getReader();
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
  } finally {
    await reader.cancel().catch(() => {});
  }
}

type Raw = Omit<Opened, "head" | "close">;

function sliceable(name: string, size: number, slice: NonNullable<Opened["slice"]>): Raw {
  async function* chunks(): Chunks {
    for (let at = 0; at < size; at += CHUNK_BYTES)
      yield new Uint8Array(await slice(at, Math.min(size, at + CHUNK_BYTES)));
  }
  return { name, size, slice, chunks: chunks() };
}

async function openPath(path: string | URL): Promise<Raw> {
  const fs = fileSystem();
  const stat = await fs.promises.stat(path);
  const chunks = fs.createReadStream(path, { highWaterMark: 4 * CHUNK_BYTES });
  if (!stat.isFile()) return { name: String(path), chunks };
  const slice = async (start: number, end: number): Promise<ArrayBuffer> =>
    end > start
      ? (await readAll(fs.createReadStream(path, { start, end: end - 1, highWaterMark: 2 ** 22 }), Infinity)).buffer
      : new ArrayBuffer(0);
  return { name: String(path), size: stat.size, slice, chunks };
}

export function isLocal(source: FileSource): boolean {
  if (source instanceof URL) return source.protocol === "file:";
  return typeof source === "string" && node !== undefined && !/^https?:\/\//i.test(source);
}

async function openRaw(source: FileSource, signal: AbortSignal | undefined): Promise<Raw> {
  if (isLocal(source)) return openPath(source as string | URL);
  if (typeof source === "string" || source instanceof URL) {
    const response = await fetch(source, { signal });
    if (!response.ok || !response.body) throw new Error(`the server answered ${response.status}`);
    return { name: String(source).replace(/[?#].*/, ""), chunks: fromStream(response.body) };
  }
  if (source instanceof Blob)
    return sliceable((source as File).name ?? "", source.size, (start, end) => source.slice(start, end).arrayBuffer());
  if (source instanceof ArrayBuffer) return openRaw(new Uint8Array(source), signal);
  if (source instanceof Uint8Array)
    return sliceable("", source.length, async (start, end) => new Uint8Array(source.subarray(start, end)).buffer);
  if (source instanceof ReadableStream) return { name: "", chunks: fromStream(source) };
  if (typeof source?.[Symbol.asyncIterator] === "function") return { name: "", chunks: source };
  throw invalidData(`Expected a path, a URL, a Blob, a stream or bytes, not ${show(source)}.`);
}

async function* gunzip(chunks: Chunks, maxBytes: number | undefined): Chunks {
  let [packed, unpacked] = [0, 0];
  const { readable, writable } = new DecompressionStream("gzip");
  const writer = writable.getWriter();
  const feed = async (): Promise<void> => {
    for await (const chunk of chunks) {
      // In small pieces, since a piece may be unpacked at once.
      for (let at = 0; at < chunk.length; at += 16384) {
        packed += Math.min(16384, chunk.length - at);
        await writer.write(new Uint8Array(chunk.subarray(at, at + 16384)));
      }
    }
    await writer.close();
  };
  feed().catch((error: unknown) => writer.abort(error).catch(() => {}));
  try {
    for await (const chunk of fromStream(readable)) {
      unpacked += chunk.length;
      checkUnpacked(unpacked, packed, maxBytes);
      yield chunk;
    }
  } catch (error) {
    throw error instanceof DawnwoodError
      ? error
      : invalidData(`The gzip data is damaged or cut short (${messageOf(error)}).`);
  }
}

async function* unzstd(chunks: Chunks, maxBytes: number | undefined): Chunks {
  yield* (await import("./zstd.js")).unpackZstd(chunks, maxBytes);
}

export async function open(source: FileSource, maxBytes?: number, signal?: AbortSignal): Promise<Opened> {
  const label = typeof source === "string" || source instanceof URL ? source : "the stream";
  async function* guarded(chunks: Chunks): Chunks {
    try {
      yield* chunks;
    } catch (cause) {
      throw fileError("read", label, cause);
    }
  }
  const raw = await openRaw(source, signal).catch((cause: unknown) => Promise.reject(fileError("read", label, cause)));
  const plain = await peek(guarded(raw.chunks), HEAD_BYTES);
  const unpack = startsWith(plain.head, "\x1f\x8b") ? gunzip : startsWith(plain.head, "\x28\xb5\x2f\xfd") && unzstd;
  if (!unpack) return { ...raw, ...plain };
  const unpacked = await peek(unpack(plain.chunks, maxBytes), HEAD_BYTES);
  return { ...unpacked, name: raw.name.replace(/\.(gz|zstd?)$/i, ""), close: () => unpacked.close().then(plain.close) };
}

export interface RandomAccess {
  readonly byteLength: number;
  slice(start: number, end?: number): ArrayBuffer | Promise<ArrayBuffer>;
}

/** A source that cannot be read anywhere is read into memory. */
export async function randomAccess({ size, slice, chunks }: Opened): Promise<RandomAccess> {
  if (size === undefined || !slice) return (await readAll(chunks, 2 ** 31)).buffer;
  return { byteLength: size, slice: (start, end = size) => slice(start, Math.min(end, size)) };
}
