// Opens the files of a zip archive, each as a stream.

import { type FileEntry, Reader, ZipReader } from "@zip.js/zip.js/lib/zip-core-native.js";
import { DawnwoodError, invalidData, messageOf } from "../../base/errors.js";
import { show } from "../../base/wording.js";
import { checkUnpacked } from "./limits.js";
import { type Chunks, fromStream, type Opened, type RandomAccess, randomAccess } from "./source.js";

/** A way to read each file, by its path. */
export type Archive = ReadonlyMap<string, () => Chunks>;

class SliceReader extends Reader<RandomAccess> {
  constructor(private readonly file: RandomAccess) {
    super(file);
    this.size = file.byteLength;
  }

  override async readUint8Array(start: number, length: number): Promise<Uint8Array> {
    return new Uint8Array(await this.file.slice(start, start + length));
  }
}

function damaged(cause: unknown): DawnwoodError {
  return cause instanceof DawnwoodError
    ? cause
    : invalidData(`The workbook or zip archive is damaged or cut short (${messageOf(cause)}).`);
}

export async function openArchive(opened: Opened, maxBytes: number | undefined): Promise<Archive> {
  const file = await randomAccess(opened);
  const reader = new ZipReader(new SliceReader(file), { useWebWorkers: false, checkSignature: true });
  const entries = await reader.getEntries().catch((cause: unknown) => Promise.reject(damaged(cause)));

  // An entry may be read twice.
  const counted = new Set<FileEntry>();
  let unpacked = 0;
  async function* unpack(entry: FileEntry): Chunks {
    if (entry.encrypted) throw invalidData(`${show(entry.filename)} is locked by a password. Unpack it first.`);
    if (counted.size < counted.add(entry).size) unpacked += entry.uncompressedSize;
    checkUnpacked(unpacked, file.byteLength, maxBytes);
    let fail: (cause: unknown) => void = () => {};
    const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>({
      start(controller): void {
        fail = (cause) => controller.error(cause);
      },
    });
    // The library holds an entry to its declared size and checksum.
    const writing = entry.getData(writable);
    writing.catch(fail);
    try {
      yield* fromStream(readable);
      await writing;
    } catch (cause) {
      throw damaged(cause);
    }
  }

  // Some writers part folders with backslashes, or start with a slash.
  const pathOf = ({ filename }: FileEntry): string => filename.replaceAll("\\", "/").replace(/^\//, "");
  return new Map(entries.flatMap((entry) => (entry.directory ? [] : [[pathOf(entry), () => unpack(entry)]])));
}
