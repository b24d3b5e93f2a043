// The view of a model's results: its scores, its threshold and its pictures.

import { rounding } from "../explain/wording.js";
import type { Evaluation, Label, Model, Progress } from "../index.js";
import type { ConfusionMatrix } from "../metrics/public.js";
import { judge, labelledMargins } from "../model/evaluate.js";
import type { Scores } from "../model/scores.js";
import { plotConfusionMatrix, plotLearningCurve, reportFigures } from "../plot/index.js";
import { byId, choices, create, facts, field, figureElement } from "./dom.js";
import type { Shown } from "./views.js";

const REDRAW_MILLISECONDS = 120;
const FIGURE_WIDTH = 420;
const GAP = 14;
const INSET = 30;
const CURVE = "Learning curve";
const CURVE_NAMES = ["training", "validation"];
const SHOWN_SCORES = ["accuracy", "precision", "recall", "auc", "logLoss", "r2", "rmse", "mae"];

function pictureWidth(): number {
  const room = document.querySelector("main")?.clientWidth ?? FIGURE_WIDTH;
  const columns = Math.max(1, Math.floor((room + GAP) / (FIGURE_WIDTH + GAP)));
  return Math.max(280, Math.floor((room + GAP) / columns - GAP - INSET));
}

/** Moves the progress bar, and draws a booster's scores as they come, where its last curve was. */
export function watchProgress(): (progress: Progress) => void {
  const history: number[][] = [[], []];
  let drawnAt = performance.now();
  return ({ completed, total, scores }) => {
    Object.assign(byId("progress"), { hidden: false, value: completed, max: total });
    for (const [set, score] of scores.entries()) history[set].push(score);
    if (history[0].length < 2 || performance.now() < drawnAt + REDRAW_MILLISECONDS) return;
    drawnAt = performance.now();
    const picture = plotLearningCurve(
      { metric: "loss", scores: history, firstRound: 0 },
      { width: pictureWidth(), names: CURVE_NAMES },
    );
    const [figure, old] = [
      figureElement({ caption: `${CURVE}, so far`, picture }),
      document.querySelector(`figure:has([aria-label="${CURVE}"])`),
    ];
    if (old) old.replaceWith(figure);
    else byId("figures").prepend(figure);
  };
}

function showScores({ scores, baseline }: Evaluation): void {
  const all = Object.keys(scores) as (keyof Scores)[];
  const usual = all.filter((name) => SHOWN_SCORES.includes(name));
  const text = (score: number | undefined): string => rounding(3)(score ?? NaN);
  byId("scores").replaceChildren(
    ...facts(
      (usual.length > 0 ? usual : all).map((name) => [
        name,
        text(scores[name]),
        name in baseline ? `constant ${text(baseline[name])}` : "",
      ]),
    ),
  );
}

/** A confusion matrix that follows a slider, as the scores do. `onClass` is told when another class is made the positive one. */
function thresholdFigure(
  model: Model,
  judgeAt: (threshold: number) => Evaluation,
  positiveClass: Label,
  onClass: (label: Label) => void,
): HTMLElement {
  const classes = model.classes as readonly Label[];
  const slider = create("input", { id: "threshold", type: "range", min: "0", max: "1", step: "0.01", value: "0.5" });
  const positive = create("select", { id: "positive" }, ...choices(classes.map(String), String(positiveClass)));
  const [sliding, holder] = [field("", slider), create("div", { id: "matrix" })];
  slider.oninput = (): void => {
    const evaluation = judgeAt(slider.valueAsNumber);
    sliding.children[0].textContent = `Threshold ${slider.valueAsNumber.toFixed(2)}`;
    showScores(evaluation);
    holder.replaceChildren(
      plotConfusionMatrix(evaluation.confusionMatrix as ConfusionMatrix, {
        width: Math.min(330, pictureWidth()),
      }).toElement(),
    );
  };
  slider.dispatchEvent(new Event("input"));
  positive.onchange = (): void => onClass(classes[positive.selectedIndex]);
  return create(
    "figure",
    {},
    create("figcaption", {}, "Confusion matrix"),
    field("Positive class", positive),
    sliding,
    holder,
  );
}

/** Each figure takes the place of the last model's, so that the page does not jump. Of two classes, the rarer is the positive one. */
export async function showResults(
  { model, scored, source }: Shown,
  signal: AbortSignal,
  onClass: (label: Label) => void,
  chosen?: Label,
): Promise<void> {
  const labelled = scored?.targetNames.length ? await labelledMargins(model, scored, { signal }) : undefined;
  const evaluation = labelled && judge(model.definition, ...labelled);
  const [first, second] =
    model.classes?.length === 2 && model.definition.link !== "step" ? (evaluation?.perClass ?? []) : [];
  const positiveClass = second && (chosen ?? (first.rows < second.rows ? first : second).label);
  const width = pictureWidth();
  const holder = byId("figures");
  let count = 0;
  const place = (figure: HTMLElement): void => {
    const old = holder.children[count++];
    if (old) old.replaceWith(figure);
    else holder.append(figure);
  };
  if (evaluation) showScores(evaluation);
  else byId("scores").replaceChildren();
  // These follow the first figure, in place of the report's own.
  const ours = new Map<string, HTMLElement>();
  if (labelled && positiveClass !== undefined) {
    const judgeAt = (threshold: number): Evaluation =>
      judge(model.definition, ...labelled, { threshold, positiveClass });
    ours.set("Confusion matrix", thresholdFigure(model, judgeAt, positiveClass, onClass));
  }
  if (model.history && source?.trained)
    ours.set(
      CURVE,
      figureElement({ caption: CURVE, picture: plotLearningCurve(model, { width, names: CURVE_NAMES }) }),
    );
  const waiting = [...ours.values()];
  for await (const figure of reportFigures(model, scored, { width, positiveClass })) {
    if (signal.aborted) return;
    if (!ours.has(figure.caption)) place(figureElement(figure));
    for (const own of waiting.splice(0)) place(own);
    await new Promise((resolve) => setTimeout(resolve));
  }
  while (holder.children.length > count) holder.lastChild?.remove();
}
