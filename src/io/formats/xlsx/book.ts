// What the sheets of a workbook share: their list, strings, number formats and date system (ECMA-376, part 1).

import type { Archive } from "../../source/zip.js";
import { notRead } from "../detect.js";
import { linksOf } from "./links.js";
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
  /** Whether its writer asks for every formula to be calculated when it is opened, as one that calculates none does. */
  readonly recalculates: boolean;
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
  // Letters beside a digit's place are a unit, as in 0.00 CHF. A date has such places only for fractions of a second.
  if (/[0#?]/.test(bare.replace(/s[.,]0+/gi, "s").split(";")[0])) return "number";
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
  const main = (await linksOf(archive, "")).find(({ type }) => type === "officeDocument")?.path ?? "xl/workbook.xml";
  if (main.endsWith(".bin")) throw notRead("an .xlsb workbook", "Save it as .xlsx");
  const links = await linksOf(archive, main);
  const paths = new Map(links.filter(({ type }) => type === "worksheet").map(({ id, path }) => [id, path]));
  const sheets: Sheet[] = [];
  let from1904 = false;
  let recalculates = false;
  await walkAll(archive, main, {
    open(tag, { name = "", state = "visible", date1904, fullCalcOnLoad, ...others }) {
      if (fullCalcOnLoad === "1" || fullCalcOnLoad === "true") recalculates = true;
      if (date1904 === "1" || date1904 === "true") from1904 = true;
      const key = Object.keys(others).find((attribute) => attribute.endsWith(":id")) ?? "";
      const path = tag === "sheet" && paths.get(others[key]);
      // Sheets that name one part would have it read again and again.
      paths.delete(others[key]);
      if (path) sheets.push({ name, path, hidden: state !== "visible" });
    },
  });
  const [strings, styles] = ["sharedStrings", "styles"].map((part) => links.find(({ type }) => type === part)?.path);
  return {
    sheets,
    strings: strings && archive.has(strings) ? await readStrings(archive, strings) : [],
    styles: styles && archive.has(styles) ? await readStyles(archive, styles) : [],
    from1904,
    recalculates,
  };
}
