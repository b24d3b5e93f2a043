// The columns that trees see beyond the input's own. They follow the input's, and are binned with them.

import { refuse } from "../../base/errors.js";
import { Pacer } from "../../base/platform.js";
import { hash, Purpose, shuffledRange } from "../../base/random.js";
import { columnsOf } from "../../features/cells.js";
import { type FeatureSchema, treeFeatures } from "../../features/derived.js";
import { columnCells, pickRows, sideBySide } from "../../table/storage/cells.js";
import { monotoneDirections } from "../boost/rules.js";
import { categoryFeatures } from "../derive/categories.js";
import { DERIVERS, type DerivedKind } from "../derive/kinds.js";
import { type Fitted, lessonOf } from "../derive/lesson.js";
import { textFeatures } from "../derive/text.js";
import { residentRows } from "../source/memory.js";
import type { TrainingRows } from "../source/source.js";
import { type ClassWeights, encodeOutcomes } from "./outcomes.js";
import type { LearningTask } from "./task.js";

export interface Derivation {
  /** Given for canaries, which are a shuffled copy of each feature. They never enter a tree, so no model stores them. */
  readonly canarySeed?: number;
  readonly derive?: {
    readonly kinds: readonly DerivedKind[];
    readonly logLink: boolean;
    /** Nothing is derived from a column that is held to one direction. */
    readonly monotone: Parameters<typeof monotoneDirections>[0];
  };
  /** That of a model that is trained on, whose derived features stay as they are. */
  readonly fixed?: FeatureSchema;
  readonly classWeights: ClassWeights;
  readonly signal?: AbortSignal;
}

async function fitDerived(rows: TrainingRows, { classes }: LearningTask, request: Derivation): Promise<Fitted[]> {
  const { derive, fixed } = request;
  const { features } = rows.schema;
  const table = rows.aligned;
  if (!table || (!derive && !fixed?.derived && !features.some(({ text }) => text))) return [];
  refuse(table.cells.stored, "Derived features", "a sparse matrix");
  if (fixed) return (fixed.derived ?? []).map((derived) => ({ derived, columns: columnsOf(derived, table) }));
  const directions = monotoneDirections(derive?.monotone, features);
  const lesson = lessonOf({
    table,
    outcomes: {
      ...encodeOutcomes(rows, classes, request.classWeights, (length) => new Float64Array(length)),
      ...{ classes, logLink: derive?.logLink, offsets: rows.offset?.map(({ values }) => values) },
      targetNames: rows.targets.map(({ name }) => name),
    },
    rows: new Uint32Array(rows.rows).map((_, row) => row),
    free: directions.flatMap((direction, column) => (direction === 0 ? column : [])),
    key: 0,
    pacer: new Pacer(request.signal),
  });
  const fitted = [
    ...(await textFeatures(lesson)),
    ...(derive?.kinds.includes("categories") ? await categoryFeatures(lesson) : []),
  ];
  for (const kind of derive?.kinds ?? []) fitted.push(...(await DERIVERS[kind](lesson)));
  return fitted;
}

export async function withDerivedColumns(
  given: TrainingRows,
  task: LearningTask,
  request: Derivation,
): Promise<TrainingRows> {
  const fitted = await fitDerived(given, task, request);
  const { canarySeed } = request;
  if (!given.cells || (fitted.length === 0 && canarySeed === undefined)) return given;
  const schema = { ...given.schema, ...(fitted.length > 0 && { derived: fitted.map(({ derived }) => derived) }) };
  const added = columnCells(
    fitted.flatMap(({ columns }) => columns),
    given.rows,
  );
  const [cells, columns] = [fitted.length > 0 ? sideBySide(given.cells, added) : given.cells, treeFeatures(schema)];
  if (canarySeed === undefined) return { ...given, schema, ...residentRows(cells, columns, given.maxBins) };
  const canaries = pickRows(cells, shuffledRange(cells.rows, hash(canarySeed, Purpose.Canaries)));
  return { ...given, schema, ...residentRows(sideBySide(cells, canaries), [...columns, ...columns], given.maxBins) };
}
