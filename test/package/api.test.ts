import { readFileSync, writeFileSync } from "node:fs";
import { createHandler } from "dawnwood/serve";
import ts from "typescript";
import { expect, test } from "vitest";
import manifest from "../../package.json";
import { runNode } from "../support/child.js";
import { userFolder } from "../support/data.js";
import { installedFolder } from "../support/installed.js";
import { trainKind } from "../support/models.js";

const SETTINGS = { strict: true, module: ts.ModuleKind.NodeNext, target: ts.ScriptTarget.ES2022, types: [] };

const problemsOf = (program) =>
  ts
    .getPreEmitDiagnostics(program)
    .map(({ file, messageText }) => `${file?.fileName}: ${ts.flattenDiagnosticMessageText(messageText, " ")}`);

/** Each export, with a function's parameters and options, or the members of a class, an interface or a namespace. */
function exportLines() {
  const entries = Object.entries(manifest.exports).filter(([, { types }]) => types);
  const program = ts.createProgram(
    entries.map(([, { types }]) => types),
    SETTINGS,
  );
  const checker = program.getTypeChecker();
  const describeParameter = (parameter) => {
    const { questionToken, type } = parameter.valueDeclaration;
    const fields = checker.getTypeOfSymbol(parameter).getNonNullableType().getProperties();
    const isOptions = questionToken && /Given|Options/.test(type.getText()) && fields.length > 0;
    return isOptions
      ? `{ ${fields
          .map(({ name }) => name)
          .sort()
          .join(" ")} }`
      : parameter.name + (questionToken ? "?" : "");
  };
  const describe = (path, alias) => {
    const symbol = alias.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias;
    const [call] = checker.getTypeOfSymbol(symbol).getCallSignatures();
    if (call) return [`${path}(${call.parameters.map(describeParameter).join(", ")})`];
    const members = [...(symbol.exports?.values() ?? []), ...(symbol.members?.values() ?? [])].filter(
      ({ name, flags, valueDeclaration }) =>
        !/^(__|prototype)/.test(name) &&
        !(flags & ts.SymbolFlags.TypeParameter) &&
        !(valueDeclaration && ts.getCombinedModifierFlags(valueDeclaration) & ts.ModifierFlags.Private),
    );
    return [path, ...members.flatMap((member) => describe(`${path}.${member.name}`, member))];
  };
  return entries.flatMap(([entry, { types }]) =>
    checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(types)))
      .flatMap((symbol) => describe(`dawnwood${entry.slice(1)}: ${symbol.name}`, symbol))
      .sort(),
  );
}

async function flagLines() {
  const help = async (...command) => (await runNode(["dist/cli/main.js", ...command, "--help"])).stdout;
  const commands = (await help()).match(/(?<=^ {2})[a-z-]+(?= \[options\])/gm);
  const pages = await Promise.all(commands.map((command) => help(command)));
  return pages.flatMap((page, i) =>
    page
      .match(/(?<=^ {2})(-\w, )?--[\w-]+( <\w+>)?/gm)
      .map((flag) => `dawnwood ${commands[i]} ${flag}`)
      .sort(),
  );
}

async function routeLines() {
  const response = await createHandler(await trainKind("logloss")).fetch(new Request("http://localhost/openapi.json"));
  return Object.entries((await response.json()).paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
  );
}

/** Whether a program written for `earlier` works with `line`, which may have gained options and optional parameters. */
function covers(line, earlier) {
  const [[name, ...parameters], [earlierName, ...given]] = [line, earlier].map((text) =>
    text.split(/[()]|, /).filter(Boolean),
  );
  const optionsOf = (parameter) => (parameter?.startsWith("{") ? parameter.split(" ") : [parameter]);
  return (
    name === earlierName &&
    line.includes("(") === earlier.includes("(") &&
    given.every((parameter, i) => optionsOf(parameter).every((option) => optionsOf(parameters[i]).includes(option))) &&
    parameters.slice(given.length).every((parameter) => /[?}]$/.test(parameter))
  );
}

// The file only gains lines, which `vitest -u` appends.
test("every export, flag and route that was ever listed is still offered, and none is unlisted", async () => {
  const lines = [...exportLines(), ...(await flagLines()), ...(await routeLines())];
  const listed = readFileSync("test/package/api.txt", "utf8").trimEnd().split("\n");
  expect(listed.filter((earlier) => !lines.some((line) => covers(line, earlier)))).toEqual([]);
  await expect(`${[...new Set([...listed, ...lines])].join("\n")}\n`).toMatchFileSnapshot("api.txt");
});

test("a line that loses an option or needs a new parameter does not cover its earlier self", () => {
  expect(covers("f(x, { a b }, y?)", "f(x, { a })")).toBe(true);
  expect([covers("f(x, { b })", "f(x, { a })"), covers("f(x, y)", "f(x)"), covers("f", "f(x)")]).toEqual([
    false,
    false,
    false,
  ]);
});

test("the types take a right program, and catch each wrong option", () => {
  const path = `${userFolder()}/program.mts`;
  writeFileSync(
    path,
    `import { Dataset, crossValidate, trainBooster, trainForest, trainTree, tune } from "dawnwood";
    ${["cluster", "interop", "io", "plot", "runtime", "serve"].map((entry) => `export * as ${entry} from "dawnwood/${entry}";`).join("")}
    const data = Dataset.fromRecords([{ x: 1, y: 2 }], { target: "y" });
    const model = await trainBooster(data, { maxDepth: 3, objective: "huber", validation: [data] });
    export const values: number[] = await model.predict<number>([{ x: 1 }]);
    await tune(trainForest, data, { maxFeatures: ["sqrt", 2] });
    // @ts-expect-error
    await trainBooster(data, { maxDeph: 3 });
    // @ts-expect-error
    await trainBooster(data, { objective: "hinge" });
    // @ts-expect-error
    await trainTree(data, { learningRate: 0.1 });
    // @ts-expect-error
    await crossValidate(trainForest, data, { nEstimators: "many" });
    // @ts-expect-error
    await model.predict(data, { backend: "cuda" });
    // @ts-expect-error
    model.definition;`,
  );
  expect(problemsOf(ts.createProgram([path], SETTINGS))).toEqual([]);
});

const EVERY_ENTRY = ["", "/cluster", "/interop", "/io", "/plot", "/runtime", "/serve"]
  .map((entry, index) => `export * as entry${index} from "dawnwood${entry}";`)
  .join("");

test.each([
  [
    "for Node alone, which gains no DOM",
    { lib: ["lib.es2022.d.ts"], types: ["node"] },
    "// @ts-expect-error\ndocument.title;",
  ],
  [
    "for a page, which gets WebGPU's types",
    {},
    `import { type Dataset, trainBooster } from "dawnwood";
    import { plotTree } from "dawnwood/plot";
    declare const data: Dataset;
    const device: GPUDevice | undefined = await (await navigator.gpu.requestAdapter())?.requestDevice();
    document.body.append(plotTree(await trainBooster(data, { device })).toElement());
    export const bytes: BufferSource = new ArrayBuffer(1);`,
  ],
  ["for a worker", { lib: ["lib.es2022.d.ts", "lib.webworker.d.ts"] }, ""],
])("the types compile without skipLibCheck in a project %s", (_, settings, code) => {
  const root = installedFolder();
  writeFileSync(`${root}/program.mts`, `${EVERY_ENTRY}\n${code}`);
  const program = ts.createProgram([`${root}/program.mts`], { ...SETTINGS, ...settings });
  expect(problemsOf(program)).toEqual([]);
});
