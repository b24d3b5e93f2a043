// Streams an XML part of a workbook.

import { Parser } from "htmlparser2";
import { invalidData } from "../../../base/errors.js";
import { MAX_CELL_BYTES, overLimit } from "../../source/limits.js";
import type { Archive } from "../../source/zip.js";

export type Attributes = Readonly<Record<string, string | undefined>>;

/** Tags come without their prefixes. */
export interface Listener {
  open?(tag: string, attributes: Attributes): void;
  text?(text: string): void;
  close?(tag: string): void;
}

/** No writer nests tags half as deep, and the parser takes longer for each that is open. */
const MOST_DEPTH = 64;

/** Pauses after each chunk. */
export async function* walk(archive: Archive, path: string, listener: Listener): AsyncGenerator<void> {
  const chunks = archive.get(path)?.();
  if (!chunks) throw invalidData(`The workbook is damaged: it lacks its part ${path}.`);
  const local = (tag: string): string => tag.slice(tag.indexOf(":") + 1);
  let depth = 0;
  const parser = new Parser(
    {
      onopentag(tag, attributes): void {
        if (++depth > MOST_DEPTH)
          throw invalidData(`The workbook is damaged: tags in its part ${path} are never closed.`);
        listener.open?.(local(tag), attributes);
      },
      ontext: (text) => listener.text?.(text),
      onclosetag(tag): void {
        depth--;
        listener.close?.(local(tag));
      },
    },
    { xmlMode: true },
  );
  const decoder = new TextDecoder();
  for await (const chunk of chunks) yield parser.write(decoder.decode(chunk, { stream: true }));
  parser.end();
}

export async function walkAll(archive: Archive, path: string, listener: Listener): Promise<void> {
  for await (const _ of walk(archive, path, listener));
}

/** Gathers the text of a string's runs, without their phonetic guides. */
export class TextGatherer {
  private gathered = "";
  private inside = false;
  private phonetic = false;

  open(tag: string): void {
    if (tag === "rPh") this.phonetic = true;
    this.inside = (tag === "t" || tag === "v") && !this.phonetic;
  }

  text(text: string): void {
    if (this.inside) this.gathered += text;
    if (this.gathered.length > MAX_CELL_BYTES)
      throw overLimit(`A cell is longer than the limit of ${MAX_CELL_BYTES} characters.`);
  }

  close(tag: string): void {
    if (tag === "rPh") this.phonetic = false;
    this.inside = false;
  }

  /** `_x000D_` is how a workbook writes a character that XML cannot hold. */
  take(): string {
    const text = this.gathered;
    this.gathered = "";
    return text.includes("_x")
      ? text.replace(/_x([\da-f]{4})_/gi, (_, code: string) => String.fromCharCode(Number.parseInt(code, 16)))
      : text;
  }
}
