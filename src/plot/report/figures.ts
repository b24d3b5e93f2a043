// The pictures that suit a model, for a page that lays them out itself.

import type { Given } from "../../base/options.js";
import { resolveOptions } from "../../base/options.js";
import type { Model } from "../../model/model.js";
import type { Dataset } from "../../table/dataset.js";
import { driverRecipes, gainRecipe, regionRecipes } from "./drivers.js";
import { failureRecipes } from "./failures.js";
import { learningRecipes, qualityRecipes } from "./quality.js";
import { type Figure, figureOptions, figuresOf, studied } from "./subject.js";

/** The charts that suit a model, one at a time: how good it is, where it fails, and what drives it. Most need `data`. */
export async function* reportFigures(
  model: Model,
  data: Dataset | undefined,
  options?: Given<typeof figureOptions>,
): AsyncGenerator<Figure> {
  const settings = resolveOptions(figureOptions, options);
  if (!data) return yield* figuresOf([...learningRecipes(model, settings.width), gainRecipe(model, settings.width)]);
  const subject = await studied(model, data, settings);
  // With two features, the regions are the whole model.
  const [first, last] = model.features.length === 2 ? [regionRecipes(subject), []] : [[], regionRecipes(subject)];
  yield* figuresOf([...first, ...qualityRecipes(subject), ...failureRecipes(subject)]);
  yield* figuresOf([...(await driverRecipes(subject)), ...last]);
}
