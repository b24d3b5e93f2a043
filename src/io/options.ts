import { threadOptions } from "../backend/run.js";
import {
  boolean,
  columnKey,
  columnKeys,
  domain,
  either,
  fraction,
  type Given,
  integer,
  listOf,
  oneOf,
  option,
  optional,
  type Resolved,
  recordOf,
  text,
} from "../base/options.js";
import { Model } from "../model/model.js";
import type { Feature } from "../table/schema/schema.js";

const strings = listOf(text, "a list of strings");

/** How a file is written. Each is found from the file unless it is given. */
export const fileOptions = {
  format: optional(
    oneOf("csv", "json", "jsonl", "parquet", "arrow", "libsvm", "xlsx", "arff"),
    "The kind of file. `csv` takes in TSV and other delimiters.",
  ),
  encoding: optional(oneOf("utf-8", "utf-16le", "utf-16be", "windows-1252"), "The text encoding."),
  delimiter: optional(
    domain<string>("one ASCII character", (value) => typeof value === "string" && /^[\t !#-~]$/.test(value), "text"),
    "What parts a CSV file's cells. A space stands for any run of them, where that lines the rows up.",
  ),
  header: optional(boolean, "Whether the first row of a CSV file or a sheet names the columns."),
  skipLines: optional(integer(0), "How many lines stand above the header."),
  sheet: optional(text, "The name of a workbook's sheet to read."),
  decimal: optional(oneOf(".", ","), "The decimal mark."),
  dateOrder: optional(oneOf("dmy", "mdy"), "Whether the day or the month comes first in a date such as 01/02/2020."),
  missingValues: optional(strings, "More spellings of a missing value."),
  rename: optional(
    recordOf(text, "an object of new names by old"),
    "Other names for columns. Every other option goes by the new name. As a flag, `old=new` will do.",
  ),

  maxBytes: optional(
    integer(1),
    "The most bytes that a compressed file, or an archive as a whole, may unpack to. By default 200 times its size, or 256 MiB.",
  ),
};

export const roleOptions = {
  target: optional(columnKey, "The column to predict. Rows that lack it are left out."),
  targets: optional(columnKeys, "Several columns to predict at once."),
  weights: optional(columnKey, "The column that says how much each row counts."),
  queries: optional(columnKey, "For ranking, the column of each row's query. A LibSVM file has its `qid`."),
  events: optional(
    columnKey,
    "For survival, the column that is 1 where the time ends in the event, and 0 where it is censored.",
  ),
  offset: optional(
    { ...either(columnKey, columnKeys), flag: "list" },
    "The column that a booster adds to each row's margin, or one for each output.",
  ),
  categorical: optional(columnKeys, "Columns to read as categories, whatever they hold."),
  numeric: optional(columnKeys, "Columns to read as numbers or dates, though they look like codes or text."),
  text: optional(columnKeys, "Columns of free text, which are learned from by their words."),
  categoricalThreshold: optional(fraction, "Number columns are categories when distinct values ÷ rows is below it."),
  ignore: optional(columnKeys, "Columns to leave out."),
  keep: optional(
    columnKeys,
    "Columns, such as an id, that are not learned from but stay with their rows, as the file has them.",
  ),
  featureNames: optional(
    strings,
    "The only columns to use as features. In a file with no header, a name for each column.",
  ),
};

export const readOptions = {
  ...roleOptions,
  model: optional(
    domain<Model>("a Model", (value) => value instanceof Model),
    "Reads only this model's features, as it read them in training.",
  ),
  ...fileOptions,
  signal: threadOptions.signal,
};

export const batchOptions = {
  ...readOptions,
  batchRows: option(integer(1), 65536, "The rows in a batch. A Parquet batch is a row group."),
};

/** What a file's columns are for, and how it is written. */
export type ReadOptions = Given<typeof readOptions>;

export interface ReadSettings extends Resolved<typeof readOptions> {
  /** Features of another file, whose readings settle what this one leaves in doubt. */
  readonly like?: readonly Feature[];
  /** The only parts to read: from the first up to the second. They may have no rows. */
  readonly share?: readonly [number, number];
}
