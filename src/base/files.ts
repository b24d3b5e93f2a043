// Node's files, for code that also loads in a browser.

import { DawnwoodError, messageOf } from "./errors.js";
import { node } from "./platform.js";

export function fileSystem(): typeof import("node:fs") {
  if (node) return node.getBuiltinModule("node:fs");
  throw new DawnwoodError("UNSUPPORTED", "File paths need Node. In a browser, use a URL, a Blob or bytes.");
}

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: "there is no such file or folder",
  EISDIR: "it is a folder",
  ENOTDIR: "part of its path is not a folder",
  EACCES: "permission is denied",
  ENOSPC: "the disk is full",
};

export function fileError(action: string, path: string | URL, cause: unknown): DawnwoodError {
  if (cause instanceof DawnwoodError) return cause;
  const reason = REASONS[(cause as NodeJS.ErrnoException)?.code ?? ""] ?? messageOf(cause);
  return new DawnwoodError("FILE_ERROR", `Cannot ${action} ${JSON.stringify(String(path))}: ${reason}.`, { cause });
}

type Pieces = Iterable<string | Uint8Array> | AsyncIterable<string | Uint8Array>;

const DRAFT_ENDING = /^\.[\da-f]{8}\.tmp$/;

function draftOf(path: string): string {
  return `${path}.${crypto.randomUUID().slice(0, 8)}.tmp`;
}

/** Fails as `writeAtomically` would if it could not write to `path`, and removes the drafts of writes that were killed. */
export async function prepareToWrite(path: string): Promise<void> {
  const fs = fileSystem().promises;
  const { basename, dirname, join } = (node as NodeJS.Process).getBuiltinModule("node:path");
  try {
    const old = await fs.stat(path).catch(() => undefined);
    if (old && !old.isFile()) return;
    const target = old ? await fs.realpath(path) : path;
    const [folder, name, draft] = [dirname(target), basename(target), draftOf(target)];
    await fs.writeFile(draft, "", { flag: "wx" });
    await fs.rm(draft);
    for (const other of await fs.readdir(folder).catch(() => []))
      if (other.startsWith(name) && DRAFT_ENDING.test(other.slice(name.length)))
        await fs.rm(join(folder, other), { force: true });
  } catch (cause) {
    throw fileError("write", path, cause);
  }
}

/** Writes a file beside `path` and renames it into place, so that a failure leaves any old file intact. */
export async function writeAtomically(path: string, pieces: Pieces): Promise<void> {
  const fs = fileSystem().promises;
  let draft: string | undefined;
  try {
    const old = await fs.stat(path).catch(() => undefined);
    // A device or a pipe cannot be replaced, and holds nothing to lose.
    if (old && !old.isFile()) return await fs.writeFile(path, pieces);
    const target = old ? await fs.realpath(path) : path;
    draft = draftOf(target);
    await fs.writeFile(draft, pieces, { flag: "wx", flush: true, mode: old?.mode });
    await fs.rename(draft, target);
  } catch (cause) {
    if (draft) await fs.rm(draft, { force: true }).catch(() => {});
    throw fileError("write", path, cause);
  }
}
