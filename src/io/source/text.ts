// Text encodings. Readers work on bytes in which ASCII stands for itself, and decode only the cells that hold text.

import { joinBytes, startsWith } from "../../base/bytes.js";
import { invalidData } from "../../base/errors.js";
import { asOption, words } from "../../base/wording.js";
import { MAX_ROW_BYTES, overLimit } from "./limits.js";
import { type Chunks, HEAD_BYTES, type Opened, peek } from "./source.js";

export type Encoding = "utf-8" | "utf-16le" | "utf-16be" | "windows-1252";

/** The characters of bytes 0x80 to 0x9f. Some versions of Node decode them as Latin-1. */
const WINDOWS = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";
const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** UTF-8, or Windows-1252 where it is not valid as that. */
export function decode(bytes: Uint8Array, encoding?: Encoding): string {
  try {
    if (encoding !== "windows-1252") return utf8.decode(bytes);
  } catch {
    if (encoding === "utf-8")
      throw invalidData("The text is not UTF-8.", words`Leave ${asOption("encoding")} out, or name another.`);
  }
  let text = "";
  for (const byte of bytes) text += WINDOWS[byte - 0x80] ?? String.fromCharCode(byte);
  return text;
}

/** Whether the bytes are the start of UTF-8 text. */
export function startsAsUtf8(head: Uint8Array): boolean {
  try {
    new TextDecoder("utf-8", { fatal: true }).decode(head, { stream: true });
    return true;
  } catch {
    return false;
  }
}

function guessWide(head: Uint8Array): Encoding | undefined {
  if (startsWith(head, "\xff\xfe")) return "utf-16le";
  if (startsWith(head, "\xfe\xff")) return "utf-16be";
  const zeros = [0, 0];
  const some = head.subarray(0, 1024);
  for (const [i, byte] of some.entries()) zeros[i % 2] += Number(byte === 0);
  if (Math.abs(zeros[0] - zeros[1]) <= some.length / 8) return undefined;
  return zeros[1] > zeros[0] ? "utf-16le" : "utf-16be";
}

async function* narrow(chunks: Chunks, encoding: Encoding): Chunks {
  const [decoder, encoder] = [new TextDecoder(encoding), new TextEncoder()];
  for await (const chunk of chunks) yield encoder.encode(decoder.decode(chunk, { stream: true }));
  if (decoder.decode() !== "") throw invalidData("The UTF-16 text is cut short, in the middle of a character.");
}

/** The file with UTF-16 turned into UTF-8, and any byte order mark dropped. */
export async function asText(file: Opened, encoding?: Encoding): Promise<Opened> {
  const found = encoding ?? guessWide(file.head);
  if (found === "utf-16le" || found === "utf-16be")
    return { name: file.name, ...(await peek(narrow(file.chunks, found), HEAD_BYTES)), close: file.close };
  if (!startsWith(file.head, "\xef\xbb\xbf")) return file;
  async function* unmarked(): Chunks {
    let skip = 3;
    for await (const chunk of file.chunks) {
      yield chunk.subarray(skip);
      skip = 0;
    }
  }
  return { ...file, head: file.head.subarray(3), chunks: unmarked() };
}

/** The lines, a chunk's worth at a time, whatever ends them. */
export async function* linesOf(chunks: Chunks, encoding?: Encoding): AsyncGenerator<string[]> {
  let rest: Uint8Array[] = [];
  let afterReturn = false;
  let size = 0;
  for await (const chunk of chunks) {
    const end = Math.max(chunk.lastIndexOf(10), chunk.lastIndexOf(13)) + 1;
    size = end > 0 ? chunk.length - end : size + chunk.length;
    if (size > MAX_ROW_BYTES) throw overLimit(`A line is longer than the limit of ${MAX_ROW_BYTES} bytes.`);
    if (end > 0) {
      const text = decode(joinBytes([...rest, chunk.subarray(0, end)]), encoding);
      yield text
        .slice(Number(afterReturn && text[0] === "\n"))
        .split(/\r\n|\r|\n/)
        .slice(0, -1);
      afterReturn = text.endsWith("\r");
      rest = [];
    }
    rest.push(chunk.subarray(end));
  }
  yield [decode(joinBytes(rest), encoding)];
}
