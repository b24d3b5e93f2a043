// From a file of any kind to datasets.

import { startsWith } from "../base/bytes.js";
import { invalidData, invalidOption } from "../base/errors.js";
import { type Given, resolveOptions } from "../base/options.js";
import type { Batches } from "../data/batches.js";
import type { Dataset } from "../data/dataset.js";
import { readCsv } from "./csv/read.js";
import { type Frame, noRows, type Plan } from "./frame.js";
import { readJson, readJsonLines } from "./json/read.js";
import { LIBSVM_LINE, readLibsvm } from "./libsvm/read.js";
import { batchOptions, type ReadOptions, type ReadSettings, readOptions } from "./options.js";
import { Roles } from "./roles.js";
import { type FileSource, type Opened, open } from "./source.js";
import { asText, decode, startsAsUtf8 } from "./text.js";
import type { ReadColumn } from "./typing.js";

type Format = NonNullable<ReadSettings["format"]>;

const OF_CSV = ["delimiter", "header", "skipLines"] as const;
const OF_TEXT = [...OF_CSV, "decimal", "dateOrder", "missingValues"] as const;
const NO_EFFECT: Readonly<Record<Format, readonly (keyof ReadSettings)[]>> = {
  csv: [],
  json: OF_CSV,
  jsonl: OF_CSV,
  parquet: [...OF_TEXT, "encoding"],
  arrow: [...OF_TEXT, "encoding"],
  libsvm: [...OF_TEXT, "targets", "weights", "categoricalThreshold"],
};

function binaryFormat({ head }: Opened): Format | undefined {
  if (startsWith(head, "PK\x03\x04") || startsWith(head, "\xd0\xcf\x11\xe0")) {
    throw invalidData("This is a workbook or a zip archive. Save the sheet as CSV, or unpack the archive.");
  }
  if (startsWith(head, "PAR1") && head.includes(0)) return "parquet";
  return startsWith(head, "ARROW1\0") || startsWith(head, "\xff\xff\xff\xff") ? "arrow" : undefined;
}

function textFormat({ head, name }: Opened): Format {
  const text = decode(head.subarray(0, 65536)).trimStart();
  if ((/\.(jsonl|ndjson)$/i.test(name) && text[0] !== "[") || /^\{[^\r\n]*\}[ \t]*[\r\n]\s*\{/.test(text))
    return "jsonl";
  if (/^(?:\[\s*(?:[[{\]]|$)|\{\s*["}])/.test(text) || /\.json$/i.test(name)) return "json";
  return /\.(lib)?svm$/i.test(name) || LIBSVM_LINE.test(text.slice(0, 4096).replace(/[ \t]\S*$/, ""))
    ? "libsvm"
    : "csv";
}

async function* framesOf(format: Exclude<Format, "libsvm">, file: Opened, plan: Plan): AsyncGenerator<Frame> {
  // These two bring large libraries, so they load only when they are needed.
  if (format === "parquet") yield* (await import("./parquet/read.js")).readParquet(file, plan);
  else if (format === "arrow") yield* (await import("./arrow/read.js")).readArrow(file, plan);
  else yield* { csv: readCsv, json: readJson, jsonl: readJsonLines }[format](file, plan);
}

/** Datasets of about `frameRows` rows, each with the `kept` columns beside it. */
export async function* readParts(
  source: FileSource,
  settings: ReadSettings,
  frameRows: number,
  kept: readonly string[] = [],
): AsyncGenerator<{ data: Dataset; kept: ReadColumn[] }> {
  const roles = new Roles(settings, frameRows, kept);
  const raw = await open(source, settings.maxBytes, settings.signal);
  try {
    const known = settings.format ?? binaryFormat(raw);
    const isText = known !== "parquet" && known !== "arrow";
    const file = isText ? await asText(raw, settings.encoding) : raw;
    const format = known ?? textFormat(file);
    const idle = NO_EFFECT[format].find((name) => settings[name] !== undefined);
    if (idle) throw invalidOption(`Option "${idle}" has no effect on a ${format} file.`);
    if (isText && !settings.encoding && !startsAsUtf8(file.head))
      roles.warn(
        "Text that is not UTF-8 is read as Windows-1252. If it is in another encoding, save the file as UTF-8.",
      );
    if (format === "libsvm") {
      if (kept.length > 0 || (settings.target ?? "target") !== "target")
        throw invalidOption('A LibSVM file has no column names. Its target is its first field, "target".');
      for await (const data of readLibsvm(file, settings, frameRows)) yield { data, kept: [] };
      return;
    }
    for await (const frame of framesOf(format, file, roles)) {
      const data = roles.toDataset(frame);
      if (data)
        yield {
          data,
          kept: roles.keptNames.map((name) => frame.columns.find((column) => column.name === name) as ReadColumn),
        };
    }
  } finally {
    await raw.close();
  }
}

/** Reads CSV, TSV, JSON, JSON Lines, Parquet, Arrow or LibSVM, gzipped or not. */
export async function readDataset(source: FileSource, options?: ReadOptions): Promise<Dataset> {
  for await (const { data } of readParts(source, resolveOptions(readOptions, options), Infinity)) return data;
  throw noRows();
}

/** A file as batches, to train on without holding it. It is read again each time, so it cannot be a stream. */
export function readBatches(
  source: string | URL | Blob | ArrayBuffer | Uint8Array,
  options?: Given<typeof batchOptions>,
): Batches {
  const settings = resolveOptions(batchOptions, options);
  if (Symbol.asyncIterator in Object(source) || source instanceof ReadableStream)
    throw invalidData("Batches are read twice, which a stream cannot be. Give a path, a URL or a Blob.");
  return async function* () {
    for await (const { data } of readParts(source, settings, settings.batchRows)) yield data;
  };
}
