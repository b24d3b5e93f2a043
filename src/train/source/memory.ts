// Training rows from a table in memory.

import type { RowSource } from "../../binning/bin-rows.js";
import { binsFromSample } from "../../binning/dense-edges.js";
import { binLimit } from "../../binning/edges.js";
import { sampleOfCells } from "../../binning/sample.js";
import { Dataset } from "../../table/dataset.js";
import { copiesOf } from "../../table/roles/weights.js";
import { alignColumns, alignTable } from "../../table/schema/align.js";
import type { Feature } from "../../table/schema/schema.js";
import { withoutTexts } from "../../table/schema/schema.js";
import type { Cells } from "../../table/storage/cells.js";
import type { Table } from "../../table/table.js";
import { presentFeatures } from "../../table/table.js";
import { NewCategories } from "./new-categories.js";
import type { Source } from "./source.js";
import { inTargetOrder, noWeight } from "./source.js";
import { ZeroWeightFilter } from "./zero-weights.js";

/** Rows whose cells are all at hand. */
export function residentRows(cells: Cells, columns: readonly Feature[], maxBins: number): RowSource {
  return {
    ...{ rows: cells.rows, cells, columns, maxBins },
    chooseBins: (pool, weights) =>
      binsFromSample(pool, sampleOfCells(cells, maxBins, copiesOf(weights)), columns, maxBins),
    forEachBatch: (visit) => visit(cells, 0),
  };
}

export function memorySource(given: Table): Source {
  return async ({ fixed, addsCategories, targetNames, keepsAll, missing, maxBins }) => {
    const zeroWeights = new ZeroWeightFilter(keepsAll);
    const table = zeroWeights.filter(inTargetOrder(given, targetNames));
    if (!table) throw noWeight();
    const added = fixed && new NewCategories(fixed);
    if (addsCategories) added?.note(table);
    const schema = added?.extended ?? { features: withoutTexts(presentFeatures(table)), missing };
    const cells = alignTable(table, schema);
    return {
      ...table,
      ...residentRows(cells, schema.features, binLimit(maxBins, cells.rows)),
      schema,
      aligned: alignColumns(Dataset.fromTable(table), schema),
      zeroWeightLabels: zeroWeights.labels,
      numberOf: zeroWeights.numberOf,
    };
  };
}
