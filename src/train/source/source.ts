// Where training rows come from: memory, a stream or a cluster. Only the source knows which.

import type { DawnwoodError } from "../../base/errors.js";
import { invalidData } from "../../base/errors.js";
import type { Collective } from "../../base/numeric/collective.js";
import { show } from "../../base/wording.js";
import type { RowSource } from "../../binning/bin-rows.js";
import type { FeatureSchema } from "../../features/derived.js";
import type { MetaColumns } from "../../table/roles/meta-columns.js";
import type { Aligned } from "../../table/schema/align.js";
import type { Label } from "../../table/schema/schema.js";
import type { Target } from "../../table/storage/columns.js";
import type { Table } from "../../table/table.js";

/** How a source is to read its rows. */
export interface ReadPlan {
  readonly maxBins: number | "auto";
  readonly missing: number | undefined;
  /** The schema of a model that is trained on, and whether it gains the categories that it lacks. */
  readonly fixed?: FeatureSchema;
  readonly addsCategories?: boolean;
  /** The targets of that model, in its order. */
  readonly targetNames?: readonly string[];
  /** Whether rows of weight 0 must keep their places. */
  readonly keepsAll?: boolean;
  /** Whether all the raw values are needed at once. */
  readonly needsCells?: boolean;
  readonly memoryLimit?: number;
  readonly signal?: AbortSignal;
}

/** What the host knows of any source's rows: enough to settle the model's columns, task and classes. */
export interface TableOutline extends MetaColumns {
  /** How many have some weight. The others are left out. */
  readonly rows: number;
  readonly schema: FeatureSchema;
  readonly maxBins: number;
  /** Each has every distinct value that could be a class. Only in `TrainingRows` does it have one for each row. */
  readonly targets: readonly Target[];
  /** The first target's labels among the rows that were left out. */
  readonly zeroWeightLabels: ReadonlySet<Label>;
  /** A row's number among those that the caller gave. */
  numberOf(row: number): number;
}

/** Rows that are on this machine. */
export interface TrainingRows extends TableOutline, RowSource, Pick<Table, "weights"> {
  /** Given if these rows are a shard of the table. */
  readonly collective?: Collective;
  /** The input columns with their texts, if the rows came as one table. */
  readonly aligned?: Aligned;
}

export type Source<Rows extends TableOutline = TrainingRows> = (plan: ReadPlan) => Promise<Rows>;

/** The table with its targets, and any offset for each, in the order of `names`. Targets of other names go by position. */
export function inTargetOrder(table: Table, names: readonly string[] = []): Table {
  const { targets, offset } = table;
  const places = names.map((name) => targets.findIndex((own) => own.name === name));
  if (names.length !== targets.length || places.every((place, i) => place < 0 || place === i)) return table;
  if (places.includes(-1))
    throw invalidData(
      `The initial model has the targets ${names.map(show).join(", ")}, but the data has ${targets.map(({ name }) => show(name)).join(", ")}.`,
    );
  const ordered = <T>(columns: readonly T[]): T[] => places.map((place) => columns[place]);
  return { ...table, targets: ordered(targets), offset: offset?.length === names.length ? ordered(offset) : offset };
}

export function noWeight(): DawnwoodError {
  return invalidData("Every row's weight is 0.");
}
