// Turns a text column into a few scores for the trees: a linear model of TF-IDF, fitted on inner folds and then averaged.

import { clamp, log, range, sum } from "../../base/numeric/math.js";
import type { Pacer } from "../../base/platform.js";
import { emptyColumns, writeColumns } from "../../features/cells.js";
import type { TextScores } from "../../features/derived.js";
import { logSoftmax, type Vocabulary, vectorOf } from "../../features/text.js";
import { emphasisOf, forEachToken, wordsOf } from "../../features/tokens.js";
import { compareLabels } from "../../table/schema/schema.js";
import { type Fitted, type Lesson, shortened, thinned } from "./lesson.js";
import { BIAS_VALUE, type Calibration, calibrate, fitLinear, type LinearProblem, writeScores } from "./linear.js";

const FOLDS = 4;
/** A token is stored only if it is in so many different texts, or so many rows. So no one's message is. */
const LEAST_TEXTS = 3;
const LEAST_ROWS = 10;
const MOST_TOKENS = 60_000;
const MOST_WEIGHTS = 3e6;
/** The vocabulary is counted on at most so many different texts. */
const MOST_COUNTED = 60_000;
/** Texts of at most so many words, on average, get character n-grams. */
const SHORT_WORDS = 25;
const COSTS = [1, 0.25, 0.06];
const MOST_CALIBRATED = 4000;

/** `uses` has how many training rows hold each text. */
async function chooseVocabulary(
  texts: readonly string[],
  uses: Uint32Array,
  outputs: number,
  pacer: Pacer,
): Promise<Vocabulary> {
  const counted = thinned(
    new Uint32Array(uses.length).map((_, code) => code).filter((code) => uses[code] > 0),
    MOST_COUNTED,
  );
  const lengths = Array.from(thinned(counted, 1000), (code) => wordsOf(texts[code]).length);
  const characters = sum(lengths) <= SHORT_WORDS * lengths.length;
  const counts = new Map<string, { texts: number; rows: number; last: number }>();
  for (const code of counted) {
    if (pacer.due) await pacer.breathe();
    forEachToken(wordsOf(texts[code]), characters, (token) => {
      const count = counts.get(token);
      // The first texts hold every common token, and a Map has a limit.
      if (!count && counts.size < 2 ** 22) counts.set(token, { texts: 1, rows: uses[code], last: code });
      if (!count || count.last === code) return;
      count.texts++;
      count.rows += uses[code];
      count.last = code;
    });
  }
  const kept = [...counts]
    .filter(([, count]) => count.texts >= LEAST_TEXTS || count.rows >= LEAST_ROWS)
    .sort(([a, first], [b, second]) => second.rows - first.rows || compareLabels(a, b))
    .slice(0, Math.min(MOST_TOKENS, MOST_WEIGHTS / outputs));
  const rows = counted.reduce((total, code) => total + uses[code], 0);
  return {
    characters,
    tokens: kept.map(([token]) => token),
    idf: kept.map(([token, count]) => shortened(emphasisOf(token) * (1 + log((1 + rows) / (1 + count.rows))), 2)),
  };
}

function targetsOf({
  outcomes,
  signals,
  rows,
  folds,
}: Lesson): Pick<LinearProblem, "targets" | "weights" | "outputs" | "hinge"> & { names: string[] } {
  const { classes } = outcomes;
  const names = classes && classes.length > 2 ? classes.map(String) : signals.map(({ name }) => name);
  const targets = new Float32Array(folds.length * names.length);
  for (const k of names.keys()) {
    const { pulls, weights } = signals[classes ? 0 : k];
    const deviation = Math.sqrt(sum(pulls.map((pull, row) => (pull * pull) / weights[row] || 0)) / rows.length);
    for (const row of rows) {
      const isOwn = outcomes.targets[0][row] === (names.length > 1 ? k : 1);
      targets[row * names.length + k] = classes
        ? 2 * Number(isOwn) - 1
        : clamp(pulls[row] / weights[row] / deviation || 0, -6, 6);
    }
  }
  return { names, targets, outputs: names.length, hinge: classes !== undefined, weights: signals[0].weights };
}

/** The mean of the inner folds' models, and each training row's scores by the one that did not see it. */
async function fitOnFolds(
  lesson: Lesson,
  problem: LinearProblem,
): Promise<{ model: Float32Array; scores: Float64Array }> {
  const { rows, folds, key, pacer } = lesson;
  const { outputs, vectors } = problem;
  const scores = new Float64Array(problem.targets.length);
  const heldIn = (fold: number): Uint32Array => rows.filter((row) => folds[row] % FOLDS === fold);
  const fit = async (fold: number, cost: number): Promise<Float32Array> =>
    fitLinear(
      problem,
      rows.filter((row) => folds[row] % FOLDS !== fold),
      cost,
      key,
      pacer,
    );
  const score = (fold: number, model: Float32Array): void => {
    for (const row of heldIn(fold))
      writeScores(model, vectors[row], scores.subarray(row * outputs, (row + 1) * outputs));
  };
  // The first fold settles the cost, from the highest down for as long as that helps.
  let best: { cost: number; loss: number; model: Float32Array } | undefined;
  for (const cost of COSTS) {
    const model = await fit(0, cost);
    score(0, model);
    const { loss } = calibrate(problem, thinned(heldIn(0), MOST_CALIBRATED), scores);
    if (best && !(loss < best.loss)) break;
    best = { cost, loss, model };
  }
  const { cost, model: first } = best as NonNullable<typeof best>;
  const mean = new Float32Array(first.length);
  for (const fold of range(FOLDS)) {
    const model = fold === 0 ? first : await fit(fold, cost);
    score(fold, model);
    for (let i = 0; i < mean.length; i++) mean[i] += model[i] / FOLDS;
  }
  return { model: mean, scores };
}

function quantized(
  model: Float32Array,
  outputs: number,
  { scale, shift }: Calibration,
): Pick<TextScores, "weights" | "scales" | "biases"> {
  const count = model.length - outputs;
  const steps = new Float64Array(outputs);
  for (let i = 0; i < count; i++) steps[i % outputs] = Math.max(steps[i % outputs], Math.abs(model[i]) / 127);
  const bytes = new Uint8Array(count).map((_, i) => Math.round(model[i] / steps[i % outputs]));
  const runs = range(Math.ceil(count / 8192)).map((run) =>
    String.fromCharCode(...bytes.subarray(run * 8192, (run + 1) * 8192)),
  );
  return {
    weights: btoa(runs.join("")),
    scales: Array.from(steps, (step) => shortened(step * scale)),
    biases: range(outputs).map((k) => shortened(BIAS_VALUE * model[count + k] * scale + shift)),
  };
}

async function fitText(lesson: Lesson, column: number): Promise<Fitted> {
  const { table, rows, others, folds, pacer } = lesson;
  const { name, categories = [] } = table.features[column];
  const texts = [...categories, ""];
  const codes = new Uint32Array(folds.length).map((_, row) => {
    const code = table.cells.get(row, column);
    return code >= 0 ? code : categories.length;
  });
  const uses = new Uint32Array(texts.length);
  for (const row of rows) uses[codes[row]]++;
  const { names, ...targets } = targetsOf(lesson);
  const { outputs, hinge } = targets;
  const vocabulary = await chooseVocabulary(texts, uses, outputs, pacer);
  const [byText, lengths] = [[] as LinearProblem["vectors"][number][], new Uint32Array(texts.length)];
  for (const [code, text] of texts.entries()) {
    const words = uses[code] > 0 ? wordsOf(text) : [];
    byText.push(vectorOf(vocabulary, words));
    lengths[code] = words.length;
    if (pacer.due) await pacer.breathe();
  }
  const problem = { ...targets, tokens: vocabulary.tokens.length, vectors: Array.from(codes, (code) => byText[code]) };
  const { model, scores } = await fitOnFolds(lesson, problem);
  const calibration = calibrate(problem, thinned(rows, MOST_CALIBRATED), scores);
  const derived: TextScores = {
    ...{ kind: "text", sources: [column] },
    names: [...names.map((own) => `score of ${name} for ${own}`), `words in ${name}`],
    ...vocabulary,
    ...quantized(model, outputs, calibration),
    softmax: hinge && outputs > 1,
  };
  const columns = writeColumns(derived, table, emptyColumns(outputs + 1, folds.length), others);
  for (const row of rows) {
    const own = scores
      .subarray(row * outputs, (row + 1) * outputs)
      .map((score) => score * calibration.scale + calibration.shift);
    if (derived.softmax) logSoftmax(own, 0, outputs);
    for (let k = 0; k < outputs; k++) columns[k][row] = own[k];
    columns[outputs][row] = lengths[codes[row]];
  }
  return { derived, columns };
}

export async function textFeatures(lesson: Lesson): Promise<Fitted[]> {
  const fitted: Fitted[] = [];
  for (const [column, { text }] of lesson.table.features.entries())
    if (text) fitted.push(await fitText(lesson, column));
  return fitted;
}
