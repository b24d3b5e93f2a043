// The installed package that this code is part of.

import { createHash } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

export function packageFolder(): string {
  let folder = dirname(fileURLToPath(import.meta.url));
  while (!existsSync(join(folder, "dist/cluster/bridge.py")) && dirname(folder) !== folder) folder = dirname(folder);
  return folder;
}

/** The version, and a hash of the code that a shard runs. The same bytes need the same code.
 * The entry names each chunk that it imports by a hash of its contents, so it stands for them all. */
export function buildName(): string {
  const read = (path: string): string => readFileSync(join(packageFolder(), path), "utf8");
  const hash = createHash("sha256").update(read("dist/cluster/shard.js")).digest("hex");
  return `${JSON.parse(read("package.json")).version} (${hash.slice(0, 8)})`;
}
