// One way of training: tried on folds, where early stopping finds its rounds, and then fitted to all the rows.

import { joinDoubles } from "../../base/bytes.js";
import { argmax } from "../../base/numeric/math.js";
import { hash, Purpose } from "../../base/random.js";
import type { Definition } from "../../model/definition.js";
import type { Model } from "../../model/model.js";
import { isRankingMetric } from "../../objective/metric.js";
import { Dataset } from "../../table/dataset.js";
import type { Parts } from "../../table/resample/resampling.js";
import { hasWeight } from "../../table/roles/weights.js";
import type { Table } from "../../table/table.js";
import type { BoosterOptions } from "../boost/options.js";
import { interleave } from "../boost/own-objective.js";
import type { Preparer } from "../prepare/prepare.js";
import { sharedPreparer, withOffset } from "../prepare/prepare.js";
import type { Fit } from "../workers/side-by-side.js";
import type { Additive } from "./additive.js";
import { fitAdditive } from "./additive.js";
import type { Encoding } from "./encoding.js";
import { encodeCategories } from "./encoding.js";
import type { BoosterRows, Problem } from "./problem.js";
import { boosterFit, commonOptions, rowsOf, runFits } from "./problem.js";
import type { Term } from "./terms.js";

export interface Candidate {
  readonly name: string;
  /** Whether it starts from the additive model. */
  readonly additive?: boolean;
  /** Whether columns of many categories are encoded as numbers. */
  readonly encoded?: boolean;
  /** Absent for the additive model alone. `nEstimators` is the most rounds on a fold. */
  readonly options?: BoosterOptions & { readonly learningRate: number; readonly nEstimators: number };
}

/** The rows that one fit learns from, with what the candidates share. Each of those is made when it is first needed. */
export class Fitting {
  private additiveModel?: Promise<Additive>;
  private ownEncoding?: Encoding;
  /** For the table as it is, and with its categories encoded. */
  private readonly preparers = new Map<Table, Preparer>();

  constructor(
    private readonly problem: Problem,
    private readonly terms: readonly Term[],
    readonly parts: Parts,
    readonly key: number,
  ) {}

  static ofAll(problem: Problem, terms: readonly Term[]): Fitting {
    const train = new Uint32Array(problem.table.cells.rows).map((_, row) => row);
    return new Fitting(problem, terms, { train, test: new Uint32Array(0) }, hash(problem.settings.seed, Purpose.Rows));
  }

  additive(): Promise<Additive> {
    this.additiveModel ??= fitAdditive(this.problem, this.terms, this.parts.train);
    return this.additiveModel;
  }

  get encoding(): Encoding {
    this.ownEncoding ??= encodeCategories(this.problem, this.parts.train, this.key);
    return this.ownEncoding;
  }

  private tableFor({ encoded }: Candidate): Table {
    return (encoded ? this.encoding : this.problem).table;
  }

  /** The additive model's margins are the offsets of a booster that starts from it. */
  private async offsetFor({ additive }: Candidate, rows: Uint32Array): Promise<Table["offset"]> {
    if (!additive) return undefined;
    const { margins } = await this.additive();
    return margins.map((own, k) => ({ name: `${k}`, values: Float64Array.from(rows, (row) => own[row]) }));
  }

  /** The training rows as the candidate's booster sees them. Candidates that see the same share their bins. */
  rowsFor(candidate: Candidate): BoosterRows {
    const [table, { train }] = [this.tableFor(candidate), this.parts];
    const shared =
      this.preparers.get(table) ?? sharedPreparer(train.length < table.cells.rows ? rowsOf(table, train) : table);
    this.preparers.set(table, shared);
    const preparer: Preparer = async (request) => {
      const [prepared, offset] = [await shared(request), await this.offsetFor(candidate, weightedOf(table, train))];
      return offset ? withOffset(prepared, offset) : prepared;
    };
    return { preparer, dataset: () => this.datasetOf(candidate, train) };
  }

  async datasetOf(candidate: Candidate, rows: Uint32Array): Promise<Dataset> {
    const table = rowsOf(this.tableFor(candidate), rows);
    return Dataset.fromTable({ ...table, offset: (await this.offsetFor(candidate, rows)) ?? table.offset });
  }
}

/** Those of `rows` that a prepared table has. A class weight of 0 leaves out the others. */
function weightedOf({ weights }: Table, rows: Uint32Array): Uint32Array {
  return weights ? rows.filter((row) => hasWeight(weights[row])) : rows;
}

export function heldRows(folds: readonly Fitting[]): Uint32Array {
  return Uint32Array.from(folds.flatMap(({ parts }) => Array.from(parts.test)));
}

export interface Tried {
  readonly candidate: Candidate;
  readonly rounds: number;
  /** The margins of each fold's held-out rows in turn. */
  readonly margins: Float64Array;
}

/** Training stops when this much of a learning rate has been spent with no gain. */
const PATIENCE = 1.6;
/** The last fit has more rows and shorter steps, so it can go this much further than the folds did. */
const LONGER = 1.3;

function optionsFor(problem: Problem, { additive, options, name }: Candidate, { key }: Fitting): BoosterOptions {
  const seed = [...name].reduce((mixed, letter) => hash(mixed, letter.charCodeAt(0)), key) >>> 0;
  return { ...commonOptions(problem), seed, baseMargin: additive ? 0 : undefined, ...options };
}

/** The number of rounds at which the folds do best together. One that stopped is taken to go on worsening as it was. */
function bestRounds(curves: readonly (readonly number[])[], rises: boolean): number {
  const totals = new Float64Array(Math.max(...curves.map(({ length }) => length)));
  for (const curve of curves) {
    const gains = curve.map((score) => (rises ? score : -score));
    const [last, best] = [gains.length - 1, argmax(gains)];
    const slope = (gains[last] - gains[best]) / Math.max(1, last - best);
    for (const round of totals.keys()) totals[round] += gains[round] ?? gains[last] + ((round - last) * slope) / 2;
  }
  return argmax(totals) + 1;
}

function fitOnFold(problem: Problem, candidate: Candidate, fold: Fitting): Fit {
  return boosterFit(problem, fold.rowsFor(candidate), async () => ({
    ...optionsFor(problem, candidate, fold),
    validation: await fold.datasetOf(candidate, fold.parts.test),
    earlyStoppingRounds: Math.ceil(PATIENCE / (candidate.options?.learningRate as number)),
  }));
}

/** `models` has the candidate's booster for each fold, if it has one. */
async function judgeOnFolds(
  problem: Problem,
  candidate: Candidate,
  folds: readonly Fitting[],
  models: readonly Model[],
): Promise<Tried> {
  const curves = models.map(({ history }) => history?.scores[0] ?? []);
  const rounds = candidate.options ? bestRounds(curves, isRankingMetric(problem.objective.metric)) : 0;
  const margins: Float64Array[] = [];
  for (const [index, fold] of folds.entries()) {
    const { test } = fold.parts;
    if (candidate.options) {
      const options = {
        rounds: Math.min(rounds, models[index].rounds),
        backend: "cpu",
        threads: problem.settings.threads,
      } as const;
      margins.push((await models[index].predictMargin(await fold.datasetOf(candidate, test), options)).values);
    } else
      margins.push(
        interleave((await fold.additive()).margins.map((own) => Float64Array.from(test, (row) => own[row]))),
      );
  }
  return { candidate, rounds, margins: joinDoubles(margins) };
}

export async function tryOnFolds(
  problem: Problem,
  candidates: readonly Candidate[],
  folds: readonly Fitting[],
  onFit: () => void,
): Promise<Tried[]> {
  const tried = new Map<Candidate, Tried>();
  for (const candidate of candidates.filter(({ options }) => !options)) {
    tried.set(candidate, await judgeOnFolds(problem, candidate, folds, []));
    for (const _ of folds) onFit();
  }
  const boosted = candidates.filter(({ options }) => options);
  const models: Model[] = [];
  const fits = boosted.flatMap((candidate) => folds.map((fold) => fitOnFold(problem, candidate, fold)));
  await runFits(problem, fits, async (model, index) => {
    const candidate = boosted[Math.floor(index / folds.length)];
    if (models.push(model) === folds.length)
      tried.set(candidate, await judgeOnFolds(problem, candidate, folds, models.splice(0)));
    onFit();
  });
  return candidates.map((candidate) => tried.get(candidate) as Tried);
}

/** A booster for all the rows. With `finer`, it takes so many times as many steps, each as much shorter. */
export function refit(problem: Problem, { candidate, rounds }: Tried, allRows: Fitting, finer: number): Fit {
  return boosterFit(problem, allRows.rowsFor(candidate), async () => ({
    ...optionsFor(problem, candidate, allRows),
    learningRate: (candidate.options?.learningRate as number) / finer,
    nEstimators: Math.ceil(rounds * finer * (finer > 1 ? LONGER : 1)),
  }));
}

/** That booster in the model's own columns. */
export function decoded(
  { table: { features } }: Problem,
  candidate: Candidate,
  allRows: Fitting,
  definition: Definition,
): Definition {
  if (!candidate.encoded) return definition;
  const needsDoubles = definition.needsDoubles?.filter(
    (feature) => feature < features.length && !features[feature].categories,
  );
  return { ...definition, needsDoubles, trees: definition.trees.map(allRows.encoding.decode) };
}
