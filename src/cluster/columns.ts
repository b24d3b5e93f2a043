// Merges what shards find of the columns into what one machine would find.

import { invalidData } from "../base/errors.js";
import { distinctNotices } from "../base/notices.js";
import { sum } from "../base/numeric/math.js";
import { asColumn, words } from "../base/wording.js";
import type { Finding } from "../io/infer/builder.js";
import { isIdColumn } from "../io/infer/builder.js";
import { isQuantity } from "../io/infer/column-type.js";
import type { Survey } from "../io/read.js";
import { tidyReading } from "../table/parse/reading.js";
import { listMetaColumns, mapMetaColumns } from "../table/roles/meta-columns.js";
import type { Feature, Schema } from "../table/schema/schema.js";
import { compareLabels } from "../table/schema/schema.js";
import type { NumericArray } from "../table/storage/cells.js";
import { columnCells } from "../table/storage/cells.js";
import type { Target } from "../table/storage/columns.js";
import { joinTargets } from "../table/storage/concatenate.js";
import type { Table } from "../table/table.js";
import type { Labelled } from "./shard/scoring.js";

/** Nothing, if the shards read the column in different ways. */
function mergeFindings(name: string, surveys: readonly Survey[]): Finding | undefined {
  const all = surveys.map(({ findings }) => findings?.get(name) as Finding);
  const filled = all.filter(({ kind }) => kind !== "empty");
  const [first = all[0]] = filled;
  const wayOf = ({ type }: Finding): string | undefined => (isQuantity(type) ? type.way : undefined);
  const manner = ({ kind, type, reading }: Finding): string =>
    JSON.stringify([kind, type.kind, { ...reading, missingValues: undefined }]);
  const ways = new Set(filled.flatMap((own) => wayOf(own) ?? []));
  if (ways.size > 1 || filled.some((own) => manner(own) !== manner(first))) return undefined;
  const texts = surveys.flatMap((survey) => survey.texts?.get(name) ?? []);
  const distinct = new Set(texts.flatMap((own) => own.distinct)).size;
  return {
    ...(filled.find(wayOf) ?? first),
    reading: tidyReading({
      ...first.reading,
      missingValues: all.flatMap(({ reading }) => reading?.missingValues ?? []),
    }),
    isId: first.kind === "category" && isIdColumn(distinct, sum(texts.map(({ present }) => present))),
    rounded: all.find(({ rounded }) => rounded)?.rounded,
  };
}

/** Nothing, unless every shard could read its parts and all agree. Then only a pass over the whole can tell. */
export function mergeSurveys(given: readonly (Survey | null)[]): Survey | undefined {
  if (given.includes(null)) return undefined;
  const all = given as Survey[];
  const surveys = all.filter(({ findings }) => findings);
  const rest = {
    rows: sum(all.map(({ rows = 0 }) => rows)),
    notices: distinctNotices(all.flatMap(({ notices }) => notices)),
  };
  if (surveys.length === 0) return rest;
  if (new Set(surveys.map(({ header }) => JSON.stringify(header))).size > 1) return undefined;
  const findings = Array.from(
    surveys[0].findings?.keys() ?? [],
    (name) => [name, mergeFindings(name, surveys)] as const,
  );
  return findings.every(([, finding]) => finding)
    ? { ...rest, findings: new Map(findings as [string, Finding][]) }
    : undefined;
}

/** Each feature with the categories of all the shards. Those of a model that is trained on stay first. */
export function mergeFeatures(lists: readonly (readonly Feature[])[], fixed: Schema | undefined): Feature[] {
  const byName = lists.map((features) => new Map(features.map((feature) => [feature.name, feature])));
  return lists[0].map((feature, index) => {
    const all = byName.map((features) => features.get(feature.name));
    if (all.includes(undefined)) throw invalidData(words`Column ${asColumn(feature.name)} is not in every part.`);
    if (!feature.categories) return feature;
    const known = fixed?.features[index].categories ?? [];
    const added = new Set(all.flatMap((own) => own?.categories?.slice(known.length) ?? []));
    return { ...feature, categories: known.concat([...added].sort(compareLabels)) };
  });
}

/** Labelled rows, one run after another. */
export function joinLabelled(runs: readonly Labelled[]): Table {
  const rows = sum(runs.map(({ targets }) => targets[0]?.values.length ?? 0));
  const joined = (columnOfRun: (run: Labelled) => Target): Target => joinTargets(runs.map(columnOfRun), rows);
  return {
    ...{ cells: columnCells([], rows), features: [], named: true },
    targets: runs[0].targets.map((_, index) => joined(({ targets }) => targets[index])),
    weights: runs[0].weights && joined(({ weights }) => ({ name: "", values: weights as NumericArray })).values,
    ...mapMetaColumns(runs[0], (_, place) => joined((run) => listMetaColumns(run)[place])),
  };
}
