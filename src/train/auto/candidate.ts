import { joinDoubles } from "../../base/bytes.js";
import { argmax } from "../../base/numeric/math.js";
import { hash, Purpose } from "../../base/random.js";
import type { Definition } from "../../model/definition.js";
import type { Model } from "../../model/model.js";
import { isRankingMetric } from "../../objective/metric.js";
import { Dataset } from "../../table/dataset.js";
import type { Parts } from "../../table/resample/resampling.js";
import type { Table } from "../../table/table.js";
import type { BoosterOptions } from "../boost/options.js";
import { interleave } from "../boost/own-objective.js";
import type { Additive } from "./additive.js";
import { fitAdditive } from "./additive.js";
import type { Encoding } from "./encoding.js";
import { encodeCategories } from "./encoding.js";
import type { Problem } from "./problem.js";
import { boostOn, commonOptions, rowsOf } from "./problem.js";
import type { Term } from "./terms.js";
// One way of training: tried on folds, where early stopping finds its rounds, and then fitted to all the rows.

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

  /** All the rows as the candidate's booster sees them. The additive model's margins are their offsets. */
  async tableFor({ additive, encoded }: Candidate): Promise<Table> {
    const { table } = encoded ? this.encoding : this.problem;
    if (!additive) return table;
    return { ...table, offset: (await this.additive()).margins.map((values, k) => ({ name: `${k}`, values })) };
  }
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

export async function tryOnFolds(
  problem: Problem,
  candidate: Candidate,
  folds: readonly Fitting[],
  onFit: () => void,
): Promise<Tried> {
  const { options } = candidate;
  const fits: [Model, Dataset][] = [];
  const margins: Float64Array[] = [];
  for (const fold of folds) {
    const { train, test } = fold.parts;
    const table = await fold.tableFor(candidate);
    if (options) {
      const validation = Dataset.fromTable(rowsOf(table, test));
      const earlyStoppingRounds = Math.ceil(PATIENCE / options.learningRate);
      fits.push([
        await boostOn(problem, rowsOf(table, train), {
          ...optionsFor(problem, candidate, fold),
          validation,
          earlyStoppingRounds,
        }),
        validation,
      ]);
    } else
      margins.push(
        interleave((await fold.additive()).margins.map((own) => Float64Array.from(test, (row) => own[row]))),
      );
    onFit();
  }
  const rounds = options
    ? bestRounds(
        fits.map(([{ history }]) => history?.scores[0] ?? []),
        isRankingMetric(problem.objective.metric),
      )
    : 0;
  for (const [model, rows] of fits)
    margins.push(
      (
        await model.predictMargin(rows, {
          rounds: Math.min(rounds, model.rounds),
          backend: "cpu",
          threads: problem.settings.threads,
        })
      ).values,
    );
  return {
    candidate,
    rounds,
    margins: joinDoubles(margins),
  };
}

/** A booster for all the rows, in the model's own columns. With `finer`, it takes so many times as many steps, each as much shorter. */
export async function refit(
  problem: Problem,
  { candidate, rounds }: Tried,
  whole: Fitting,
  finer: number,
): Promise<Definition> {
  const learningRate = (candidate.options?.learningRate as number) / finer;
  const { definition } = await boostOn(problem, await whole.tableFor(candidate), {
    ...optionsFor(problem, candidate, whole),
    learningRate,
    nEstimators: Math.ceil(rounds * finer * (finer > 1 ? LONGER : 1)),
  });
  if (!candidate.encoded) return definition;
  const { features } = problem.table;
  const needsDoubles = definition.needsDoubles?.filter(
    (feature) => feature < features.length && !features[feature].categories,
  );
  return { ...definition, needsDoubles, trees: definition.trees.map(whole.encoding.decode) };
}
