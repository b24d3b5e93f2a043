// Reaches the split search and the growth loop without a learner.

import { resolveOptions } from "../../src/base/options.js";
import { Binner } from "../../src/binning/bin-rows.js";
import { columnCells } from "../../src/table/storage/cells.js";
import { boosterOptions } from "../../src/train/boost/options.js";
import { boosterRules } from "../../src/train/boost/rules.js";
import { residentRows } from "../../src/train/source/memory.js";
import { Pool } from "../../src/wasm/pool.js";
import { denseChannels } from "../../src/wasm/records.js";

/** Gives `use` what one tree grows from: binned `columns`, rules from a booster's `options`, and each row's gradient. */
export function withTreeInputs({ columns, gradients, options = {} }, use) {
  return Pool.borrow({ threads: 1, cost: 0, signal: undefined }, async (pool) => {
    const features = columns.map((_, index) => ({ name: `x${index}` }));
    const cells = columnCells(
      columns.map((values) => Float64Array.from(values)),
      gradients.length,
    );
    const { table } = await new Binner(residentRows(cells, features, 256), false).bin(pool, {
      rowBytes: 0,
      sparseShare: 0,
    });
    const rules = boosterRules(resolveOptions(boosterOptions, options), { features }, { maxDeltaStep: 0 });
    const records = pool.heap.newSingles(2 * gradients.length).fill(1);
    for (const [row, gradient] of gradients.entries()) records[2 * row] = gradient;
    const inputs = {
      scale: { valueShift: 20, weightShift: 20 },
      records,
      key: 0,
      features: [...features.keys()],
      minGain: 1e-9,
    };
    return use({ pool, training: { table, channels: denseChannels(1, false) }, rules, inputs });
  });
}
