// The open file, and the controls that say what its columns are.

import { isAboutCell, statementOf, Wording } from "../base/wording.js";
import { type Dataset, DawnwoodError } from "../index.js";
import { type ReadOptions, readDataset } from "../io/index.js";
import { byId, choices, create, field, valueIn } from "./dom.js";

/** More would make the list too long to use. Those not listed keep the types that were found. */
const MOST_LISTED = 300;
const MOST_REPAIRS = 20;

export function conventions(): ReadOptions {
  return { decimal: valueIn("decimal") || undefined, dateOrder: valueIn("dateOrder") || undefined } as ReadOptions;
}

/** Reads every column. One that cannot be read as numbers becomes categories, with a note that says why. */
export async function surveyFile(file: File, signal: AbortSignal): Promise<[Dataset, string[]]> {
  const categorical: string[] = [];
  const notes: string[] = [];
  for (;;) {
    try {
      return [
        await readDataset(file, { ...conventions(), signal, ...(categorical.length > 0 && { categorical }) }),
        notes,
      ];
    } catch (error) {
      if (!(error instanceof DawnwoodError && error.code === "INVALID_DATA" && isAboutCell(error))) throw error;
      const column = error.column as string;
      if (categorical.length >= MOST_REPAIRS || categorical.includes(column)) throw error;
      categorical.push(column);
      notes.push(`${new Wording(statementOf(error).problem)} It is read as categories; change that under Columns.`);
    }
  }
}

export class OpenFile {
  private constructor(
    readonly file: File,
    readonly notes: readonly string[],
    private readonly types: ReadonlyMap<string, { readonly found: string; readonly control: HTMLSelectElement }>,
  ) {}

  static async open(file: File, target: string | undefined, signal: AbortSignal): Promise<OpenFile> {
    const [data, notes] = await surveyFile(file, signal);
    const used = new Set(data.featureNames);
    const kinds = [...(data.table.kinds ?? [])];
    const types = new Map(
      kinds.slice(0, MOST_LISTED).map(([name, kind]) => {
        const found = used.has(name) ? kind : "ignore";
        const offered = new Set([kind, kind === "category" ? "number" : "category", "ignore"]);
        return [name, { found, control: create("select", {}, ...choices([...offered], found)) }];
      }),
    );
    const names = kinds.length > 0 ? data.featureNames : data.targetNames;
    byId("columns").replaceChildren(...Array.from(types, ([name, { control }]) => field(name, control)));
    byId("target").replaceChildren(...choices(names, target && names.includes(target) ? target : names.at(-1)));
    byId("source").textContent =
      `${file.name}: ${data.rows.toLocaleString("en")} rows, ${kinds.length || names.length} columns`;
    return new OpenFile(file, notes, types);
  }

  /** How the controls say that the file is read. */
  reading(): ReadOptions {
    const target = valueIn("target");
    const having = (type: string, changed: boolean): string[] | undefined => {
      const names = [...this.types].flatMap(([name, { found, control }]) =>
        control.value === type && (!changed || found !== type) ? name : [],
      );
      return names.length > 0 ? names : undefined;
    };
    const ignore = having("ignore", true)?.filter((name) => name !== target);
    return {
      ...conventions(),
      target,
      categorical: having("category", false),
      numeric: having("number", true),
      ignore,
    };
  }
}
