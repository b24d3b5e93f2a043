// Keeps pages of binned rows outside the heap: in plain memory, or in a temporary file.

import { fileError, fileSystem } from "../base/files.js";
import { node } from "../base/platform.js";

export interface PageStore {
  /** Adds a page. All have the same size. */
  append(bytes: Uint8Array): void;
  read(page: number, into: Uint8Array): void;
  close(): void;
}

export function memoryStore(): PageStore {
  const pages: Uint8Array[] = [];
  return {
    append: (bytes) => void pages.push(new Uint8Array(bytes)),
    read: (page, into) => into.set(pages[page]),
    close: () => void pages.splice(0),
  };
}

/** The file is unlinked as soon as it is open, so that not even a killed process leaves it behind. */
export function diskStore(): PageStore {
  const fs = fileSystem();
  let path = "the temporary folder";
  const guarded = <T>(work: () => T): T => {
    try {
      return work();
    } catch (cause) {
      throw fileError("page binned rows through", path, cause);
    }
  };
  path = `${guarded(() => node?.getBuiltinModule("node:os").tmpdir())}/dawnwood-${crypto.randomUUID()}`;
  const file = guarded(() => fs.openSync(path, "wx+", 0o600));
  fs.rmSync(path, { force: true });
  return {
    append: (bytes) => guarded(() => fs.writeFileSync(file, bytes)),
    read: (page, into) =>
      guarded(() => {
        for (let done = 0; done < into.length; ) {
          const count = fs.readSync(file, into, done, into.length - done, page * into.length + done);
          if (count === 0) throw new Error("it was cut short");
          done += count;
        }
      }),
    close: () => fs.closeSync(file),
  };
}
