// Lists the files that make up a table: one file, a folder as Spark, Hive and Dask write it, or those in a zip archive.

import { DawnwoodError, invalidData } from "../../base/errors.js";
import { fileError, fileSystem } from "../../base/files.js";
import { show } from "../../base/wording.js";
import { compareLabels } from "../../table/schema/schema.js";
import { isZip, notRead } from "../formats/detect.js";
import type { ReadSettings } from "../options.js";
import { checkUnpacked } from "./limits.js";
import type { Chunks, TableSource } from "./source.js";
import { type FileSource, isLocal, type Opened, open } from "./source.js";
import type { Archive } from "./zip.js";

export interface Part {
  /** Its path within the folder. A lone file has none. */
  readonly path?: string;
  /** Where it is on disk, if it is one of several files. */
  readonly file?: string;
  /** The columns that its folders give it, as in `year=2020/`. */
  readonly keys: ReadonlyMap<string, string>;
  /** Those that the caller's own path gives every part alike. They are read only if they are asked for. */
  readonly sharedKeys?: ReadonlyMap<string, string>;
  open(): Promise<Opened>;
  /** The archive that it is, if it is a workbook. */
  readonly workbook?: Archive;
}

const NO_KEYS: ReadonlyMap<string, string> = new Map();
const TABLE_NAME = /\.(csv|tsv|tab|data|json|jsonl|ndjson|parquet|pq|arrows?|feather|ipc|arff|(lib)?svm|xlsx)(\.|$)/i;

/** Markers, checksums and metadata start with a dot or an underscore. S3 marks a folder with an empty file beside it. */
function isData(path: string): boolean {
  return !path.endsWith("_$folder$") && path.split("/").every((name) => !/^[._]/.test(name) || name.includes("="));
}

function keysOf(path: string): Map<string, string> {
  const decoded = (text: string): string =>
    text.replace(/(%[\da-f]{2})+/gi, (run) => new URLSearchParams(`=${run}`).get("") ?? run);
  const pairs = path.split(/[/\\]/).slice(0, -1);
  return new Map(
    pairs.flatMap((folder): [string, string][] => {
      const [, key, value] = /^([^=]+)=(.*)$/.exec(folder) ?? [];
      return key ? [[decoded(key), value === "__HIVE_DEFAULT_PARTITION__" ? "" : decoded(value)]] : [];
    }),
  );
}

/** In an order that no locale or file system changes, with part 2 before part 10. */
function inOrder(paths: readonly string[]): string[] {
  const padded = (path: string): string => path.replace(/\d+/g, (digits) => digits.padStart(20, "0"));
  return paths.toSorted((a, b) => compareLabels(padded(a), padded(b)) || compareLabels(a, b));
}

/** The parts of one table. Files of several kinds are not one: `refuse` words that. */
function partsAmong(
  all: readonly string[],
  openPart: (path: string) => Promise<Opened>,
  refuse: (reason: string) => Error,
): Part[] {
  const log = all.map((path) => /(?:^|\/)(_delta_log|\.hoodie)\/|\.metadata\.json$/.exec(path)).find(Boolean);
  if (log) throw notRead(`${{ _delta_log: "a Delta", ".hoodie": "a Hudi" }[log[1]] ?? "an Iceberg"} table`);
  const paths = inOrder(all.filter(isData));
  if (paths.length === 0) throw refuse("it holds no table");
  const parts = paths.map((path) => ({ path, keys: keysOf(path), open: () => openPart(path) }));
  const kindOf = ({ path, keys }: (typeof parts)[0]): string => `${TABLE_NAME.exec(path)?.[1]} ${[...keys.keys()]}`;
  const odd = parts.find((part) => kindOf(part) !== kindOf(parts[0]));
  if (odd) throw refuse(`${show(parts[0].path)} and ${show(odd.path)} are not parts of one table`);
  return parts;
}

async function folderParts(folder: string, { maxBytes, signal }: ReadSettings): Promise<Part[]> {
  const fs = fileSystem().promises;
  const paths: string[] = [];
  const refuse = (reason: string): Error =>
    new DawnwoodError("FILE_ERROR", `Cannot read the folder ${JSON.stringify(folder)}: ${reason}.`);
  const entries = await fs.readdir(folder, { recursive: true });
  for (const path of entries) if ((await fs.stat(`${folder}/${path}`)).isFile()) paths.push(path.replaceAll("\\", "/"));
  const parts = partsAmong(paths, (path) => open(`${folder}/${path}`, maxBytes, signal), refuse);
  return parts.map((part) => ({ ...part, file: `${folder}/${part.path}`, sharedKeys: keysOf(`${folder}/`) }));
}

async function archiveParts(file: Opened, settings: ReadSettings): Promise<Part[]> {
  const { maxBytes, signal } = settings;
  const archive = await (await import("./zip.js")).openArchive(file, maxBytes).finally(file.close);
  if (archive.has("xl/workbook.bin")) throw notRead("an .xlsb workbook", "Save it as .xlsx");
  if (archive.has("xl/workbook.xml") || archive.has("_rels/.rels"))
    return [{ keys: NO_KEYS, open: async () => file, workbook: archive }];
  if (archive.has("content.xml")) throw notRead("an OpenDocument file (.ods)", "Save it as .xlsx");
  const all = [...archive.keys()];
  if (all.length > 0 && all.every((path) => path.endsWith(".npy"))) throw notRead("a NumPy archive (.npz)");
  const tables = all.filter((path) => TABLE_NAME.test(path) && isData(path));
  // The parts may be compressed themselves.
  let unpacked = 0;
  async function* counted(chunks: Chunks): Chunks {
    for await (const chunk of chunks) {
      unpacked += chunk.length;
      checkUnpacked(unpacked, file.size ?? unpacked, maxBytes);
      yield chunk;
    }
  }
  const openPart = async (path: string): Promise<Opened> => {
    const opened = await open((archive.get(path) as () => Chunks)(), maxBytes, signal);
    return { ...opened, chunks: counted(opened.chunks), name: path.replace(/\.(gz|zst)$/i, "") };
  };
  const refuse = (reason: string): Error => invalidData(`A zip archive must hold one table, and ${reason}.`);
  // Notes may lie beside the table.
  const parts = partsAmong(
    tables.length > 0 && !all.some((path) => /_delta_log\//.test(path)) ? tables : all,
    openPart,
    refuse,
  );
  const other = parts.slice(1).find(({ path = "" }) => !/(^|\/)(part|data)[-._]?\d/.test(path));
  if (other) throw refuse(`this one has ${show(parts[0].path)} and ${show(other.path)}. Unpack the one to read`);
  if (parts.length > 1) return parts;
  const only = await parts[0].open();
  return /\.xlsx$/i.test(only.name) && isZip(only) && !/\.xlsx$/i.test(file.name)
    ? archiveParts(only, settings)
    : [{ keys: NO_KEYS, open: async () => only }];
}

function listedParts(paths: readonly unknown[], { maxBytes, signal }: ReadSettings): Part[] {
  if (paths.length === 0 || !paths.every((path) => typeof path === "string"))
    throw invalidData("A list of files must be of paths, and not empty.");
  const all = paths.map(keysOf);
  const common = [...all[0]].filter(([key]) => all.every((own) => own.has(key)));
  const sharedKeys = new Map(common.filter(([key, value]) => all.every((own) => own.get(key) === value)));
  const varying = common.map(([key]) => key).filter((key) => !sharedKeys.has(key));
  return paths.map((path, index) => {
    const keys = new Map(varying.map((key) => [key, all[index].get(key) as string]));
    return { path, file: path, keys, sharedKeys, open: () => open(path, maxBytes, signal) };
  });
}

export async function partsOf(given: TableSource, settings: ReadSettings): Promise<Part[]> {
  if (Array.isArray(given)) return listedParts(given, settings);
  const source = given as FileSource;
  const path = source as string | URL;
  try {
    if (isLocal(source) && (await fileSystem().promises.stat(path)).isDirectory())
      return await folderParts(await fileSystem().promises.realpath(path), settings);
  } catch (cause) {
    throw fileError("read", path, cause);
  }
  const file = await open(source, settings.maxBytes, settings.signal);
  if (isZip(file)) return archiveParts(file, settings);
  return [{ keys: NO_KEYS, sharedKeys: isLocal(source) ? keysOf(String(path)) : undefined, open: async () => file }];
}
