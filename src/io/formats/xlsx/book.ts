// What the sheets of a workbook share: their list, strings, number formats and date system (ECMA-376, part 1).

import type { Archive } from "../../source/zip.js";
import { TextGatherer, walkAll } from "./xml.js";

/** What a cell's format makes of its number. A span is a length of time, which may pass a day. */
export type Style = "number" | "date" | "time" | "span" | { readonly digits: number };

export interface Sheet {
  readonly name: string;
  readonly path: string;
  readonly hidden: boolean;
}

export interface Book {
  readonly sheets: readonly Sheet[];
  readonly strings: readonly string[];
  readonly styles: readonly Style[];
  readonly from1904: boolean;
}

function builtInStyle(id: number): Style {
  if (id === 46) return "span";
  if ([18, 19, 20, 21, 32, 33, 45, 47].includes(id)) return "time";
  return (id >= 14 && id <= 22) || (id >= 27 && id <= 36) || (id >= 50 && id <= 58) ? "date" : "number";
}

function customStyle(code: string): Style {
  // A postcode is often a number that is shown with its zeros.
  if (/^0{3,}$/.test(code)) return { digits: code.length };
  if (/\[(h+|m+|s+)\]/i.test(code)) return "span";
  const bare = code.replace(/"[^"]*"|[\\_*].|\[[^\]]*\]|General/gi, "");
  return /[yd]/i.test(bare) ? "date" : /[hs]/i.test(bare) ? "time" : /m/i.test(bare) ? "date" : "number";
}

async function readStyles(archive: Archive, path: string): Promise<Style[]> {
  const custom = new Map<number, Style>();
  const styles: Style[] = [];
  let list = "";
  await walkAll(archive, path, {
    open(tag, { numFmtId, formatCode = "" }) {
      const id = Number(numFmtId);
      if (["numFmts", "cellStyleXfs", "cellXfs", "dxfs"].includes(tag)) list = tag;
      else if (tag === "numFmt" && list === "numFmts") custom.set(id, customStyle(formatCode));
      else if (tag === "xf" && list === "cellXfs") styles.push(custom.get(id) ?? builtInStyle(id));
    },
  });
  return styles;
}

async function readStrings(archive: Archive, path: string): Promise<string[]> {
  const strings: string[] = [];
  const gatherer = new TextGatherer();
  await walkAll(archive, path, {
    open: (tag) => gatherer.open(tag),
    text: (text) => gatherer.text(text),
    close: (tag) => (tag === "si" ? void strings.push(gatherer.take()) : gatherer.close(tag)),
  });
  return strings;
}

export async function readBook(archive: Archive): Promise<Book> {
  const links: { id?: string; type: string; path: string }[] = [];
  await walkAll(archive, "xl/_rels/workbook.xml.rels", {
    open(_, { Id, Type = "", Target = "" }) {
      links.push({
        id: Id,
        type: Type.replace(/.*\//, ""),
        path: Target[0] === "/" ? Target.slice(1) : `xl/${Target}`,
      });
    },
  });
  const sheets: Sheet[] = [];
  let from1904 = false;
  await walkAll(archive, "xl/workbook.xml", {
    open(tag, { name = "", state = "visible", date1904, ...others }) {
      if (date1904 === "1" || date1904 === "true") from1904 = true;
      const key = Object.keys(others).find((attribute) => attribute.endsWith(":id")) ?? "";
      const link = tag === "sheet" && links.find(({ id, type }) => id === others[key] && type === "worksheet");
      if (link) sheets.push({ name, path: link.path, hidden: state !== "visible" });
    },
  });
  const [strings, styles] = ["sharedStrings", "styles"].map((part) => links.find(({ type }) => type === part)?.path);
  return {
    sheets,
    strings: strings && archive.has(strings) ? await readStrings(archive, strings) : [],
    styles: styles && archive.has(styles) ? await readStyles(archive, styles) : [],
    from1904,
  };
}
