// Tells a file's format from its first bytes and its name.

import { startsWith } from "../../base/bytes.js";
import { invalidData, invalidOption } from "../../base/errors.js";
import { asOption, words } from "../../base/wording.js";
import type { ReadSettings } from "../options.js";
import type { Opened } from "../source/source.js";
import { decode } from "../source/text.js";
import { ARFF_START } from "./arff/read.js";
import { LIBSVM_START } from "./libsvm/read.js";

export type Format = NonNullable<ReadSettings["format"]>;

const OF_SHEETS = ["header", "skipLines"] as const;
const OF_LAYOUT = ["delimiter", ...OF_SHEETS, "sheet"] as const;
const OF_TEXT = [...OF_LAYOUT, "decimal", "dateOrder", "missingValues"] as const;
const NO_EFFECT: Readonly<Record<Format, readonly (keyof ReadSettings)[]>> = {
  csv: ["sheet"],
  json: OF_LAYOUT,
  jsonl: OF_LAYOUT,
  arff: OF_LAYOUT,
  xlsx: ["delimiter", "encoding"],
  parquet: [...OF_LAYOUT, "encoding"],
  arrow: [...OF_LAYOUT, "encoding"],
  libsvm: [
    ...OF_TEXT,
    "targets",
    "weights",
    "queries",
    "events",
    "offset",
    "categoricalThreshold",
    "text",
    "keep",
    "rename",
  ],
};

export function refuseIdleOptions(format: Format, settings: ReadSettings): void {
  const idle = NO_EFFECT[format].find((name) => settings[name] !== undefined);
  if (idle) throw invalidOption(words`Option ${asOption(idle)} has no effect on a ${format} file.`);
}

const UNPACK = "Unpack it first";
const EXPORT = "Save the table as CSV or Parquet";
/** Formats that are not read: how each starts, as Latin-1, what it is called, and what to do. */
const OTHERS: readonly (readonly [RegExp, string, string])[] = [
  [/^\xfd7zXZ\0/, "xz data", UNPACK],
  [/^BZh\d1AY&SY/, "bzip2 data", UNPACK],
  [/^7z\xbc\xaf/, "a 7z archive", UNPACK],
  [/^Rar!.[^ -~]/s, "a RAR archive", UNPACK],
  [/^[^ -~]"M[^ -~]/, "LZ4 data", UNPACK],
  [/^\xff.\0\0sNaPpY/s, "Snappy data", UNPACK],
  [/^.{257}ustar[\0 ]/s, "a tar archive", UNPACK],
  [/^\xd0\xcf.\xe0\xa1\xb1/s, "an .xls workbook, or one locked by a password", "Save it as .xlsx, with no password"],
  [/^SQLite format 3\0/, "an SQLite database", EXPORT],
  [/^.{8}DUCK.\0/s, "a DuckDB database", EXPORT],
  [/^\x89HDF\r\n/, "an HDF5 file", EXPORT],
  [/^ORC[^ -~\t]/, "an ORC file", EXPORT],
  [/^Obj[^ -~].*avro\./s, "an Avro file", EXPORT],
  [/^FEA1.*\0/s, "a Feather file of version 1", "Save it as version 2"],
  [/^\x93NUMPY/, "a NumPy array (.npy)", EXPORT],
  [/^\x80[^ -~\t-\r]/, "a Python pickle", EXPORT],
  [/^(RD[ABX]\d\n)?[ABX]\n\0\0\0/, "R data (.rds or .RData)", EXPORT],
  [/^<stata_dta>/, "a Stata file", EXPORT],
  [/^\$FL[23]@/, "an SPSS file", EXPORT],
  [/^\0{12}\xc2\xea\x81\x60|^HEADER RECORD\*{7}/, "a SAS file", EXPORT],
  [/^MATLAB \d\.\d MAT/, "a MATLAB file", EXPORT],
  [/^%PDF-\d/, "a PDF document", EXPORT],
  [/^(\xef\xbb\xbf)?\s*<(!doctype html|html[\s>]|table[\s>])/i, "an HTML page", EXPORT],
  [/^(\xef\xbb\xbf)?\s*<\?xml\s/, "an XML document", EXPORT],
  [/^version https:\/\/git-lfs/, "a Git LFS pointer", "Fetch the file that it stands for"],
];

export function notRead(what: string, remedy = EXPORT): Error {
  return invalidData(`This is ${what}, which is not read. ${remedy}.`);
}

export function isZip({ head }: Opened): boolean {
  return startsWith(head, "PK\x03\x04") || startsWith(head, "PK\x05\x06");
}

/** Nothing, if the file may be text. */
export function binaryFormat({ head }: Opened): Format | undefined {
  if (startsWith(head, "PAR1") && head.includes(0)) return "parquet";
  if (startsWith(head, "ARROW1\0") || startsWith(head, "\xff\xff\xff\xff")) return "arrow";
  const start = String.fromCharCode(...head.subarray(0, 512));
  const other = OTHERS.find(([pattern]) => pattern.test(start));
  if (other) throw notRead(other[1], other[2]);
  return undefined;
}

export function textFormat({ head, name }: Opened): Format {
  const text = decode(head.subarray(0, 65536)).trimStart();
  if (/\.(jsonl|ndjson)$/i.test(name) && text[0] !== "[") return "jsonl";
  if (/^(?:\[\s*(?:[[{\]]|$)|\{\s*["}])/.test(text) || /\.json$/i.test(name)) return "json";
  if (/\.arff$/i.test(name) || ARFF_START.test(text)) return "arff";
  return /\.(lib)?svm$/i.test(name) || LIBSVM_START.test(text.slice(0, 4096).replace(/[ \t]\S*$/, ""))
    ? "libsvm"
    : "csv";
}
