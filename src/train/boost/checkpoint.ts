// A checkpoint is the model so far, and a fingerprint of the run that made it.

import { DawnwoodError } from "../../base/errors.js";
import { fileError, fileSystem, prepareToWrite, writeAtomically } from "../../base/files.js";
import { node } from "../../base/platform.js";
import { treeFeatureCount } from "../../features/derived.js";
import type { Definition } from "../../model/definition.js";
import { checkVersion, decodeModel, modelText } from "../../model/format.js";
import { type Dataset, tableOf } from "../../table/dataset.js";
import type { MetaColumns } from "../../table/roles/meta-columns.js";
import { listMetaColumns } from "../../table/roles/meta-columns.js";
import type { Schema } from "../../table/schema/schema.js";
import { type Feature, withoutReadings } from "../../table/schema/schema.js";
import type { Target } from "../../table/storage/columns.js";
import type { Table } from "../../table/table.js";
import type { TrainingRows } from "../source/source.js";
import type { BoosterSettings } from "./options.js";

const FORMAT = "dawnwood-checkpoint";
const VERSION = 1;
const CHUNK_CELLS = 65536;

export interface Hash {
  update(data: string | Float64Array): unknown;
}

/** A hash of all that decides the model: where it starts, its options, and the rows that `addRows` adds. */
async function fingerprintOf(start: Definition, addRows: (hash: Hash) => Promise<void>): Promise<string> {
  const hash = (node as NodeJS.Process).getBuiltinModule("node:crypto").createHash("sha256");
  // How cells were spelled, and what an export or `predict` makes of the trees, does not decide them.
  const bare = {
    ...start,
    features: withoutReadings(start.features),
    needsDoubles: undefined,
    absentIsMissing: undefined,
    fractions: undefined,
  };
  for (const piece of modelText(bare)) hash.update(piece);
  await addRows(hash);
  return hash.digest("hex");
}

/** Adds the training and validation rows as they were read. */
export async function hashRows(
  hash: Hash,
  start: Definition,
  data: Pick<TrainingRows, "forEachBatch" | "targets" | "weights"> & MetaColumns,
  validation: readonly Dataset[],
): Promise<void> {
  const chunk = new Float64Array(Math.max(CHUNK_CELLS, 2 * treeFeatureCount(start)));
  const addChunk = (count: number): void => {
    // NaN has many bit patterns.
    for (let i = 0; i < count; i++) if (Number.isNaN(chunk[i])) chunk[i] = Number.MIN_VALUE;
    hash.update(chunk.subarray(0, count));
  };
  const addCells = async (cells: Table["cells"]): Promise<void> => {
    const step = Math.floor(chunk.length / cells.columns);
    for (let row = 0; row < cells.rows; row += step) {
      cells.copyRows(row, Math.min(step, cells.rows - row), chunk);
      addChunk(Math.min(step, cells.rows - row) * cells.columns);
    }
  };
  await data.forEachBatch(addCells);
  const tables = validation.map(tableOf);
  for (const { cells } of tables) await addCells(cells);
  // Queries count only where they are read, since earlier releases passed over those of a LibSVM file.
  const metaOf = (table: MetaColumns): Target[] =>
    listMetaColumns({ ...table, queries: start.roles?.queries === undefined ? undefined : table.queries });
  const columns = [data, ...tables].flatMap((table) => [
    ...table.targets,
    { values: table.weights ?? [] },
    ...metaOf(table),
  ]);
  for (const { values } of columns) {
    for (let at = 0; at < values.length; at += chunk.length) {
      chunk.set(values.slice(at, at + chunk.length));
      addChunk(Math.min(chunk.length, values.length - at));
    }
  }
}

export interface Saved {
  readonly fingerprint: unknown;
  readonly model: Definition;
  /** Whether the run began in release 0.1.0, which kept rows of weight 0 and added no categories to an initial model. */
  readonly early: boolean;
}

export async function readCheckpoint(path: string | undefined): Promise<Saved | undefined> {
  if (path === undefined) return undefined;
  const text = await fileSystem()
    .promises.readFile(path, "utf8")
    .catch((cause: NodeJS.ErrnoException) =>
      cause.code === "ENOENT" ? undefined : Promise.reject(fileError("read", path, cause)),
    );
  if (text === undefined) return undefined;
  let json: { fingerprint: unknown; prepared?: unknown; model: unknown };
  try {
    json = JSON.parse(text);
  } catch (cause) {
    const message = `The checkpoint "${path}" is not JSON. Delete it, or name another file.`;
    throw new DawnwoodError("INVALID_MODEL", message, { cause });
  }
  checkVersion(json, FORMAT, VERSION, "checkpoint");
  return { fingerprint: json.fingerprint, model: decodeModel(json.model), early: json.prepared !== true };
}

/**
 * The saved model's schema, if it has the same columns under other types. Release 0.1.0 took some dates and numbers in
 * files for categories or ids, and some codes for numbers. Its run goes on in its own terms, if the rows still agree.
 */
export function earlierSchema({ model }: Saved, { features, missing }: Schema): Schema | undefined {
  const known = new Set(model.features.map(({ name }) => name));
  const isNewlyRead = ({ name, reading }: Feature): boolean => !known.has(name) && reading?.kind === "date";
  const shared = features.filter((feature) => !isNewlyRead(feature));
  const sameNames = shared.length === known.size && shared.every(({ name }, i) => name === model.features[i].name);
  const differs = JSON.stringify(withoutReadings(features)) !== JSON.stringify(model.features);
  return sameNames && differs && model.features.every(({ reading }) => !reading)
    ? { features: model.features, missing }
    : undefined;
}

export class Checkpoint {
  private constructor(
    private readonly path: string,
    private readonly head: object,
  ) {}

  /** The checkpoint that the settings name, if they name one. */
  static async open(
    settings: BoosterSettings,
    start: Definition,
    saved: Saved | undefined,
    addRows: (hash: Hash) => Promise<void>,
  ): Promise<Checkpoint | undefined> {
    const { checkpoint: path, initialModel } = settings;
    if (path === undefined) return undefined;
    const done = saved ? (saved.model.trees.length - start.trees.length) / start.treesPerRound : 0;
    if (done < settings.nEstimators) await prepareToWrite(path);
    // Releases differ in the last bits of the base margin that they estimate, and a run keeps the one that it began
    // with. The rows and options that it comes from are in the fingerprint.
    const baseMargin = saved && !initialModel ? saved.model.baseMargin : start.baseMargin;
    const fingerprint = await fingerprintOf({ ...start, baseMargin }, addRows);
    if (saved && saved.fingerprint !== fingerprint) {
      throw new DawnwoodError(
        "INVALID_OPTION",
        `The checkpoint "${path}" is from a run with other data or options. Delete it, or name another file. If it is from an earlier release, see "Upgrading" in the changelog.`,
      );
    }
    return new Checkpoint(path, {
      format: FORMAT,
      version: VERSION,
      fingerprint,
      prepared: saved?.early ? undefined : true,
    });
  }

  save(model: Definition): Promise<void> {
    const head = JSON.stringify(this.head);
    return writeAtomically(this.path, [`${head.slice(0, -1)},"model":`, ...modelText(model), "}"]);
  }
}
