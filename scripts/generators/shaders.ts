// Turns the shaders into a module: their text, and what the host needs to fill in their structs.

import { readdirSync, readFileSync } from "node:fs";
import type { Generated } from "./generated.js";

const INCLUDE = /^#include "(.+)"$/gm;
/** How many words each type takes that the host can write to a launch, which it fills with integers. */
const LAUNCH_TYPES: Readonly<Record<string, number>> = { u32: 1, i32: 1, "vec2<u32>": 2, Double: 2 };
/** A node's fields are found by their word, and the host converts a float to its bits. */
const NODE_TYPES: Readonly<Record<string, number>> = { u32: 1, i32: 1, f32: 1 };

const stemOf = (file: string): string => file.replace(/\..*/, "");
const textOf = (file: string): string => readFileSync(`shaders/${file}`, "utf8");

/** A file and all that it includes, each once. The order of declarations does not matter in WGSL. */
function partsOf(file: string): string[] {
  const included = [...textOf(file).matchAll(INCLUDE)].flatMap(([, part]) => partsOf(part));
  return [...new Set([...included, file])];
}

/** Comments go, since they hold backquotes, and the code is put in a template literal. */
function codeOf(file: string): string {
  return textOf(file)
    .replace(INCLUDE, "")
    .replace(/ *\/\/.*$/gm, "")
    .replace(/\n{2,}/g, "\n");
}

function namesIn(files: readonly string[]): string[] {
  return [...new Set(files.flatMap((file) => codeOf(file).match(/(?<=\$\{)\w+/g) ?? []))];
}

function valuesType(names: readonly string[]): string {
  return `{ ${names.map((name) => `${name}: number | boolean | string`).join("; ")} }`;
}

/** A field whose type is not one of `types` is refused. */
export function fieldsOf(code: string, struct: string, types = LAUNCH_TYPES): { name: string; pair: boolean }[] {
  const body = new RegExp(`struct ${struct} \\{([^}]*)`).exec(code)?.[1] ?? "";
  return Array.from(body.matchAll(/(\w+): *([^,\s]+)/g), ([, name, type]) => {
    if (!types[type]) throw new Error(`${struct}.${name} has the type ${type}, which the host cannot write.`);
    return { name, pair: types[type] === 2 };
  });
}

/** A function from a launch's fields, after `first` and `count`, to their words. A pair starts on an even word. */
function launchWriter(file: string): string[] {
  const fields = fieldsOf(codeOf(file), "Launch").slice(2);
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
export function generateShaders(): Generated {
  const files = readdirSync("shaders");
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
  const node = fieldsOf(codeOf("nodes.inc"), "Node", NODE_TYPES);
  const lines = [
    "// @ts-expect-error: the package has no types",
    'import { wgsl } from "wgsl-preprocessor/wgsl-preprocessor.js";',
    ...parts,
    ...shaders,
    ...files.flatMap(launchWriter),
    `export const NODE_WORDS = ${node.length};`,
    `export const NodeField = { ${node.map(({ name }, word) => `${name}: ${word}`).join(", ")} } as const;`,
  ];
  return { text: lines.join("\n"), inputs: files.map((file) => `shaders/${file}`) };
}
