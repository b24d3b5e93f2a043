// The playground's actions, and the controls that start them. One action runs at a time, and a new one ends the last.

import { messageOf } from "../base/errors.js";
import { messagesOf } from "../base/notices.js";
import type { Dataset, Label } from "../index.js";
import { loadModel, readDataset } from "../io/index.js";
import { leakageNotices } from "../table/diagnostics/leakage.js";
import { OpenFile } from "./columns.js";
import { byId, create, download, setUpTabs, valueIn } from "./dom.js";
import { reasonFor, showBadge } from "./machine.js";
import { predictionsCsv, rowsFor } from "./predictions.js";
import { showResults, watchProgress } from "./results.js";
import { SAMPLES, type Sample } from "./samples.js";
import { holdOut, raceBackends, showOptions, train } from "./training.js";
import { clearViews, type Shown, showDetail } from "./views.js";

/** A table of two features and no more rows than this is trained again whenever an option changes. */
const LIVE_ROWS = 20_000;

let file: OpenFile | undefined;
let data: Dataset | undefined;
/** The open sample, if the open table is one. */
let sample: Sample | undefined;
let shown: Shown | undefined;
let running = new AbortController();

function say(status: string): void {
  byId("status").textContent = status;
}

function complain(error: unknown): void {
  byId("error").textContent = error instanceof Error ? error.message : String(error);
}

async function act(status: string, action: (signal: AbortSignal) => Promise<void>): Promise<void> {
  running.abort();
  const own = new AbortController();
  running = own;
  const setBusy = (busy: boolean): void => {
    byId("cancel").hidden = !busy;
    byId("progress").hidden = true;
    document.body.dataset.busy = String(busy);
  };
  say(status);
  complain("");
  byId("offer").hidden = true;
  setBusy(true);
  await action(own.signal).catch((error: unknown) => {
    if (own !== running) return;
    say(own.signal.aborted ? "Cancelled." : "");
    if (!own.signal.aborted) complain(error);
  });
  if (own === running) setBusy(false);
}

/** On a narrow screen the results lie below the controls, and on a short one they start above the buttons. */
function bringResults(): void {
  const main = document.querySelector("main") as HTMLElement;
  const { top } = main.getBoundingClientRect();
  if (top < 0 || top > innerHeight / 2) main.scrollIntoView();
}

function onClass(label: Label): void {
  void act(byId("status").textContent, async (signal) => {
    await showResults(shown as Shown, signal, onClass, label);
    byId("positive").focus();
  });
}

async function show(next: Shown | undefined, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted();
  shown = next;
  byId<HTMLButtonElement>("save-model").disabled = !shown;
  byId<HTMLButtonElement>("save-predictions").disabled = !shown?.all;
  if (!shown) return clearViews();
  await showDetail(shown);
  await showResults(shown, signal, onClass);
}

const isLive = (): boolean => data?.features.length === 2 && data.rows <= LIVE_ROWS;

function showWarnings(warnings: readonly string[]): void {
  byId("warnings").replaceChildren(...warnings.map((warning) => create("li", {}, warning)));
}

async function readTable(signal: AbortSignal): Promise<Dataset> {
  if (!file) throw new Error("Choose a sample or a file first.");
  const table = data ?? (await readDataset(file.file, { ...file.reading(), signal }));
  signal.throwIfAborted();
  showWarnings([...file.notes, ...table.warnings]);
  data = table;
  return table;
}

async function fit(signal: AbortSignal, racing = false): Promise<void> {
  const all = await readTable(signal);
  const { train: rows, test, held } = holdOut(all);
  const { file: own, notes } = file as OpenFile;
  const source = { file: own, trained: { reading: (file as OpenFile).reading(), held } };
  byId("race-result").replaceChildren();
  const model = await (racing
    ? raceBackends(rows, signal, watchProgress)
    : train(rows, { signal, onProgress: watchProgress() }));
  const { run, bestIteration } = model;
  const reason = await reasonFor(run, racing);
  signal.throwIfAborted();
  await showBadge(run, racing);
  showWarnings([
    ...notes,
    ...test.warnings,
    ...(model.selection ? [] : messagesOf(leakageNotices(all.table, model.classes !== undefined))),
    ...(run?.warnings ?? []),
  ]);
  const seconds = ((run?.timings.total ?? 0) / 1000).toFixed(2);
  const rounds = bestIteration === undefined ? "" : `It stopped early, and keeps ${bestIteration + 1} rounds. `;
  say(
    `Trained in ${seconds} s on the ${run?.backend.toUpperCase()}: ${reason}. ${rounds}Scores and plots are of ${test.rows} held-out rows.`,
  );
  await show({ model, scored: test, all, source }, signal);
}

async function openTable(source: File | Sample, signal: AbortSignal, target?: string): Promise<void> {
  data = undefined;
  sample = source instanceof File ? undefined : source;
  for (const control of byId("shape").querySelectorAll("input"))
    (control.parentElement as HTMLElement).hidden = !sample?.controls.includes(control.id);
  file = await OpenFile.open(source instanceof File ? source : await source.file(), target ?? sample?.target, signal);
  byId<HTMLDetailsElement>("columns-panel").open = !sample;
  byId("race-result").replaceChildren();
  await show(undefined, signal);
  await readTable(signal);
  if (sample || isLive()) await fit(signal);
  else say("Check the target and the columns, then train.");
}

function open(source: File | Sample, target?: string): Promise<void> {
  return act("Reading…", (signal) => openTable(source, signal, target));
}

/** A model stays until the person says what a new file is for. Only a sample's is let go unasked, for a file that it cannot predict. */
function receive(dropped: File): Promise<void> {
  return act("Reading…", async (signal) => {
    const model = shown?.model;
    const all = model && (await rowsFor(model, dropped, signal).catch(messageOf));
    signal.throwIfAborted();
    if (!model || !all || (typeof all === "string" && sample && shown?.source?.trained))
      return openTable(dropped, signal);
    say(
      typeof all === "string"
        ? `The model cannot predict ${dropped.name}. ${all}`
        : `${dropped.name} has the model's features.`,
    );
    byId("offer").hidden = false;
    byId("offer-predict").hidden = typeof all === "string";
    byId("offer-train").onclick = (): Promise<void> => open(dropped);
    bringResults();
    byId(typeof all === "string" ? "offer-train" : "offer-predict").focus();
    if (typeof all === "string") return;
    byId("offer-predict").onclick = (): Promise<void> =>
      act("Predicting…", async (own) => {
        showWarnings(all.warnings);
        say(`Plots are of the ${all.rows} rows of ${dropped.name}. Its predictions can be downloaded.`);
        await show({ model, scored: all, all, source: { file: dropped } }, own);
        byId("save-predictions").focus({ preventScroll: true });
      });
  });
}

function openModel(source: File): Promise<void> {
  return act("Opening the model…", async (signal) => {
    const model = await loadModel(source);
    const table = file?.file;
    const all = table && (await rowsFor(model, table, signal).catch(() => undefined));
    if (all) showWarnings(all.warnings);
    say(
      `Opened ${source.name}, a ${model.learner} of ${model.treeCount} trees. ${all ? `Plots are of all ${all.rows} rows.` : "The open table does not have its features."}`,
    );
    await show({ model, scored: all, all, source: all && { file: table } }, signal);
  });
}

function savePredictions(): Promise<void> {
  return act("Predicting…", async (signal) => {
    if (!shown?.source) return;
    const [text, { rows, warnings }] = await predictionsCsv(shown.model, shown.source, signal);
    if (warnings.length > 0) showWarnings(warnings);
    download("predictions.csv", [text]);
    say(`Saved a prediction for each of the ${rows} rows of ${shown.source.file.name}.`);
  });
}

function onChange(control: HTMLElement): void {
  const { id } = control;
  const picked = control instanceof HTMLInputElement && control.files?.[0];
  if (picked) {
    void (id === "file" ? receive(picked) : openModel(picked));
    control.value = "";
    return;
  }
  if (id === "learner") showOptions();
  const current = file?.file;
  if (sample?.controls.includes(id)) void open(sample);
  else if (current && (id === "decimal" || id === "dateOrder")) void open(current, valueIn("target"));
  else if (id === "target" || control.closest("#columns")) {
    data = undefined;
    void act("", async (signal) => void ((await readTable(signal)) && isLive() && (await fit(signal))));
  } else if (isLive()) void act("Training…", fit);
}

byId("controls").onchange = ({ target }): void => onChange(target as HTMLElement);
byId("controls").onsubmit = (event): void => {
  event.preventDefault();
  void act("Training…", fit);
  bringResults();
};
byId("race").onclick = (): void => {
  void act("Training on the GPU, then on the CPU…", (signal) => fit(signal, true));
  bringResults();
};
byId("cancel").onclick = (): void => running.abort();
byId("save-model").onclick = (): void => download("model.json", [JSON.stringify(shown?.model)]);
byId("save-predictions").onclick = savePredictions;
const redraw = (): void => void (shown && showDetail(shown).catch(complain));
for (const id of ["trees", "row-number"]) byId(id).onchange = redraw;
byId("row-reset").onclick = redraw;
for (const type of ["dragover", "dragleave", "drop"] as const) {
  document.addEventListener(type, (event) => {
    event.preventDefault();
    document.body.classList.toggle("dragging", type === "dragover");
    const dropped = type === "drop" && event.dataTransfer?.files[0];
    if (dropped) void receive(dropped);
  });
}
for (const [name, own] of Object.entries(SAMPLES)) {
  const onclick = (): void => {
    void open(own);
    bringResults();
  };
  byId("samples").append(create("button", { type: "button", onclick }, name));
}
setUpTabs(redraw);
showOptions();
void showBadge();
void open(SAMPLES.Donut);
