// What the page can train on. The badge and the status line both take their reason from here.

import { withAdapter } from "../backend/adapter.js";
import type { Run } from "../index.js";
import { byId, valueIn } from "./dom.js";

/** The adapter, or why there is none. */
const found = withAdapter((adapter) => adapter);

/** Why a run took its backend. */
export async function reasonFor(run: Run | undefined, raced: boolean): Promise<string> {
  const adapter = await found;
  if (typeof adapter === "string") return adapter;
  if (!run) return adapter.software ? "auto never takes a software adapter" : "auto takes it for large tables";
  if (raced) return "the race's second run";
  if (valueIn("backend") !== "auto") return "chosen under Backend";
  return run.fallbackReason ?? "it was the faster";
}

export async function showBadge(run?: Run, raced = false): Promise<void> {
  const [adapter, reason] = [await found, await reasonFor(run, raced)];
  const threads = crossOriginIsolated
    ? `${navigator.hardwareConcurrency} threads`
    : "one worker, since the page is not isolated";
  const use = run ? `Trained on the ${run.backend.toUpperCase()}: ` : "";
  byId("badge").textContent =
    typeof adapter === "string"
      ? `CPU (${threads}): ${reason}`
      : `GPU: ${adapter.name}${adapter.software ? " (software)" : ""}. ${use}${reason}`;
  byId<HTMLButtonElement>("race").disabled = typeof adapter === "string";
}
