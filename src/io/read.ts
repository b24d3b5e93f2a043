// From a file of any kind to datasets.

import { DawnwoodError, errorAt, invalidData, invalidOption } from "../base/errors.js";
import type { Notice } from "../base/notices.js";
import { notice } from "../base/notices.js";
import { type Given, resolveOptions } from "../base/options.js";
import { isAboutCell } from "../base/wording.js";
import type { Batches, Dataset } from "../table/dataset.js";
import { readArff } from "./formats/arff/read.js";
import { readCsv } from "./formats/csv/read.js";
import { binaryFormat, type Format, refuseIdleOptions, textFormat } from "./formats/detect.js";
import { readJson, readJsonLines, startsWithLines } from "./formats/json/read.js";
import { readLibsvm } from "./formats/libsvm/read.js";
import { Assembly } from "./infer/assembly.js";
import type { Texts } from "./infer/builder.js";
import type { ReadColumn } from "./infer/column-type.js";
import { type Knowledge, noRows, type Plan, Retype } from "./infer/frame.js";
import { Roles } from "./infer/roles.js";
import { batchOptions, type ReadOptions, type ReadSettings, readOptions } from "./options.js";
import { type Part, partsOf } from "./source/parts.js";
import type { Opened, TableSource } from "./source/source.js";
import { isStream, Tape } from "./source/tape.js";
import { asText, startsAsUtf8 } from "./source/text.js";

interface Batch {
  readonly data: Dataset;
  readonly copied: ReadColumn[];
}

export interface Survey extends Pick<Knowledge, "findings"> {
  readonly notices: readonly Notice[];
  readonly rows?: number;
  /** The columns' names in the files, and the texts of those that may be categories. */
  readonly header?: readonly string[];
  readonly texts?: ReadonlyMap<string, Texts>;
}

async function identify(raw: Opened, { workbook }: Part, { settings, warn }: Plan): Promise<[Format, Opened]> {
  const known = workbook ? "xlsx" : (settings.format ?? binaryFormat(raw));
  if (known !== (settings.format ?? known) || (known === "xlsx" && !workbook))
    throw invalidData(`This is ${workbook ? "" : "not "}an .xlsx workbook, but "format" is "${settings.format}".`);
  if (known === "parquet" || known === "arrow" || known === "xlsx") return [known, raw];
  const file = await asText(raw, settings.encoding);
  if (!settings.encoding && !startsAsUtf8(file.head))
    warn(
      notice(
        "ENCODING_GUESSED",
        "Text that is not UTF-8 is read as Windows-1252. If it is in another encoding, save the file as UTF-8.",
      ),
    );
  const format = known ?? textFormat(file);
  if (known || format !== "json") return [format, file];
  const [lines, again] = await startsWithLines(file);
  return [lines ? "jsonl" : "json", again];
}

/** Adds a part's rows to the plan's table, and pauses whenever that is full. */
async function* fill(
  format: Exclude<Format, "libsvm">,
  file: Opened,
  { workbook }: Part,
  plan: Plan,
): AsyncGenerator<void> {
  // These three bring large libraries, so they load only when they are needed.
  if (workbook) yield* (await import("./formats/xlsx/read.js")).readWorkbook(workbook, plan);
  else if (format === "parquet") yield* (await import("./formats/parquet/read.js")).readParquet(file, plan);
  else if (format === "arrow") yield* (await import("./formats/arrow/read.js")).readArrow(file, plan);
  else if (format !== "xlsx")
    yield* { csv: readCsv, json: readJson, jsonl: readJsonLines, arff: readArff }[format](file, plan);
}

function inPart(error: unknown, { path }: Part): unknown {
  if (!(error instanceof DawnwoodError) || path === undefined || error.code === "ABORTED") return error;
  // These name their file themselves.
  return error.code === "FILE_ERROR" || isAboutCell(error) ? error : errorAt(`${path}: `, error);
}

/** Reads the parts in turn, and pauses whenever the table is full. LibSVM has no columns to type, and gives datasets. */
async function* readEach(
  parts: readonly Part[],
  assembly: Assembly,
  roles: Roles,
): AsyncGenerator<Dataset | undefined> {
  const { settings, frameRows } = roles;
  for (const [index, part] of parts.entries()) {
    if (settings.share && (index < settings.share[0] || index >= settings.share[1])) continue;
    const raw = await part.open();
    assembly.part = index;
    try {
      if (raw.head.length === 0) continue;
      const [format, file] = await identify(raw, part, assembly);
      refuseIdleOptions(format, settings);
      if (format === "libsvm") {
        if (parts.length > 1) throw invalidData("LibSVM is read from one file. Join the parts.");
        if (roles.copied.length > 0 || (settings.target ?? "target") !== "target")
          throw invalidOption('A LibSVM file has no column names. Its target is its first field, "target".');
        return yield* readLibsvm(file, settings, frameRows);
      }
      for await (const _ of fill(format, file, part, assembly)) {
        assembly.credit();
        yield;
      }
      assembly.credit();
    } catch (error) {
      throw inPart(error, part);
    } finally {
      await raw.close();
    }
  }
}

async function* readOnce(source: TableSource, roles: Roles, knowledge: Knowledge): AsyncGenerator<Batch> {
  const parts = await partsOf(source, roles.settings);
  const assembly = new Assembly(roles, parts, knowledge);
  let frames = 0;
  function* flush(): Generator<Batch> {
    const frame = assembly.finish();
    const data = roles.toDataset(frame);
    if (data) yield { data, copied: roles.copiedColumns(frame) };
  }
  for await (const data of readEach(parts, assembly, roles)) {
    frames++;
    if (data) yield { data, copied: [] };
    else yield* flush();
  }
  if (assembly.builder?.rows) yield* flush();
  else if (frames === 0 && !roles.settings.share) throw noRows();
}

/** Notes the columns that ask for more care in the next try, or throws any other error. */
function learnFrom(error: unknown, { careful }: Knowledge): void {
  if (!(error instanceof Retype)) throw error;
  for (const name of error.columns) careful.add(name);
}

/** What each column of the whole file holds, found without keeping its rows. */
export async function survey(source: TableSource, settings: ReadSettings, frameRows: number): Promise<Survey> {
  const knowledge: Knowledge = { careful: new Set(), mayRetype: () => true };
  for (;;) {
    try {
      const roles = new Roles(settings, frameRows);
      const parts = await partsOf(source, settings);
      const assembly = new Assembly(roles, parts, knowledge);
      let rows = 0;
      for await (const data of readEach(parts, assembly, roles)) {
        rows += data?.rows ?? assembly.builder?.rows ?? 0;
        if (data && !settings.share) return { notices: [] };
        assembly.builder?.discard();
      }
      const { builder } = assembly;
      const findings = builder?.findings();
      return {
        findings,
        notices: roles.notices,
        rows: rows + (builder?.rows ?? 0),
        header: builder?.names,
        texts: builder?.texts(),
      };
    } catch (error) {
      learnFrom(error, knowledge);
    }
  }
}

/** Datasets of about `frameRows` rows, each with the `copied` columns beside it. */
export async function* readParts(
  source: TableSource,
  settings: ReadSettings,
  frameRows: number,
  copied: readonly string[] = [],
  { findings, notices }: Survey = { notices: [] },
): AsyncGenerator<Batch> {
  const tape = new Tape(source);
  const knowledge: Knowledge = { careful: new Set(), findings, mayRetype: () => !findings && tape.rewinds };
  try {
    for (;;) {
      try {
        const roles = new Roles(settings, frameRows, copied);
        notices.forEach(roles.warn);
        for await (const batch of readOnce(tape.play(), roles, knowledge)) {
          tape.forget();
          yield batch;
        }
        return;
      } catch (error) {
        learnFrom(error, knowledge);
      }
    }
  } finally {
    await tape.close();
  }
}

export async function readAllRows(source: TableSource, settings: ReadSettings): Promise<Dataset> {
  for await (const { data } of readParts(source, settings, Infinity)) return data;
  throw noRows();
}

/** Reads CSV, TSV, a workbook, JSON, Parquet, Arrow, ARFF or LibSVM, compressed or not, or a folder or list of such parts. */
export async function readDataset(source: TableSource, options?: ReadOptions): Promise<Dataset> {
  return readAllRows(source, resolveOptions(readOptions, options));
}

/**
 * A file as batches, to train on without holding it. It is read once to type its columns, and then again each time, so
 * it cannot be a stream.
 */
export function readBatches(
  source: string | readonly string[] | URL | Blob | ArrayBuffer | Uint8Array,
  options?: Given<typeof batchOptions>,
): Batches {
  const settings = resolveOptions(batchOptions, options);
  if (isStream(source))
    throw invalidData("Batches are read twice, which a stream cannot be. Give a path, a URL or a Blob.");
  let found: Survey | undefined;
  return async function* () {
    found ??= await survey(source, settings, settings.batchRows);
    for await (const { data } of readParts(source, settings, settings.batchRows, [], found)) yield data;
  };
}
