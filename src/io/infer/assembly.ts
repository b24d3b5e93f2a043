// Puts the parts of a table together, as frames. The parts share their builders, so a column is typed as a whole.

import { invalidData } from "../../base/errors.js";
import type { Warn } from "../../base/notices.js";
import { asColumn, words } from "../../base/wording.js";
import type { ReadSettings } from "../options.js";
import type { Part } from "../source/parts.js";
import type { ReadColumn } from "./column-type.js";
import { type Frame, FrameBuilder, type Knowledge, type Plan } from "./frame.js";
import type { Roles } from "./roles.js";

/** Rows of a frame that came from one part. */
interface Stretch {
  readonly part: number;
  readonly end: number;
}

export class Assembly implements Plan {
  readonly settings: ReadSettings;
  readonly frameRows: number;
  readonly expected: readonly string[];
  readonly warn: Warn;
  builder?: FrameBuilder;
  /** The part that is being read. */
  part = 0;
  /** The columns that folders name, with a row for each part. */
  private keys: readonly ReadColumn[] = [];
  private stretches: Stretch[] = [];

  constructor(
    private readonly roles: Roles,
    private readonly parts: readonly Part[],
    private readonly knowledge: Knowledge,
  ) {
    this.settings = roles.settings;
    this.frameRows = roles.frameRows;
    this.expected = roles.expected;
    this.warn = roles.warn;
  }

  private start(names: readonly string[], named: boolean, unit: string, usualDecimal: "." | undefined): FrameBuilder {
    // Some writers keep a key in the files too.
    const [{ keys: own, sharedKeys }] = this.parts;
    const { keep = [], categorical = [], featureNames = [] } = this.settings;
    const asked = new Set([...this.expected, ...keep, ...categorical, ...featureNames]);
    const shared = [...(sharedKeys?.keys() ?? [])].filter((key) => named && asked.has(key) && !own.has(key));
    const keys = [...own.keys(), ...shared].filter((key) => !names.includes(key));
    const requests = this.roles.request([...names, ...keys], named);
    const careful = { careful: new Set(requests.map(({ name }) => name)), mayRetype: () => false };
    const table = new FrameBuilder(this, keys, requests.slice(names.length), "part", ".", careful);
    for (const [index, part] of this.parts.entries())
      for (const [i, key] of keys.entries())
        table.builders[i]?.add(part.keys.get(key) ?? sharedKeys?.get(key) ?? "", index + 1);
    this.keys = table.finish().columns;
    return new FrameBuilder(this, names, requests.slice(0, names.length), unit, usualDecimal, this.knowledge);
  }

  table(
    names: readonly string[],
    named: boolean,
    unit: string,
    usualDecimal: "." | undefined,
    optional = false,
  ): FrameBuilder {
    this.builder ??= this.start(names, named, unit, usualDecimal);
    this.builder.part = this.parts[this.part].path;
    const [own, known] = [new Set(names), new Set(this.builder.names)];
    const odd = names.find((name) => !known.has(name)) ?? this.builder.names.find((name) => !own.has(name));
    if (odd !== undefined && !optional) throw invalidData(words`Column ${asColumn(odd)} is not in every part.`);
    return this.builder;
  }

  /** Notes that the rows since the last call came from the present part. */
  credit(): void {
    this.stretches.push({ part: this.part, end: this.builder?.rows ?? 0 });
  }

  finish(): Frame {
    const { rows, columns, place } = (this.builder as FrameBuilder).finish();
    const { stretches, parts } = this;
    this.stretches = [];
    if (parts[0].path === undefined && this.keys.length === 0) return { rows, columns, place };
    const partOf = new Uint32Array(rows);
    for (const [i, { part, end }] of stretches.entries()) partOf.fill(part, stretches[i - 1]?.end ?? 0, end);
    const keys = this.keys.map((key) => ({
      ...key,
      isId: false,
      values: Float64Array.from(partOf, (part) => key.values[part]),
      copies: key.copies && Array.from(partOf, (part) => key.copies?.[part]),
    }));
    const placeInPart = (row: number): string => `${place(row)} of ${parts[partOf[row]].path}`;
    return { rows, columns: [...columns, ...keys], place: parts[0].path === undefined ? place : placeInPart };
  }
}
