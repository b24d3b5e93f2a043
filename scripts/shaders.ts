// Turns the shaders into a module: their text, and what the host needs to fill in their structs.

import { readdirSync, readFileSync } from "node:fs";

const INCLUDE = /^#include "(.+)"$/gm;
const sources = new Map(readdirSync("shaders").map((file) => [file, readFileSync(`shaders/${file}`, "utf8")]));
const stemOf = (file: string): string => file.replace(/\..*/, "");

/** A file and all that it includes, each once. The order of declarations does not matter in WGSL. */
function partsOf(file: string): string[] {
  const included = [...(sources.get(file) as string).matchAll(INCLUDE)].flatMap(([, part]) => partsOf(part));
  return [...new Set([...included, file])];
}

function codeOf(file: string): string {
  return (
    (sources.get(file) as string)
      .replace(INCLUDE, "")
      .replace(/\/\/.*$/gm, "")
      .replace(/^\s+/gm, "")
      // Spaces around punctuation and operators, and line ends, count towards the core's size.
      .replace(/^[^#].*/gm, (line) => line.replace(/ ?([,:;{}()]|(?<= )[-+*|^=]=?(?= )) ?/g, "$1"))
      .replace(/(?<=^[^#\n].*[;{},]|^\})\n(?!#|$)/gm, "")
  );
}

function namesIn(files: readonly string[]): string[] {
  return [...new Set(files.flatMap((file) => codeOf(file).match(/(?<=\$\{)\w+/g) ?? []))];
}

function valuesType(names: readonly string[]): string {
  return `{ ${names.map((name) => `${name}: number | boolean | string`).join("; ")} }`;
}

function fieldsOf(file: string, struct: string): { name: string; pair: boolean }[] {
  const body = new RegExp(`struct ${struct}\\{([^}]*)`).exec(codeOf(file))?.[1] ?? "";
  return Array.from(body.matchAll(/(\w+):(\w+)/g), ([, name, type]) => ({ name, pair: !/^[uif]32$/.test(type) }));
}

/** A function from a launch's fields, after `first` and `count`, to their words. A pair starts on an even word. */
function launchWriter(file: string): string[] {
  const fields = fieldsOf(file, "Launch").slice(2);
  const words: string[] = [];
  for (const { name, pair } of fields) {
    if (pair && words.length % 2 === 1) words.push("0");
    words.push(...(pair ? [0, 1].map((i) => `launch.${name}[${i}]`) : [`launch.${name}`]));
  }
  const type = fields.map(({ name, pair }) => `${name}: ${pair ? "ArrayLike<number>" : "number"}`).join("; ");
  return fields.length > 0
    ? [`export const ${stemOf(file)}Launch = (launch: { ${type} }): number[] => [${words}];`]
    : [];
}

/** Each shader becomes a function of the values that its `${...}` and `#if` lines name. */
export function shaderModule(): string {
  const files = [...sources.keys()];
  const parts = files.map((file) => {
    const names = namesIn([file]);
    const given = names.length > 0 ? `{ ${names} }: ${valuesType(names)}` : "_: object";
    return `const ${stemOf(file)}Part = (${given}): string => wgsl\`${codeOf(file)}\`;`;
  });
  const shaders = files
    .filter((file) => file.endsWith(".wgsl"))
    .map((file) => {
      const text = partsOf(file).map((part) => `${stemOf(part)}Part(values)`);
      const type = valuesType(namesIn(partsOf(file)));
      return `export const ${stemOf(file)}Shader = (values: ${type}): string => ${text.join(" + ")};`;
    });
  const node = fieldsOf("nodes.inc", "Node");
  return [
    "// @ts-expect-error: the package has no types",
    'import { wgsl } from "wgsl-preprocessor/wgsl-preprocessor.js";',
    ...parts,
    ...shaders,
    ...files.flatMap(launchWriter),
    `export const NODE_WORDS = ${node.length};`,
    `export const NodeField = { ${node.map(({ name }, word) => `${name}: ${word}`).join(", ")} } as const;`,
  ].join("\n");
}
