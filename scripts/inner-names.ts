// Finds the property names that nothing outside the core can see, so that the build may shorten them.

import { readdirSync, readFileSync } from "node:fs";
import { relative } from "node:path";
import ts from "typescript";

/** Their keys are those of stored files, of the kernels' exports or of a package's own objects. */
const FIXED = /^src\/(model\/(tree-)?format|learn\/boost\/checkpoint|base\/host|.*\/kernels\/index)\.ts$/;

/** The names that a file gives or asks of objects, and its strings, any of which may be used as a key. */
function namesIn(file: ts.SourceFile): { properties: string[]; strings: string[] } {
  const [properties, strings]: string[][] = [[], []];
  const visit = (node: ts.Node): void => {
    if (ts.isStringLiteralLike(node)) strings.push(node.text);
    const isMember =
      ts.isPropertyAccessExpression(node) ||
      ts.isObjectLiteralElement(node) ||
      ts.isClassElement(node) ||
      ts.isTypeElement(node) ||
      ts.isExportSpecifier(node) ||
      (file.isDeclarationFile && (ts.isFunctionDeclaration(node) || ts.isVariableDeclaration(node)));
    const name = ts.isBindingElement(node) ? (node.propertyName ?? node.name) : isMember ? node.name : undefined;
    // Lowering a pattern with a rest turns its keys into strings.
    const listed =
      ts.isObjectBindingPattern(node.parent ?? file) &&
      (node.parent as ts.BindingPattern).elements.some((own) => ts.isBindingElement(own) && own.dotDotDotToken);
    if (name && ts.isIdentifier(name)) (listed ? strings : properties).push(name.text);
    ts.forEachChild(node, visit);
  };
  visit(file);
  return { properties, strings };
}

/** The names in every type that a caller of the core can come by. */
function publicNames(program: ts.Program): Set<string> {
  const checker = program.getTypeChecker();
  const names = new Set<string>();
  const seen = new Set<ts.Type>();
  const isOurs = (node: ts.Node): boolean => !node.getSourceFile().isDeclarationFile;
  const isHidden = (node: ts.Declaration): boolean =>
    (ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Private) !== 0 ||
    ts.getJSDocTags(node).some(({ tagName }) => tagName.text === "internal");
  function visitType(type: ts.Type): void {
    if (seen.size === seen.add(type).size) return;
    const parts = type.isUnionOrIntersection() ? type.types : checker.getTypeArguments(type as ts.TypeReference);
    for (const part of [...parts, ...checker.getIndexInfosOfType(type).map((info) => info.type)]) visitType(part);
    for (const signature of type.getCallSignatures()) {
      for (const parameter of signature.parameters) visitType(checker.getTypeOfSymbol(parameter));
      visitType(signature.getReturnType());
    }
    for (const member of type.getProperties()) {
      if (member.declarations && !member.declarations.some((node) => isOurs(node) && !isHidden(node))) continue;
      names.add(member.name);
      visitType(checker.getTypeOfSymbol(member));
    }
  }
  const entry = checker.getSymbolAtLocation(program.getSourceFile("src/index.ts") as ts.SourceFile) as ts.Symbol;
  for (const alias of checker.getExportsOfModule(entry)) {
    const symbol = checker.getAliasedSymbol(alias);
    visitType(checker.getTypeOfSymbol(symbol));
    visitType(checker.getDeclaredTypeOfSymbol(symbol));
  }
  return names;
}

/** `shared` are the source files whose code runs outside the core too, and `core` those that run in it. */
export function innerNames(core: ReadonlySet<string>, shared: ReadonlySet<string>): RegExp {
  const { options } = ts.parseJsonConfigFileContent(
    ts.readConfigFile("tsconfig.json", ts.sys.readFile).config,
    ts.sys,
    ".",
  );
  const program = ts.createProgram(["src/index.ts", "src/worker.ts"], options);
  const kept = publicNames(program);
  const candidates = new Set<string>();
  const parse = (path: string): ts.SourceFile => ts.createSourceFile(path, readFileSync(path, "utf8"), 99);
  const others = readdirSync("src", { recursive: true, encoding: "utf8" }).map(
    (name) => `src/${name.replaceAll("\\", "/")}`,
  );
  const outside = [...core, ...shared, ...others].filter((path) => FIXED.test(path) || shared.has(path));
  for (const file of [...program.getSourceFiles(), ...[...new Set(outside)].map(parse)]) {
    const path = relative(".", file.fileName).replaceAll("\\", "/");
    const { properties, strings } = namesIn(file);
    const inner = core.has(path) && !outside.includes(path);
    for (const name of properties) (inner ? candidates : kept).add(name);
    for (const text of file.isDeclarationFile ? [] : strings) kept.add(text);
  }
  // The host names a shader's constants by the keys of an object.
  for (const name of candidates) if (name === name.toUpperCase()) kept.add(name);
  return new RegExp(`^(${[...candidates].filter((name) => !kept.has(name)).join("|")})$`);
}
