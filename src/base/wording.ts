// The text of a message, which keeps the options and columns that it names as data. So a front end can spell an option
// as its own flag or control, and no code has to parse a message.

export type Part =
  | string
  | { readonly option: string }
  /** With `place`, such as "line 14", it is one cell of the column. */
  | { readonly column: string; readonly place?: string };

/** A user's value as it should stand in a message: short, on one line, and quoted if it is text. */
export function show(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value.length > 60 ? `${value.slice(0, 57)}...` : value);
  if (typeof value === "function") return "a function";
  if (Array.isArray(value)) return "an array";
  return typeof value === "object" && value !== null ? "an object" : String(value);
}

export class Wording {
  constructor(readonly parts: readonly Part[]) {}

  /** `spell` gives a front end's name for an option, if it has one. */
  toString(spell?: (option: string) => string | undefined): string {
    const textOf = (part: Part): string => {
      if (typeof part === "string") return part;
      if ("option" in part) return spell?.(part.option) ?? `"${part.option}"`;
      return part.place === undefined ? show(part.column) : `${show(part.column)}, ${part.place}`;
    };
    return this.parts.map(textOf).join("");
  }
}

export type Phrase = string | Wording;

export function partsOf(value: unknown): readonly Part[] {
  return value instanceof Wording ? value.parts : [String(value)];
}

/** A tag for a template whose values may be `asOption`, `asColumn` or other wordings. */
export function words(texts: TemplateStringsArray, ...values: unknown[]): Wording {
  return new Wording(texts.flatMap((text, i) => (i < values.length ? [text, ...partsOf(values[i])] : [text])));
}

export function joinWords(phrases: readonly Phrase[], separator: string): Wording {
  return new Wording(phrases.flatMap((phrase, i) => (i > 0 ? [separator, ...partsOf(phrase)] : partsOf(phrase))));
}

export function asOption(option: string): Wording {
  return new Wording([{ option }]);
}

export function asColumn(column: string, place?: string): Wording {
  return new Wording([{ column, place }]);
}

/** What is wrong, and apart from it what to do, for a front end that has its own way to do that. */
export interface Statement {
  readonly problem: readonly Part[];
  readonly remedy?: readonly Part[];
}

/** What a notice and an error both have. */
export interface Message {
  readonly message: string;
  /** The column that it is about. */
  readonly column?: string;
  /** The option that is at fault, or that would put it right. */
  readonly option?: string;
}

const statements = new WeakMap<object, Statement>();

export function statement(problem: Phrase, remedy?: Phrase): Statement {
  return { problem: partsOf(problem), remedy: remedy === undefined ? undefined : partsOf(remedy) };
}

export function wordingOf({ problem, remedy }: Statement): Wording {
  return new Wording(remedy ? [...problem, " ", ...remedy] : problem);
}

/** Gives `target` the first column and the first option that `said` names, and remembers `said` for `statementOf`. */
export function withStatement<T extends Message>(target: T, said: Statement): T {
  const named = wordingOf(said).parts.filter((part) => typeof part !== "string");
  const [column, option] = [named.find((part) => "column" in part), named.find((part) => "option" in part)];
  statements.set(target, said);
  return Object.assign(target, column && { column: column.column }, option && { option: option.option });
}

export function hasStatement(source: object): boolean {
  return statements.has(source);
}

export function statementOf(source: Message): Statement {
  return statements.get(source) ?? { problem: [source.message] };
}

/** What `source` says, after `prefix`. */
export function prefixed(prefix: string, source: Message): Statement {
  const { problem, remedy } = statementOf(source);
  return { problem: [prefix, ...problem], remedy };
}

/** Whether it is about one cell, whose place it gives. */
export function isAboutCell(source: Message): boolean {
  return statementOf(source).problem.some((part) => typeof part !== "string" && "place" in part && part.place);
}
