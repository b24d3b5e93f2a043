// Which of a file's columns of lists are spread into a column for each item.

import { listsAmong } from "../../table/storage/lists.js";
import { simplify } from "../infer/header.js";
import type { ReadSettings } from "../options.js";

/** How long a column's lists are to be, given how long they look. It is 0 for one that is not to be a feature. */
export function listWidths(settings: ReadSettings): (name: string, column: number, found: () => number) => number {
  const { model, featureNames, ignore = [], keep = [], rename = {} } = settings;
  const left = new Set([...ignore, ...keep].map((key) => (typeof key === "number" ? key : simplify(key))));
  return (name, column, found) => {
    if (model) return listsAmong(model.definition.features).get(name) ?? 0;
    const isLeft = left.has(column) || left.has(simplify(Object.hasOwn(rename, name) ? rename[name] : name));
    return isLeft || (featureNames && !featureNames.includes(`${name}.0`)) ? 0 : found();
  };
}
