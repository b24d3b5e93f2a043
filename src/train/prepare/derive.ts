// The columns that trees see beyond the input's own. They follow the input's, and are binned with them.

import { hash, Purpose, shuffledRange } from "../../base/random.js";
import { pickRows, sideBySide } from "../../table/storage/cells.js";
import { residentRows } from "../source/memory.js";
import type { TrainingRows } from "../source/source.js";

export interface Derivation {
  /** Given for canaries, which are a shuffled copy of each feature. They never enter a tree, so no model stores them. */
  readonly canarySeed?: number;
}

export function withDerivedColumns(rows: TrainingRows, { canarySeed }: Derivation): TrainingRows {
  const { cells, columns, maxBins } = rows;
  if (canarySeed === undefined || !cells) return rows;
  const canaries = pickRows(cells, shuffledRange(cells.rows, hash(canarySeed, Purpose.Canaries)));
  return { ...rows, ...residentRows(sideBySide(cells, canaries), [...columns, ...columns], maxBins) };
}
