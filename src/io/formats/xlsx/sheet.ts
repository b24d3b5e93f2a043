// The rows of a sheet. Numbers stay numbers, and every other cell becomes text that can be read in only one way.

import { invalidData } from "../../../base/errors.js";
import type { Warn } from "../../../base/notices.js";
import { notice } from "../../../base/notices.js";
import { writeDate } from "../../../table/parse/dates.js";
import type { Archive } from "../../source/zip.js";
import type { Book, Sheet, Style } from "./book.js";
import { checkPlace, columnOfReference } from "./survey.js";
import { type Attributes, TextGatherer, walk } from "./xml.js";

export interface SheetRow {
  /** The number that a spreadsheet shows beside it. */
  readonly line: number;
  /** Up to the last that is filled. An empty one is a hole. */
  readonly cells: (string | number | undefined)[];
  /** How many are filled. */
  filled: number;
}

const DAY = 864e5;
const LONGEST_TIME = 366;
/** The day numbers of 1 January 1970. The system of 1900 has a 29 February 1900 that never was: day 60. */
const [EPOCH_1900, EPOCH_1904] = [25569, 24107];

function styled(value: number, style: Style, from1904: boolean): string | number {
  if (style === "number") return value;
  if (typeof style === "object")
    return Number.isInteger(value) && value >= 0 ? String(value).padStart(style.digits, "0") : value;
  if (style === "span") return Math.round(value * DAY);
  if (style === "time" && value >= 0 && value < 1) return new Date(Math.round(value * DAY)).toJSON().slice(11, -1);
  // A time with no date may pass midnight or be negative. One with a date is decades of days.
  if (style === "time" && Math.abs(value) < LONGEST_TIME) return writeDate(Math.round(value * DAY), "time");
  const days = from1904 ? value - EPOCH_1904 : value - EPOCH_1900 + Number(value >= 1 && value < 60);
  return new Date(Math.round(days * DAY)).toJSON()?.replace("T00:00:00.000Z", "") ?? value;
}

/** The rows that hold anything, a chunk's worth at a time. With `standIns`, no formula has a true value. */
export async function* rowsOf(
  archive: Archive,
  book: Book,
  sheet: Sheet,
  warn: Warn,
  standIns = false,
): AsyncGenerator<SheetRow[]> {
  const ready: SheetRow[] = [];
  const gatherer = new TextGatherer();
  const noted = new Set<string>();
  let row: SheetRow = { line: 0, cells: [], filled: 0 };
  let cell: Attributes = {};
  let column = -1;
  let hasFormula = false;
  let count = 0;
  const place = (): string => `Cell ${cell.r ?? `${column + 1} of row ${row.line}`}`;
  const noteOnce = (kind: string, message: string): undefined =>
    void (noted.size < noted.add(kind).size && warn(notice("UNREADABLE_CELL", `${place()} ${message}`)));

  function cellValue(text: string): string | number | undefined {
    const { t: type = "n", s: style = "0" } = cell;
    if (hasFormula && ((text === "" && type !== "str") || (text === "0" && standIns)))
      return noteOnce(
        "formula",
        "has a formula with no saved value. Such cells are missing: save it from a spreadsheet.",
      );
    if (type === "e" && text !== "#N/A") return noteOnce("error", `holds the error ${text}. Such cells are missing.`);
    if (text === "") return undefined;
    if (type === "b") return String(text === "1" || text === "true");
    if (type !== "n" && type !== "s") return text.trim() || undefined;
    const value = Number(text);
    if (type === "s" ? book.strings[value] === undefined : Number.isNaN(value))
      throw invalidData(`${place()} of the workbook is damaged.`);
    if (type === "s") return book.strings[value].trim() || undefined;
    return /^-?\d{16,}$/.test(text) ? text : styled(value, book.styles[Number(style)] ?? "number", book.from1904);
  }

  const steps = walk(archive, sheet.path, {
    open(tag, attributes) {
      gatherer.open(tag);
      if (tag === "c") {
        [cell, hasFormula] = [attributes, false];
        column = cell.r ? columnOfReference(cell.r) : column + 1;
        checkPlace(row.line, column);
      } else if (tag === "f") hasFormula = true;
      else if (tag === "row") {
        [row, column] = [{ line: Number(attributes.r ?? row.line + 1), cells: [], filled: 0 }, -1];
        checkPlace(row.line, 0);
        if (++count > row.line) throw invalidData(`The workbook is damaged: it has row ${row.line} more than once.`);
      }
    },
    text: (text) => gatherer.text(text),
    close(tag) {
      gatherer.close(tag);
      const value = tag === "c" ? cellValue(gatherer.take()) : undefined;
      if (value !== undefined && column >= 0) {
        row.cells[column] = value;
        row.filled++;
      }
      if (tag === "row" && row.cells.length > 0) ready.push(row);
    },
  });
  for await (const _ of steps) yield ready.splice(0);
}
