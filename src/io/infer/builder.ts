// Collects one column. It holds codes of spellings until the column proves to be numbers or dates, and from then on
// converts each cell as it comes. A later cell that contradicts that has the file read again, with more care.

import type { Notice, Warn } from "../../base/notices.js";
import { notice } from "../../base/notices.js";
import { asColumn, asOption, show, words } from "../../base/wording.js";
import { looksLikeId } from "../../table/diagnostics/columns.js";
import { isTime } from "../../table/parse/dates.js";
import { isMissingWord, isPlaceholder, looksLikeCode, losesDigits, readBoolean } from "../../table/parse/numbers.js";
import { dependsOnWay, READERS } from "../../table/parse/quantities.js";
import { type Reading, sentinelsOf, tidyReading } from "../../table/parse/reading.js";
import { MAX_CATEGORIES } from "../../table/schema/schema.js";
import type { NumericArray } from "../../table/storage/cells.js";
import { sortCategories } from "../../table/storage/columns.js";
import { MAX_DISTINCT_TEXTS, overLimit } from "../source/limits.js";
import type { Cell } from "../write.js";
import {
  about,
  type ColumnType,
  chooseWay,
  inferType,
  isQuantity,
  type QuantityType,
  type ReadColumn,
  type Setting,
  type Spelling,
  strayError,
  type Verdict,
} from "./column-type.js";
import { Values } from "./values.js";

/** A column is first looked at after this many rows, and again whenever they have doubled, up to the last. */
const FIRST_LOOK = 1024;
/** A careful column gets only one look before it is complete, if it comes to have this many spellings. */
const LAST_LOOK = 2 ** 20;

export interface BuilderSetting extends Omit<Setting, "text"> {
  readonly categorical: boolean;
  /** Whether to keep spellings until the column is complete. */
  readonly careful: boolean;
  readonly copy: boolean;
  readonly missingValues: readonly string[];
  /** What a pass over the whole file found. */
  readonly known?: Finding;
  readonly placeOf: (line: number) => string;
  /** Whether the file can be read again, since none of it has been handed on. */
  readonly mayRetype: () => boolean;
  readonly warn: Warn;
}

/** What holds for a column in every frame. */
export interface Finding extends Pick<ReadColumn, "kind" | "reading" | "isId" | "rounded"> {
  readonly type: ColumnType;
}

/** A column's different texts while it is not numbers or dates, and how many cells they are. */
export interface Texts {
  readonly distinct: readonly string[];
  readonly present: number;
}

export function isIdColumn(distinct: number, present: number): boolean {
  return distinct > MAX_CATEGORIES || looksLikeId(distinct, present);
}

export class ColumnBuilder extends Values {
  /** The byte of the decimal mark, once cells can be read as plain numbers; -1 for integers only; or else 0. */
  mark = 0;
  /** Set when a cell has shown that the type was settled too soon. */
  mistyped = false;
  copies?: Cell[];
  private readonly setting: Omit<BuilderSetting, "categorical"> & { text: boolean };
  private readonly missingValues: ReadonlySet<string>;
  private readonly placeholders = new Set<string>();
  private categorical: boolean;
  private type?: QuantityType;
  /** What the numbers stand for, where the file or the cells have said. */
  private meaning?: Reading["kind"];
  private rounded?: string;
  private firstWithComma?: Spelling;
  private codes = new Map<string | number, number>();
  private spellings: Spelling[] = [];
  private nextLook: number;
  private readonly warned = new Set<string>();
  /** Whether a survey has seen more texts than a feature may have, and stopped listing them. */
  private overflowed = false;

  constructor(setting: BuilderSetting) {
    super();
    const { known, categorical, copy, missingValues } = setting;
    this.setting = { ...setting, text: false };
    this.missingValues = new Set(missingValues);
    this.categorical = categorical || known?.kind === "category";
    this.copies = copy ? [] : undefined;
    this.nextLook = setting.careful ? LAST_LOOK : FIRST_LOOK;
    if (known && isQuantity(known.type)) this.settle({ ...known.type, assumed: undefined });
  }

  get name(): string {
    return this.setting.name;
  }

  declareCategories(): void {
    this.categorical ||= !this.setting.numeric && !this.type;
  }

  declareText(): void {
    this.setting.text = true;
  }

  /** Adds a cell. A number is one that the file typed, and is never read as text. */
  add(cell: string | number, line: number, copy: Cell = cell): void {
    this.copies?.push(copy);
    if (typeof cell === "number") {
      if (Number.isNaN(cell) || (this.missingValues.size > 0 && this.missingValues.has(String(cell)))) this.push(NaN);
      else if (this.type?.kind === "date")
        this.push(this.retype(strayError(this.setting, this.spell(cell, line), "date")));
      else this.push(this.type ? cell : this.encode(cell, line));
    } else {
      const text = cell.trim();
      if (text === "" || text === "#N/A" || this.missingValues.has(text)) this.push(NaN);
      else this.push(this.type ? this.convert(text, line) : this.encode(text, line));
    }
    if (!this.type && (this.setting.careful ? this.spellings.length : this.count) >= this.nextLook) this.look();
  }

  /** Adds a category just as it is spelled. */
  addVerbatim(text: string, line: number): void {
    this.copies?.push(text);
    this.push(this.encode(text, line));
  }

  /** Adds numbers that the file typed. `copyOf` gives one as the file has it. */
  addNumbers(values: NumericArray, firstLine: number, meaning: Reading["kind"], copyOf: (value: number) => Cell): void {
    this.meaning ??= meaning;
    const plain = !this.categorical && !this.setting.careful && !this.copies && this.spellings.length === 0;
    if (plain && this.type?.kind !== "date") {
      if (values.some((value: number) => !Number.isNaN(value))) this.settle({ kind: "number" });
      this.adopt(values);
    } else {
      for (const [row, value] of values.entries())
        this.add(value, firstLine + row, Number.isNaN(value) ? null : copyOf(value));
    }
  }

  private look(): void {
    this.nextLook = this.nextLook < LAST_LOOK ? 2 * this.nextLook : Infinity;
    const verdict = this.type || this.categorical ? undefined : inferType(this.setting, this.spellings);
    if (verdict && !(verdict instanceof Error) && isQuantity(verdict.type)) this.settle(verdict.type);
  }

  private spell(cell: string | number, line: number): Spelling {
    const value = typeof cell === "number" ? cell : undefined;
    return { text: String(cell), value, count: 0, place: this.setting.placeOf(line) };
  }

  private encode(cell: string | number, line: number): number {
    let code = this.codes.get(cell);
    if (code === undefined) {
      if (this.overflowed) return NaN;
      code = this.spellings.push(this.spell(cell, line)) - 1;
      this.codes.set(cell, code);
      if (code >= MAX_DISTINCT_TEXTS)
        throw overLimit(
          words`Column ${asColumn(this.name, this.setting.placeOf(line))}: over ${MAX_DISTINCT_TEXTS} different texts. List ${show(this.name)} under ${asOption("ignore")}.`,
        );
    }
    this.spellings[code].count++;
    return code;
  }

  /** Has the column read again with care, if that can be done and could help. */
  private retype(error?: Error): number {
    if (!this.setting.careful && this.setting.mayRetype()) this.mistyped = true;
    else if (error) throw error;
    return NaN;
  }

  /** `where` is a line, or a place in words. */
  private convert(text: string, where: number | string): number {
    const type = this.type as QuantityType;
    if (this.mistyped || isMissingWord(text)) return NaN;
    const cell = (): Spelling =>
      typeof where === "string" ? { text, count: 1, place: where } : this.spell(text, where);
    if (isPlaceholder(text)) return this.notePlaceholder(cell);
    if (looksLikeCode(text) && !this.setting.numeric) {
      this.retype();
      this.warnOnce(
        "code",
        notice(
          "AMBIGUOUS_NUMBER",
          words`${about(this.setting, cell())} is read as a number, like the cells above. If these are codes, list the column under ${asOption("categorical")}.`,
        ),
      );
    }
    const { ways, read } = READERS[type.kind];
    if (!type.way && (this.setting.conventions.given[READERS[type.kind].option] || dependsOnWay(type.kind, text))) {
      const chosen = chooseWay(this.setting, type.kind, [cell()]);
      if (chosen instanceof Error) return this.retype(chosen);
      this.adoptWay(chosen);
    }
    const { known, remembered } = this.setting;
    const isBoolean = (known?.reading ?? remembered)?.kind === "boolean";
    const value = read(text, type.way ?? ways[0]) ?? (isBoolean ? readBoolean(text) : undefined);
    if (value === undefined) return this.retype(strayError(this.setting, cell(), type.kind));
    if (type.kind === "date") this.meaning = isTime(text) && this.meaning !== "date" ? "time" : "date";
    else if (text.includes(",")) {
      this.setting.conventions.hasCommas = true;
      this.firstWithComma ??= cell();
    } else if (losesDigits(text)) this.rounded ??= text;
    return value;
  }

  private warnOnce(topic: string, warning: Notice): void {
    if (this.warned.size < this.warned.add(topic).size) this.setting.warn(warning);
  }

  private notePlaceholder(cell: () => Spelling): number {
    const { text } = cell();
    if (this.placeholders.size < this.placeholders.add(text).size)
      this.warnOnce(
        "placeholder",
        notice(
          "AMBIGUOUS_MISSING_VALUE",
          words`${about(this.setting, cell())} is taken for a missing value. List it under ${asOption("missingValues")} if that is right.`,
        ),
      );
    return NaN;
  }

  private adoptWay({ kind, way, assumed }: QuantityType): void {
    const { conventions, remembered, missingValues } = this.setting;
    Object.assign(this.type as QuantityType, { way, assumed });
    if (way && !assumed) conventions.show(kind, way, remembered);
    // A caller's missing value may itself look like a number.
    const plain = kind === "number" && !this.copies && !missingValues.some((text) => /^-?[\d.,]*\d/.test(text));
    this.mark = plain ? (way?.charCodeAt(0) ?? -1) : 0;
  }

  /** Replaces each code by what `read` makes of its spelling. */
  private recode(read: (spelling: Spelling) => number): void {
    const table = this.spellings.map(read);
    const { values } = this;
    for (let row = 0; row < this.count; row++) values[row] = table[values[row]] ?? NaN;
    this.forget();
  }

  private forget(): void {
    this.codes = new Map();
    this.spellings = [];
  }

  private settle(type: QuantityType): void {
    if (this.type) return;
    this.type = type;
    this.adoptWay(type);
    this.recode(({ text, value, place }) => value ?? this.convert(text, place));
  }

  /** Drops the rows so far, and keeps what they have shown. */
  discard(): void {
    if (this.spellings.length > 2 * MAX_CATEGORIES && !this.overflowed && !this.setting.careful) {
      const verdict = this.infer();
      this.overflowed = !(verdict instanceof Error) && verdict.type.kind === "category";
      this.categorical ||= this.overflowed;
    }
    this.take();
  }

  private infer(): Verdict | Error {
    if (this.type || this.categorical) return { type: this.type ?? { kind: "category" } };
    return inferType(this.setting, this.spellings);
  }

  /** Lets the file's other columns know the conventions that this one shows. */
  showConventions(): void {
    const verdict = this.infer();
    if (!(verdict instanceof Error) && isQuantity(verdict.type) && !verdict.type.assumed) this.settle(verdict.type);
  }

  /** Settles the type, now that every column has shown its conventions. */
  conclude(): void {
    const { conventions, remembered, warn } = this.setting;
    const verdict = this.infer();
    if (verdict instanceof Error) throw verdict;
    if (verdict.warning) warn(verdict.warning);
    const { type } = verdict;
    this.categorical = type.kind === "category";
    if (type.kind === "boolean") this.meaning = "boolean";
    if (!isQuantity(type)) return;
    this.settle(type);
    if (type.assumed && conventions.settle(type.kind, type.assumed.text, remembered) !== type.way) this.retype();
    else if (type.assumed?.text.includes(".") && type.way === "," && !remembered?.decimal && conventions.usualDecimal)
      warn(
        notice(
          "AMBIGUOUS_NUMBER",
          words`${about(this.setting, type.assumed)} is read with a thousands separator, since another column has decimal commas. Set ${asOption("decimal")} to change that.`,
        ),
      );
    const { firstWithComma: comma, setting } = this;
    const isDoubtful =
      conventions.mixesDecimals ||
      (conventions.usualDecimal && !conventions.given.decimal && /^\(\d+,\d+\)$/.test(comma?.text ?? ""));
    if (comma && type.way === "," && isDoubtful && !setting.numeric)
      this.warnOnce(
        "comma",
        notice(
          "AMBIGUOUS_NUMBER",
          words`${about(setting, comma)} is read as a number with a decimal comma, though the file's other numbers have none.`,
          words`If these are pairs or lists, list the column under ${asOption("categorical")}.`,
        ),
      );
    if (!type.way && type.kind === "number" && !this.setting.numeric && !this.setting.known && this.hasLongIntegers())
      this.retype();
  }

  texts(): Texts {
    const { spellings } = this;
    return {
      distinct: spellings.slice(0, MAX_CATEGORIES + 1).map(({ text }) => text),
      present: spellings.reduce((total, { count }) => total + count, 0),
    };
  }

  /** What holds of the column so far. Call `conclude` first. */
  find(): Finding {
    const { conventions, missingValues, known } = this.setting;
    if (known) return known;
    const { type, spellings, categorical, meaning, rounded } = this;
    const kind = categorical ? "category" : type || meaning === "boolean" ? (meaning ?? "number") : "empty";
    const reading = tidyReading({
      kind: kind === "category" || kind === "empty" ? undefined : meaning,
      ...(type &&
        (type.kind === "date" ? meaning === "date" : !meaning) &&
        conventions.worthKeeping(type.kind, type.way)),
      missingValues: [...missingValues, ...this.placeholders],
    });
    const isId = categorical && isIdColumn(spellings.length, this.texts().present);
    return { type: type ?? { kind: categorical ? "category" : "empty" }, kind, reading, isId, rounded };
  }

  /** The rows since the last call. A column of numbers, dates or categories stays one. */
  finish(): ReadColumn {
    const { type: _, ...finding } = this.find();
    const { name, copies, categorical } = this;
    const texts = this.spellings.map(({ text }) => text);
    if (!this.type && !categorical) this.recode(({ text }) => readBoolean(text) ?? Number(text));
    const sentinels = categorical ? [] : sentinelsOf(this.setting.missingValues);
    const taken = this.take();
    const values =
      sentinels.length > 0 ? Float64Array.from(taken, (value) => (sentinels.includes(value) ? NaN : value)) : taken;
    this.copies &&= [];
    this.forget();
    return {
      ...finding,
      copies,
      ...(categorical ? sortCategories(name, new Float32Array(values), texts) : { name, values }),
    };
  }
}
