// Only the command line shows an option's description. So the core holds a number for each, and the command line the list.

import { readdirSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import type { Plugin } from "esbuild";
import ts from "typescript";

function descriptionsIn(path: string, text: string): ts.StringLiteral[] {
  const found: ts.StringLiteral[] = [];
  const visit = (node: ts.Node): void => {
    if (ts.isCallExpression(node) && ts.isIdentifier(node.expression)) {
      const description = node.arguments[["", "optional", "option"].indexOf(node.expression.text)];
      if (description && ts.isStringLiteral(description)) found.push(description);
    }
    ts.forEachChild(node, visit);
  };
  ts.forEachChild(ts.createSourceFile(path, text, ts.ScriptTarget.Latest, true), visit);
  return found;
}

/** The descriptions, and each source that has some, with their numbers in their place. */
export const OPTION_DOCS: string[] = [];
const numbered = new Map<string, string>();

for (const name of readdirSync("src", { recursive: true, encoding: "utf8" }).sort()) {
  const path = resolve("src", name);
  let text = /^(?!generated).*\.ts$/.test(name) ? readFileSync(path, "utf8") : "";
  for (const literal of /\boption(al)?\(/.test(text) ? descriptionsIn(path, text).reverse() : []) {
    text = `${text.slice(0, literal.getStart())}"${OPTION_DOCS.push(literal.text) - 1}"${text.slice(literal.end)}`;
    numbered.set(path, text);
  }
}

export const numberOptionDocs: Plugin = {
  name: "number-option-docs",
  setup(bundler): void {
    bundler.onLoad({ filter: /\.ts$/ }, ({ path }) =>
      numbered.has(path) ? { contents: numbered.get(path), loader: "ts" } : undefined,
    );
  },
};
