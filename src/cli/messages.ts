// The library's notices and errors, in the command line's terms.

import { type Message, show, statementOf, Wording } from "../base/wording.js";
import { flagOf } from "./flags.js";

/** By the option that they name: the remedies that need more than its flag in its place. */
const REMEDIES: Readonly<Record<string, (source: Message) => string>> = {
  header: () => "Give --no-header if the file has none, or else --header.",
  positiveClass: () => "To catch a rare class, name it with --positive-class and lower --threshold.",
  time: ({ column }) => `Give --time-column ${show(column)} to hold out later rows.`,
};

export function inFlagTerms(source: Message): string {
  const { problem, remedy } = statementOf(source);
  const text = new Wording(problem).toString(flagOf);
  if (!remedy) return text;
  return `${text} ${REMEDIES[source.option ?? ""]?.(source) ?? new Wording(remedy).toString(flagOf)}`;
}
