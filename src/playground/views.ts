// The views of a model's trees, and of one row that can be edited.

import { messageOf } from "../base/errors.js";
import { featureImportance } from "../explain/importance.js";
import { rounding, valueText } from "../explain/wording.js";
import type { Dataset, Model, Value } from "../index.js";
import { plotTree, plotWaterfall } from "../plot/index.js";
import { recordAt } from "../plot/report/subject.js";
import type { Feature } from "../table/schema/schema.js";
import { byId, choices, create, facts, field, figureElement, valueIn } from "./dom.js";
import type { Source } from "./predictions.js";

export interface Shown {
  readonly model: Model;
  /** The rows that it is scored on, all the rows, and their file. */
  readonly scored?: Dataset;
  readonly all?: Dataset;
  readonly source?: Source;
}

type EditedRow = Record<string, Value>;

const INSET = 30;
/** The features that lead by gain can be edited. */
const MOST_EDITED = 60;
const MOST_CHOICES = 500;

export function clearViews(): void {
  for (const id of ["scores", "figures", "tree-view", "row-fields", "row-view"]) byId(id).replaceChildren();
}

function numberIn(id: string, least: number, most: number): number {
  const value = Math.max(least, Math.min(most, Math.floor(Number(valueIn(id)))));
  Object.assign(byId(id), { max: most, value });
  return value;
}

let latest = 0;

async function explainRow(model: Model, row: EditedRow, actual: unknown, tree: number): Promise<void> {
  const own = ++latest;
  const format = (value: unknown): string => (typeof value === "number" ? rounding(6)(value) : String(value));
  const width = Math.max(280, Math.min(720, byId("row-view").clientWidth - INSET));
  const parts = async (): Promise<HTMLElement[]> => {
    const entries: [string, string][] = [["Predicted", [model.predictRow(row)].flat().map(format).join(", ")]];
    if (model.classes) entries.push(["Probability", Math.max(...(await model.predictProba([row])).values).toFixed(3)]);
    if (actual !== undefined) entries.push(["Actual", format(actual)]);
    return [
      create("dl", { ariaLive: "polite" }, ...facts(entries)),
      figureElement({ caption: "SHAP values", picture: await plotWaterfall(model, row, { width }).catch(messageOf) }),
      figureElement({ caption: `Its path through tree ${tree}`, picture: plotTree(model, { tree, row, maxDepth: 1 }) }),
    ];
  };
  const shown = await parts().catch((error: unknown) => [create("p", { className: "bad" }, messageOf(error))]);
  if (own === latest) byId("row-view").replaceChildren(...shown);
}

/** A control for one value of `row`, which it changes. An empty one is a missing value. */
function editor({ name, categories, reading }: Feature, row: EditedRow, onEdit: () => void): HTMLElement {
  const given = row[name];
  const value = typeof given === "number" ? valueText(given, reading?.kind, String) : String(given ?? "");
  const options = reading?.kind === "boolean" ? ["false", "true"] : categories?.slice(0, MOST_CHOICES);
  const control = options
    ? create("select", {}, ...choices([...new Set(["", ...options, value])], value))
    : create("input", { type: reading?.kind ? "text" : "number", step: "any", placeholder: "missing", value });
  control.oninput = (): void => {
    row[name] = control.value === "" ? null : categories || reading?.kind ? control.value : Number(control.value);
    onEdit();
  };
  return field(name, control);
}

/** Draws whichever of the tree and row views is open. */
export async function showDetail({ model, all }: Shown): Promise<void> {
  if (model.treeCount === 0) return;
  const tree = numberIn("tree-number", 0, model.treeCount - 1);
  if (!byId("trees").hidden) {
    const picture = plotTree(model, { tree, maxDepth: numberIn("tree-depth", 0, 10) });
    byId("tree-view").replaceChildren(
      figureElement({ caption: `Tree ${tree} of ${model.treeCount}`, hint: "NA is a missing value.", picture }),
    );
  }
  if (byId("rows").hidden) return;
  byId("row-fields").replaceChildren();
  if (!all) return byId("row-view").replaceChildren("Open a table that has this model's features to explain its rows.");
  const index = numberIn("row-number", 1, all.rows) - 1;
  const [row, [{ target }]] = [recordAt(model, all, index), all.select([index]).samples()];
  const explain = (): Promise<void> => explainRow(model, row, target, tree);
  const leading = new Set(
    featureImportance(model)
      .slice(0, MOST_EDITED)
      .map(({ feature }) => feature),
  );
  const features = model.definition.features.filter(({ name }) => leading.has(name));
  byId("row-fields").append(...features.map((feature) => editor(feature, row, explain)));
  await explain();
}
