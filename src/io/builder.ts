// Collects one column from cells of text. It holds codes of spellings until the column proves to be numbers or dates,
// and from then on converts each cell as it comes.

import { show } from "../base/errors.js";
import { isMissingWord, readBoolean } from "../cells/numbers.js";
import { sortCategories } from "../data/columns.js";
import { MAX_DISTINCT_TEXTS, overLimit } from "./limits.js";
import {
  type ColumnType,
  chooseWay,
  inferType,
  placeOf,
  READINGS,
  type ReadColumn,
  type Setting,
  type Spelling,
  strayError,
} from "./typing.js";

/** A column is first looked at after this many rows, and again whenever they have doubled, up to the last. */
const FIRST_LOOK = 1024;
const LAST_LOOK = 2 ** 20;

export class ColumnBuilder {
  /** The byte of the decimal mark, once cells can be read as plain numbers; -1 for whole numbers only; or else 0. */
  mark = 0;
  values = new Float64Array(16);
  count = 0;
  private type?: Extract<ColumnType, { kind: "number" | "date" }>;
  private codes = new Map<string, number>();
  private spellings: Spelling[] = [];
  private nextLook = FIRST_LOOK;

  constructor(
    private readonly setting: Setting,
    private categorical: boolean,
    private readonly missingValues: ReadonlySet<string>,
  ) {}

  /** Makes room for `rows` rows. Memory that is never written costs nothing. */
  reserve(rows: number): void {
    if (rows <= this.values.length) return;
    const old = this.values;
    this.values = new Float64Array(rows);
    this.values.set(old.subarray(0, this.count));
  }

  push(value: number): void {
    if (this.count === this.values.length) this.reserve(2 * this.count);
    this.values[this.count++] = value;
  }

  pushAll(values: Float64Array): void {
    if (this.count + values.length > this.values.length) this.reserve(2 * (this.count + values.length));
    this.values.set(values, this.count);
    this.count += values.length;
  }

  /** Adds a cell, which has been trimmed. */
  add(text: string, line: number): void {
    if (text === "" || text === "#N/A" || this.missingValues.has(text)) this.push(NaN);
    else this.push(this.type ? this.convert(text, line) : this.encode(text, line));
    if (this.count < this.nextLook || this.type || this.categorical) return;
    this.nextLook = this.count < LAST_LOOK ? 2 * this.count : Infinity;
    const type = this.infer(() => {});
    if (!(type instanceof Error)) this.settle(type);
  }

  infer(warn: Setting["warn"]): ReturnType<typeof inferType> {
    return (
      this.type ?? (this.categorical ? { kind: "category" } : inferType({ ...this.setting, warn }, this.spellings))
    );
  }

  private encode(text: string, line: number): number {
    let code = this.codes.get(text);
    if (code === undefined) {
      code = this.spellings.push({ text, count: 0, line }) - 1;
      this.codes.set(text, code);
      if (code >= MAX_DISTINCT_TEXTS)
        throw overLimit(
          `${placeOf(this.setting, line)}: over ${MAX_DISTINCT_TEXTS} different texts. List ${show(this.setting.name)} under "ignore".`,
        );
    }
    this.spellings[code].count++;
    return code;
  }

  private convert(text: string, line: number): number {
    const type = this.type as { kind: "number" | "date"; way?: string };
    if (isMissingWord(text)) return NaN;
    const { ways, read } = READINGS[type.kind];
    if (!type.way) {
      const way = chooseWay(this.setting, type.kind, [{ text, line, count: 1 }]);
      if (way instanceof Error) throw way;
      type.way = way;
      this.setMark();
    }
    const value = read(text, type.way ?? ways[0]);
    if (value === undefined) throw strayError(this.setting, { text, line }, type.kind);
    return value;
  }

  private setMark(): void {
    // A caller's missing value may itself look like a number.
    const plain = this.type?.kind === "number" && ![...this.missingValues].some((text) => /^[-\d.,]/.test(text));
    this.mark = plain ? (this.type?.way?.charCodeAt(0) ?? -1) : 0;
  }

  /** Replaces each code by what `read` makes of its spelling. */
  private recode(read: (spelling: Spelling) => number): void {
    const table = this.spellings.map(read);
    for (let row = 0; row < this.count; row++) this.values[row] = table[this.values[row]] ?? NaN;
    this.forget();
  }

  private forget(): void {
    this.codes = new Map();
    this.spellings = [];
  }

  private settle(type: ColumnType): void {
    if (this.type || (type.kind !== "number" && type.kind !== "date")) return;
    this.type = type;
    this.recode(({ text, line }) => this.convert(text, line));
    this.setMark();
  }

  /** The rows since the last call. A column of numbers, dates or categories stays one. */
  finish(): ReadColumn {
    const { name, warn } = this.setting;
    const type = this.infer(warn);
    if (type instanceof Error) throw type;
    this.settle(type);
    if (type.kind === "boolean" || type.kind === "empty")
      this.recode(({ text }) => readBoolean(text) ?? (isMissingWord(text) ? NaN : Number(text)));
    const values = this.values.subarray(0, this.count);
    const texts = this.spellings.map(({ text }) => text);
    this.categorical = type.kind === "category";
    this.values = new Float64Array(16);
    this.count = 0;
    this.forget();
    return {
      kind: type.kind,
      ...(this.categorical ? sortCategories(name, new Float32Array(values), texts) : { name, values }),
    };
  }
}
