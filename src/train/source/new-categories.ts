// The categories that are new to a model that is trained on. They go at the end of its lists, so its codes still hold.

import { alignTable, matchColumns } from "../../table/schema/align.js";
import { integerCode } from "../../table/schema/categories.js";
import type { Schema } from "../../table/schema/schema.js";
import { compareLabels, MAX_CATEGORIES } from "../../table/schema/schema.js";
import { absentAsMissing } from "../../table/storage/cells.js";
import type { Table } from "../../table/table.js";
import type { Tree } from "../../tree/tree.js";

export class NewCategories {
  private readonly found: Set<string>[];

  constructor(private readonly schema: Schema) {
    this.found = schema.features.map(() => new Set());
  }

  note(table: Table): void {
    const { schema } = this;
    const aligned = alignTable(table, schema);
    const given = schema.absentIsMissing ? absentAsMissing(table.cells) : table.cells;
    const columns = matchColumns(
      table.features.map(({ name }) => name),
      table.named,
      schema.features,
    );
    for (const [index, { categories, unseen, reading }] of schema.features.entries()) {
      const [found, own] = [this.found[index], table.features[columns[index]].categories];
      // Past the limit the count only has to show that it is.
      for (let row = 0; categories && row < aligned.rows && found.size <= MAX_CATEGORIES; row++) {
        const code = aligned.get(row, index);
        const value = code === unseen || Number.isNaN(code) ? given.get(row, columns[index]) : NaN;
        if (Number.isNaN(value)) continue;
        const name = own ? own[value] : String(integerCode(value, reading));
        if (name.trim() !== "" && !reading?.missingValues?.includes(name)) found.add(name);
      }
    }
  }

  get extended(): Schema {
    const features = this.schema.features.map((feature, index) => {
      const { categories } = feature;
      const added = [...this.found[index]]
        .filter((name) => name !== categories?.[feature.unseen ?? -1])
        .sort(compareLabels);
      return categories && added.length > 0 ? { ...feature, categories: categories.concat(added) } : feature;
    });
    return { ...this.schema, features };
  }
}

/** The tree, in which a new category goes where it went as an unseen one. */
export function routeNewCategories(tree: Tree, before: Schema, after: Schema): Tree {
  const routes = new Map(tree.routes);
  for (const [node, own] of tree.routes) {
    const { categories = [], unseen } = before.features[tree.feature[node]];
    const route = own.find((item) => item >>> 8 === unseen);
    const added = after.features[tree.feature[node]].categories?.slice(categories.length) ?? [];
    if (route !== undefined)
      routes.set(
        node,
        Uint32Array.from([...own, ...added.map((_, i) => (categories.length + i) * 256 + (route & 255))]),
      );
  }
  return { ...tree, routes };
}
