// The rows that one fit learns from, with all that is fitted to them before any tree. Nothing of it sees a held-out row.

import { range } from "../../base/numeric/math.js";
import { hash, Purpose } from "../../base/random.js";
import type { Derived } from "../../features/derived.js";
import { Dataset } from "../../table/dataset.js";
import type { Parts } from "../../table/resample/resampling.js";
import { hasWeight } from "../../table/roles/weights.js";
import { columnCells, columnOf } from "../../table/storage/cells.js";
import type { Table } from "../../table/table.js";
import { categoryFeatures } from "../derive/categories.js";
import { DERIVERS, type DerivedKind } from "../derive/kinds.js";
import { type Fitted, type Lesson, lessonOf } from "../derive/lesson.js";
import { textFeatures } from "../derive/text.js";
import { type Preparer, sharedPreparer, withOffset } from "../prepare/prepare.js";
import { type Additive, fitAdditive } from "./additive.js";
import { type BoosterRows, copied, type Problem, rowsOf } from "./problem.js";
import { screenColumns, searchedColumns } from "./screen.js";
import { type DerivedColumn, termsOf } from "./terms.js";

/** What a candidate's booster sees. */
export interface Outlook {
  /** Whether it starts from the additive model. */
  readonly additive?: boolean;
  /** Whether a column of many categories is replaced by its statistics. */
  readonly encoded?: boolean;
}

export interface View {
  readonly table: Table;
  /** For each of its columns, the model's feature. */
  readonly features: readonly number[];
}

const ALL_DERIVERS = { ...DERIVERS, text: textFeatures, statistics: categoryFeatures };

function isStatistic({ derived }: DerivedColumn): boolean {
  return derived.kind === "lookup" && derived.sources.length === 1;
}

/** Those of `rows` that a prepared table has. A class weight of 0 leaves out the others. */
function weightedOf({ weights }: Table, rows: Uint32Array): Uint32Array {
  return weights ? rows.filter((row) => hasWeight(weights[row])) : rows;
}

/** Each part is made when it is first needed. */
export class Fitting {
  private additiveModel?: Promise<Additive>;
  private readonly views = new Map<boolean, Promise<View & { readonly preparer: Preparer }>>();

  private constructor(
    private readonly problem: Problem,
    readonly parts: Parts,
    readonly key: number,
    readonly kinds: readonly DerivedKind[],
    /** For fittings that differ only in `kinds`. */
    private readonly shared: {
      lesson?: Lesson;
      columns?: Promise<number[]>;
      readonly fitted: Map<string, Promise<Fitted[]>>;
    },
  ) {}

  static of(problem: Problem, parts: Parts, key: number): Fitting {
    return new Fitting(problem, parts, key, [], { fitted: new Map() });
  }

  static ofAll(problem: Problem): Fitting {
    const train = new Uint32Array(problem.table.cells.rows).map((_, row) => row);
    return Fitting.of(problem, { train, test: new Uint32Array(0) }, hash(problem.settings.seed, Purpose.Rows));
  }

  withKinds(kinds: readonly DerivedKind[]): Fitting {
    return new Fitting(this.problem, this.parts, this.key, kinds, this.shared);
  }

  get lesson(): Lesson {
    const { table, features, targets, constant, monotone, objective, groupCodes, pacer } = this.problem;
    this.shared.lesson ??= lessonOf(
      {
        table: { cells: table.cells, features },
        outcomes: {
          ...{ targets, targetNames: constant.targetNames, classes: constant.classes, weights: table.weights },
          ...{ offsets: table.offset?.map(({ values }) => values), logLink: objective.link === "exp" },
        },
        rows: weightedOf(table, this.parts.train),
        free: range(features.length).filter((column) => !monotone[column]),
        key: this.key,
        pacer,
      },
      groupCodes,
    );
    return this.shared.lesson;
  }

  fitted(kind: keyof typeof ALL_DERIVERS): Promise<Fitted[]> {
    const { table, features } = this.problem;
    // Most tables have nothing to fit, and need no lesson.
    const idle = table.cells.stored || (kind === "text" && !features.some(({ text }) => text));
    const fitted = this.shared.fitted.get(kind) ?? Promise.resolve(idle ? [] : ALL_DERIVERS[kind](this.lesson));
    this.shared.fitted.set(kind, fitted);
    return fitted;
  }

  /** The input columns that are searched. */
  private columns(): Promise<number[]> {
    const [count, all] = [searchedColumns(this.problem), this.problem.features.length];
    this.shared.columns ??= count < all ? screenColumns(this.lesson, count) : Promise.resolve(range(all));
    return this.shared.columns;
  }

  private async allFitted(): Promise<Fitted[]> {
    const all: Fitted[] = [];
    for (const kind of ["text", ...(this.problem.encodes ? (["statistics"] as const) : []), ...this.kinds] as const)
      all.push(...(await this.fitted(kind)));
    return all;
  }

  async derived(): Promise<Derived[]> {
    return (await this.allFitted()).map(({ derived }) => derived);
  }

  private async derivedColumns(): Promise<DerivedColumn[]> {
    let feature = this.problem.features.length;
    return (await this.allFitted()).flatMap(({ derived, columns }) =>
      columns.map((values, place) => ({ derived, place, values, feature: feature++ })),
    );
  }

  additive(): Promise<Additive> {
    const { problem, parts } = this;
    const fit = async (): Promise<Additive> => {
      const derived = (await this.derivedColumns()).filter((column) => !isStatistic(column));
      return fitAdditive(problem, await termsOf(problem, parts.train, await this.columns(), derived), parts.train);
    };
    this.additiveModel ??= fit();
    return this.additiveModel;
  }

  private async makeView(encoded: boolean): Promise<View> {
    const { table, settings } = this.problem;
    const { cells } = table;
    const derived = (await this.derivedColumns()).filter((column) => encoded || !isStatistic(column));
    const searched = await this.columns();
    if (derived.length === 0 && searched.length === cells.columns) return { table, features: searched };
    // A column's first statistic takes its place and name, which is how a constraint knows it.
    const leads = derived.filter((column) => isStatistic(column) && column.place === 0);
    const inputs = searched.flatMap((feature) => {
      const described = table.features[feature];
      const lead = leads.find((column) => column.derived.sources[0] === feature);
      if (lead) return { ...lead, described: { name: described.name } };
      if (described.text) return [];
      const values = columnOf(cells, feature);
      return { feature, described, values: cells.single ? Float32Array.from(values) : values };
    });
    const added = settings.interactionConstraints ? [] : derived.filter((column) => !leads.includes(column));
    const all = [...inputs, ...added.map((column) => ({ ...column, described: { name: `\0${column.feature}` } }))];
    return {
      table: {
        ...table,
        cells: copied(
          columnCells(
            all.map(({ values }) => values),
            cells.rows,
          ),
        ),
        features: all.map(({ described }) => described),
      },
      features: all.map(({ feature }) => feature),
    };
  }

  /** Candidates that see the same columns share their bins. */
  view({ encoded = false }: Outlook): Promise<View & { readonly preparer: Preparer }> {
    const { train } = this.parts;
    const view =
      this.views.get(encoded) ??
      this.makeView(encoded).then((own) => ({
        ...own,
        preparer: sharedPreparer(train.length < own.table.cells.rows ? rowsOf(own.table, train) : own.table),
      }));
    this.views.set(encoded, view);
    return view;
  }

  /** The additive model's margins are the offsets of a booster that starts from it. */
  private async offsetFor({ additive }: Outlook, rows: Uint32Array): Promise<Table["offset"]> {
    if (!additive) return undefined;
    const { margins } = await this.additive();
    return margins.map((own, k) => ({
      name: `${k}`,
      values: new Float64Array(rows.length).map((_, i) => own[rows[i]]),
    }));
  }

  rowsFor(outlook: Outlook): BoosterRows {
    const { train } = this.parts;
    const preparer: Preparer = async (request) => {
      const prepared = await (await this.view(outlook)).preparer(request);
      const offset = await this.offsetFor(outlook, weightedOf(this.problem.table, train));
      return offset ? withOffset(prepared, offset) : prepared;
    };
    return { preparer, dataset: () => this.datasetOf(outlook, train) };
  }

  async datasetOf(outlook: Outlook, rows: Uint32Array): Promise<Dataset> {
    const table = rowsOf((await this.view(outlook)).table, rows);
    return Dataset.fromTable({ ...table, offset: (await this.offsetFor(outlook, rows)) ?? table.offset });
  }
}

export function heldRows(folds: readonly Fitting[]): Uint32Array {
  return Uint32Array.from(folds.flatMap(({ parts }) => Array.from(parts.test)));
}
