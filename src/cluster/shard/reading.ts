// A shard's share of the files.

import { createHash } from "node:crypto";
import { stat } from "node:fs/promises";
import { DawnwoodError } from "../../base/errors.js";
import { fileError } from "../../base/files.js";
import { range } from "../../base/numeric/math.js";
import { show } from "../../base/wording.js";
import type { ReadSettings } from "../../io/options.js";
import { readParts, type Survey, survey } from "../../io/read.js";
import { partsOf } from "../../io/source/parts.js";
import { isLocal } from "../../io/source/source.js";
import { Model } from "../../model/model.js";
import type { Dataset } from "../../table/dataset.js";
import type { Files, Listing } from "../files.js";
import { shareOfParts } from "../files.js";

export const BATCH_ROWS = 65536;

/** A shard's place among all. */
export interface Place {
  readonly rank: number;
  readonly shards: number;
}

function settingsOf({ settings }: Pick<Files, "settings">): ReadSettings {
  return { ...settings, signal: undefined, model: settings.model && Model.fromDefinition(settings.model) };
}

export async function listFiles(files: Pick<Files, "source" | "settings">): Promise<Listing> {
  const { source } = files;
  const parts = await partsOf(source, settingsOf(files));
  const sizes: number[] = [];
  for (const { file } of parts) {
    const local = file !== undefined && isLocal(file);
    sizes.push(
      local ? (await stat(file).catch((cause: unknown) => Promise.reject(fileError("read", file, cause)))).size : 1,
    );
  }
  return { paths: parts.map(({ path }) => path ?? `${source}`), sizes };
}

async function ownSettings(files: Files, { rank, shards }: Place): Promise<ReadSettings> {
  const [wanted, found] = [files.listing, await listFiles(files)];
  const odd = range(Math.max(wanted.paths.length, found.paths.length)).find(
    (i) => wanted.paths[i] !== found.paths[i] || wanted.sizes[i] !== found.sizes[i],
  );
  if (odd !== undefined)
    throw new DawnwoodError(
      "FILE_ERROR",
      `The files are not those that were first listed, from ${show(wanted.paths[odd] ?? found.paths[odd])} on. Every worker must see the same, and they must not change.`,
    );
  return { ...settingsOf(files), share: shareOfParts(wanted, rank, shards) };
}

export async function surveyShare(files: Files, place: Place): Promise<Survey> {
  return survey(files.source, await ownSettings(files, place), BATCH_ROWS);
}

export async function* readShare(
  files: Files,
  place: Place,
  rows = BATCH_ROWS,
  copied: readonly string[] = [],
): ReturnType<typeof readParts> {
  yield* readParts(files.source, await ownSettings(files, place), rows, copied, {
    findings: files.findings,
    notices: [],
  });
}

/** The share as batches. They are kept for the next pass while they take no more than `room` bytes. */
export function cachedBatches(files: Files, place: Place, room: number): () => AsyncGenerator<Dataset> {
  let copied: Dataset[] | undefined;
  return async function* () {
    if (copied) return yield* copied;
    const seen: Dataset[] = [];
    let bytes = 0;
    for await (const { data } of readShare(files, place)) {
      bytes += data.rows * (data.features.length + 2) * (data.table.cells.single ? 4 : 8);
      if (bytes <= room) seen.push(data);
      else seen.length = 0;
      yield data;
    }
    if (bytes <= room) copied = seen;
  };
}

/** A hash of each of the share's files. */
export async function hashShare(files: Files, place: Place): Promise<string[]> {
  const settings = await ownSettings(files, place);
  const hashes: string[] = [];
  for (const part of (await partsOf(files.source, settings)).slice(...(settings.share ?? []))) {
    const [hash, file] = [createHash("sha256"), await part.open()];
    for await (const chunk of file.chunks) hash.update(chunk);
    await file.close();
    hashes.push(hash.digest("hex"));
  }
  return hashes;
}
