// Turns tables of options into flags, and flags back into options.

import { type Command, Option as Flag, InvalidArgumentError } from "commander";
import type { Option, OptionTable } from "../base/options.js";

export type Flags = Readonly<Record<string, unknown>>;

/** The flags that are not simply their option's name, as users of other tools know them. */
const SPELLINGS: Readonly<Record<string, string>> = {
  target: "-t, --target",
  weights: "--weight-column",
  queries: "--query-column",
  events: "--event-column",
  offset: "--offset-column",
  categorical: "--categorical-columns",
  numeric: "--numeric-columns",
  text: "--text-columns",
  ignore: "--ignore-columns",
  keep: "-k, --keep-columns",
  task: "-m, --model-type",
  folds: "-f, --folds",
};

const known = new Map<string, string>();

function kebab(name: string): string {
  return `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

export function parseNumber(text: string): number {
  const value = /^inf(inity)?$/i.test(text) ? Infinity : Number(text.trim() || NaN);
  if (Number.isNaN(value)) throw new InvalidArgumentError("It must be a number.");
  return value;
}

export function parseList(text: string, earlier: readonly string[] = []): string[] {
  // A JSON list is the way to give a name that has a comma.
  return [
    ...earlier,
    ...(text.startsWith('["') ? (parseJson(text) as string[]) : text.split(",").map((item) => item.trim())),
  ];
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    if (/^\s*[[{]/.test(text)) throw new InvalidArgumentError("It is not valid JSON.");
    return text;
  }
}

/** `old=new,other=another`, or a JSON object. */
function parseRenaming(text: string, earlier: object = {}): object {
  if (text.startsWith("{")) return { ...earlier, ...(parseJson(text) as object) };
  const pairs = parseList(text).map((pair) => pair.split("="));
  if (pairs.some(({ length }) => length !== 2))
    throw new InvalidArgumentError("It must be old=new, or several such with commas between.");
  return { ...earlier, ...Object.fromEntries(pairs) };
}

const PARSERS = {
  number: parseNumber,
  numberOrAuto: (text: string): number | string => (text === "auto" ? text : parseNumber(text)),
  numbers: (text: string): number | number[] =>
    /[,[]/.test(text)
      ? text
          .replace(/^\s*\[|\]\s*$/g, "")
          .split(",")
          .map(parseNumber)
      : parseNumber(text),
  text: (text: string): string => (text === "\\t" ? "\t" : text),
  list: parseList,
  switchOrList: (text: string): boolean | string[] => (/^(true|false)$/.test(text) ? text === "true" : parseList(text)),
  json: parseJson,
};

function describe(option: Option<unknown, unknown>): string {
  const { default: fallback, expects, flag } = option;
  const choices =
    expects.startsWith("one of") || flag === "json" ? ` Takes ${expects.replace(", or a function", "")}.` : "";
  return `${option.doc.replaceAll("`", "")}${choices}${fallback === undefined ? "" : ` Default: ${fallback}.`}`;
}

/** Adds a flag for each option that a command line can spell. Returns the function that reads back those given. */
export function addFlags(
  command: Command,
  table: OptionTable,
  group: string,
  spellings: Readonly<Record<string, string>> = {},
): (flags: Flags) => Record<string, unknown> {
  const keys = Object.entries(table).flatMap(([name, option]) => {
    if (!option.flag) return [];
    const spelling = spellings[name] ?? SPELLINGS[name] ?? kebab(name);
    const negated = option.flag === "boolean" && option.default !== false;
    const flag = new Flag(
      option.flag === "boolean"
        ? spelling
        : option.flag === "switchOrList"
          ? `${spelling} [list]`
          : `${spelling} <${option.flag.startsWith("number") ? "number" : option.flag}>`,
      describe(option),
    ).helpGroup(group);
    if (name === "rename") flag.argParser(parseRenaming);
    else if (option.flag !== "boolean") flag.argParser(PARSERS[option.flag] as (text: string) => unknown);
    command.addOption(flag);
    if (negated)
      command.addOption(new Flag(spelling.replace("--", "--no-"), `Turns ${spelling} off.`).helpGroup(group));
    if (!spellings[name]) known.set(name, flag.long as string);
    return [[name, flag.attributeName()]];
  });
  return (flags) =>
    Object.fromEntries(keys.flatMap(([name, key]) => (flags[key] === undefined ? [] : [[name, flags[key]]])));
}

/** The flag of a library option, if a command has one. */
export function flagOf(option: string): string | undefined {
  return known.get(option);
}
