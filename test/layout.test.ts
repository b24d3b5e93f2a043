import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { expect, test } from "vitest";

/** A folder imports only from itself and from the rows above its own. */
const LAYERS = [
  ["base", "generated", "ambient"],
  ["table"],
  ["tree", "metrics", "features"],
  ["wasm"],
  ["binning", "objective"],
  ["backend"],
  ["split"],
  ["grow"],
  ["model"],
  ["train", "explain", "runtime"],
  ["interop", "index.ts", "workers"],
  ["io", "plot"],
  ["serve", "cluster"],
  ["cli", "playground"],
];

const folderOf = (path) => path.split("/")[0];
const textOf = (file) => readFileSync(`src/${file}`, "utf8");
const files = readdirSync("src", { recursive: true })
  .map((path) => path.replaceAll("\\", "/"))
  .filter((file) => file.endsWith(".ts") && folderOf(file) !== "generated");
const imports = files.flatMap((file) =>
  [...textOf(file).matchAll(/(?:from |import\()"(\..*?)(?:\.js)?"/g)].map(([, path]) => [
    file,
    `${posix.join(posix.dirname(file), path)}.ts`,
  ]),
);

test("a folder imports only from the layers above its own", () => {
  const layerOf = (path) => LAYERS.findIndex((folders) => folders.includes(folderOf(path)));
  expect(imports.length).toBeGreaterThan(500);
  const allowed = ([from, to]) => layerOf(to) >= 0 && (folderOf(from) === folderOf(to) || layerOf(to) < layerOf(from));
  expect(imports.filter((pair) => !allowed(pair))).toEqual([]);
});

test("nothing outside backend imports from inside cpu, gpu or sharded, and those do not import each other", () => {
  const peerOf = (path) => /^backend\/(cpu|gpu|sharded)\//.exec(path)?.[1];
  const inward = imports.filter(([from, to]) => peerOf(to) && peerOf(from) !== peerOf(to));
  expect(inward.length).toBeGreaterThan(5);
  expect(inward.filter(([from]) => folderOf(from) !== "backend" || peerOf(from))).toEqual([]);
});

test("grow and train hold no heap address", () => {
  const addresses =
    /generated\/kernels|wasm\/structs|\bScratch\b|\b(address|\w+Address|addressOf|byteOffset)\b|\b(heap|memory)\.(?!new)\w+[([.]/;
  const holders = new Set(files.filter((file) => addresses.test(textOf(file))).map(folderOf));
  expect([...holders]).toEqual(expect.arrayContaining(["wasm", "backend", "split"]));
  expect([...holders].filter((folder) => folder === "grow" || folder === "train")).toEqual([]);
});

test("no import leads back to its own file, not even one of types", () => {
  // Kernels are one program, compiled whole.
  const edges = imports.filter(([from]) => !from.includes("/kernels/"));
  const cleared = new Set();
  const circleFrom = (file, path) => {
    if (path.includes(file)) return [...path.slice(path.indexOf(file)), file];
    if (cleared.has(file)) return undefined;
    for (const [from, to] of edges) {
      const circle = from === file && circleFrom(to, [...path, file]);
      if (circle) return circle;
    }
    cleared.add(file);
    return undefined;
  };
  expect(files.map((file) => circleFrom(file, [])?.join(" → ")).find(Boolean)).toBeUndefined();
});
