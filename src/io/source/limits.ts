// What a file may hold. Each limit is checked before the memory that it guards is taken.

import type { DawnwoodError } from "../../base/errors.js";
import { failure } from "../../base/errors.js";
import type { Phrase } from "../../base/wording.js";
import { asOption, words } from "../../base/wording.js";

export const MAX_CELL_BYTES = 2 ** 20;
export const MAX_ROW_BYTES = 2 ** 26;
/** A JavaScript string holds little more. */
export const MAX_TEXT_BYTES = 500 * 2 ** 20;
export const MAX_DISTINCT_TEXTS = 2 ** 23;
const FREE_BYTES = 2 ** 28;
const MOST_RATIO = 200;

export function overLimit(message: Phrase): DawnwoodError {
  return failure("LIMIT_EXCEEDED", message);
}

/** Refuses `unpacked` bytes from `packed`, beyond `maxBytes` or, without it, beyond both 256 MiB and 200 times. */
export function checkUnpacked(unpacked: number, packed: number, maxBytes: number | undefined): void {
  const most = maxBytes ?? Math.max(FREE_BYTES, MOST_RATIO * packed);
  if (!(unpacked <= most))
    throw overLimit(
      words`The data unpacks to more than ${most} bytes. If that is as it should be, raise ${asOption("maxBytes")}.`,
    );
}

const FREE_BLANKS = 2 ** 23;
const BLANKS_PER_VALUE = 256;

/**
 * Refuses a table of so many `cells` that holds only so many `values`. A workbook or JSON spends no bytes on an empty
 * cell, but a dataset does.
 */
export function checkBlanks(cells: number, values: number, maxBytes: number | undefined): void {
  const most = Math.max(FREE_BLANKS, BLANKS_PER_VALUE * values, (maxBytes ?? 0) / 8);
  if (cells - values > most)
    throw overLimit(
      words`The table would have over ${most} empty cells, for only ${values} values. Give it as LibSVM or a sparse matrix, choose columns with ${asOption("featureNames")}, or raise ${asOption("maxBytes")} to 8 for each cell.`,
    );
}
