// The playground's actions, and the controls that start them. One action runs at a time, and a new one ends the last.

import type { Dataset } from "../index.js";
import { loadModel } from "../io/index.js";
import { csvLine, predictionHeader, predictionRows } from "../io/write.js";
import { OpenFile } from "./columns.js";
import { byId, create, download, setUpTabs, valueIn } from "./dom.js";
import { SAMPLES } from "./samples.js";
import { holdOut, race, secondsOf, showAdapter, showOptions, train } from "./training.js";
import { clearViews, type Shown, showDetail, showResults, watchProgress } from "./views.js";

/** A table of two features and no more rows than this is trained again whenever an option changes. */
const LIVE_ROWS = 20_000;

let file: OpenFile | undefined;
let data: Dataset | undefined;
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
    byId<HTMLButtonElement>("cancel").disabled = !busy;
    byId("progress").hidden = true;
    document.body.dataset.busy = String(busy);
  };
  say(status);
  complain("");
  setBusy(true);
  await action(own.signal).catch((error: unknown) => {
    if (own !== running) return;
    say(own.signal.aborted ? "Cancelled." : "");
    if (!own.signal.aborted) complain(error);
  });
  if (own === running) setBusy(false);
}

async function show(next: Shown | undefined, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted();
  shown = next;
  byId<HTMLButtonElement>("save-model").disabled = !shown;
  byId<HTMLButtonElement>("save-predictions").disabled = !shown?.all;
  byId<HTMLButtonElement>("cancel").disabled = !shown;
  if (!shown) return clearViews();
  await showDetail(shown);
  await showResults(shown, signal);
}

const isLive = (): boolean => data?.features.length === 2 && data.rows <= LIVE_ROWS;

function showWarnings(warnings: readonly string[]): void {
  byId("warnings").replaceChildren(...warnings.map((warning) => create("li", {}, warning)));
}

async function readTable(signal: AbortSignal): Promise<Dataset> {
  if (!file) throw new Error("Choose a sample or a file first.");
  const table = data ?? (await file.read(signal));
  signal.throwIfAborted();
  showWarnings([...file.notes, ...table.warnings]);
  data = table;
  return table;
}

async function fit(signal: AbortSignal, racing = false): Promise<void> {
  const all = await readTable(signal);
  const holdout = holdOut(all);
  const watch = (): ReturnType<typeof watchProgress> => watchProgress(!isLive());
  byId("race-result").replaceChildren();
  const model = await (racing ? race(holdout, signal, watch) : train(holdout, { signal, onProgress: watch() }));
  const { backend, adapter, fallbackReason } = model.run ?? {};
  const reason = backend === "gpu" ? adapter : fallbackReason;
  signal.throwIfAborted();
  showWarnings([...(file?.notes ?? []), ...all.warnings, ...(model.run?.warnings ?? [])]);
  say(
    `Trained in ${secondsOf(model)} on the ${backend?.toUpperCase()}${reason ? ` (${reason})` : ""}. Scores and plots are of ${holdout.test.rows} held-out rows.`,
  );
  await show({ model, scored: holdout.test, all }, signal);
}

function openTable(source: () => Promise<File>, target?: string, trainNow = false): Promise<void> {
  return act("Reading…", async (signal) => {
    data = undefined;
    const chosen = await source();
    file = await OpenFile.open(chosen, target, signal);
    byId<HTMLDetailsElement>("columns-panel").open = !trainNow;
    byId("race-result").replaceChildren();
    await show(undefined, signal);
    await readTable(signal);
    if (trainNow || isLive()) await fit(signal);
    else say("Check the target and the columns, then train.");
  });
}

function openModel(source: File): Promise<void> {
  return act("Opening the model…", async (signal) => {
    const model = await loadModel(source);
    const all = await file?.readFor(model, true, signal).catch(() => undefined);
    if (all) showWarnings(all.warnings);
    say(
      `Opened ${source.name}, a ${model.learner} of ${model.treeCount} trees. ${all ? `Plots are of all ${all.rows} rows.` : "The open table does not have its features."}`,
    );
    await show({ model, scored: all, all }, signal);
  });
}

function savePredictions(): Promise<void> {
  return act("Predicting…", async (signal) => {
    if (!shown || !file) return;
    const { model } = shown;
    const probabilities = model.classes !== undefined;
    const table = await file.readFor(model, false, signal);
    if (table.warnings.length > 0) showWarnings(table.warnings);
    const rows = await predictionRows(model, table, probabilities, { signal });
    download("predictions.csv", [
      csvLine(predictionHeader(model, probabilities)),
      rows.map((row) => csvLine(row)).join(""),
    ]);
    say(`Saved a prediction for each of the file's ${rows.length} rows.`);
  });
}

function onChange(control: HTMLElement): void {
  const { id } = control;
  const picked = control instanceof HTMLInputElement && control.files?.[0];
  if (picked) {
    void (id === "file" ? openTable(async () => picked) : openModel(picked));
    control.value = "";
    return;
  }
  if (id === "learner") showOptions();
  const current = file?.file;
  if (current && (id === "decimal" || id === "dateOrder")) void openTable(async () => current, valueIn("target"));
  else if (id === "target" || control.closest("#columns")) {
    data = undefined;
    void act("", async (signal) => void ((await readTable(signal)) && isLive() && (await fit(signal))));
  } else if (isLive()) void act("Training…", fit);
}

byId("controls").onchange = ({ target }): void => onChange(target as HTMLElement);
byId("controls").onsubmit = (event): void => {
  event.preventDefault();
  void act("Training…", fit);
};
byId("race").onclick = (): Promise<void> => act("Training on the GPU, then on the CPU…", (signal) => fit(signal, true));
byId("cancel").onclick = (): void => running.abort();
byId("save-model").onclick = (): void => download("model.json", [JSON.stringify(shown?.model)]);
byId("save-predictions").onclick = savePredictions;
const redraw = (): void => void (shown && showDetail(shown).catch(complain));
for (const id of ["trees", "rows"]) byId(id).onchange = redraw;
for (const type of ["dragover", "dragleave", "drop"] as const) {
  document.addEventListener(type, (event) => {
    event.preventDefault();
    document.body.classList.toggle("dragging", type === "dragover");
    const dropped = type === "drop" && event.dataTransfer?.files[0];
    if (dropped) void openTable(async () => dropped);
  });
}
byId("samples").append(
  ...Object.entries(SAMPLES).map(([name, sample]) =>
    create("button", { type: "button", onclick: () => openTable(sample.file, sample.target, true) }, name),
  ),
);
setUpTabs(redraw);
showOptions();
void showAdapter();
void openTable(SAMPLES.Donut.file, SAMPLES.Donut.target, true);
