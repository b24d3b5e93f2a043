// Finds a workbook's parts through their relationships, since the format fixes none of their paths (ECMA-376, part 2).

import type { Archive } from "../../source/zip.js";
import { walkAll } from "./xml.js";

export interface Link {
  readonly id: string | undefined;
  /** The last word of its type, such as "worksheet". */
  readonly type: string;
  readonly path: string;
}

const spellings = new WeakMap<Archive, ReadonlyMap<string, string>>();

/** A path as the archive spells it. Letter case does not count, and a name may be percent-encoded on either side. */
function spelled(archive: Archive, path: string): string {
  const plain = (text: string): string =>
    (new URLSearchParams(`=${text.replace(/[+&]/g, encodeURIComponent)}`).get("") ?? text).toLowerCase();
  if (archive.has(path)) return path;
  const known = spellings.get(archive) ?? new Map([...archive.keys()].map((own) => [plain(own), own]));
  spellings.set(archive, known);
  return known.get(plain(path)) ?? path;
}

function resolve(folder: readonly string[], target: string): string {
  const steps = target.split(/[/\\]/);
  const path = steps[0] === "" ? [] : [...folder];
  for (const step of steps) {
    if (step === "..") path.pop();
    else if (step !== "" && step !== ".") path.push(step);
  }
  return path.join("/");
}

/** The parts that `part` links to. Those of the package itself are the links of "". */
export async function linksOf(archive: Archive, part: string): Promise<Link[]> {
  const folder = part.split("/");
  const name = folder.pop();
  const list = spelled(archive, [...folder, "_rels", `${name}.rels`].join("/"));
  const links: Link[] = [];
  if (!archive.has(list)) return links;
  await walkAll(archive, list, {
    open(_, { Id, Type = "", Target }) {
      if (Target)
        links.push({
          id: Id,
          type: Type.slice(Type.lastIndexOf("/") + 1),
          path: spelled(archive, resolve(folder, Target)),
        });
    },
  });
  return links;
}
