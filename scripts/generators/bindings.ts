// Derives from the kernels' source what the host needs to call them: constants, struct writers and function types.
//
// A kernel allocates nothing. The host lays out every `@unmanaged` class, with the writers made here.

import ts from "typescript";

/** The DataView type of each number type that a struct may hold. A field that holds another struct is a `usize`. */
const FIELD_TYPES: Readonly<Record<string, { readonly view: string; readonly bytes: number }>> = {
  i8: { view: "Int8", bytes: 1 },
  u8: { view: "Uint8", bytes: 1 },
  i16: { view: "Int16", bytes: 2 },
  u16: { view: "Uint16", bytes: 2 },
  i32: { view: "Int32", bytes: 4 },
  u32: { view: "Uint32", bytes: 4 },
  usize: { view: "Uint32", bytes: 4 },
  f32: { view: "Float32", bytes: 4 },
  f64: { view: "Float64", bytes: 8 },
};

/** WebAssembly does not pass these as JavaScript numbers. */
const NOT_NUMBERS = ["i64", "u64", "v128"];

function isExported(node: ts.HasModifiers): boolean {
  return ts.getModifiers(node)?.some(({ kind }) => kind === ts.SyntaxKind.ExportKeyword) ?? false;
}

/** AssemblyScript keeps the fields in order, and aligns each to its own size. */
function structWriter(struct: ts.ClassDeclaration, structNames: readonly string[]): string {
  const name = struct.name?.text;
  if (struct.heritageClauses) throw new Error(`The struct ${name} extends another, which its writer cannot lay out.`);
  let size = 0;
  const fields = struct.members.filter(ts.isPropertyDeclaration).map((member) => {
    const [field, type = "unknown"] = [member.name.getText(), member.type?.getText()];
    const known = FIELD_TYPES[structNames.includes(type) ? "usize" : type];
    if (!known) throw new Error(`${name}.${field} has the type ${type}, which the host cannot write.`);
    const offset = Math.ceil(size / known.bytes) * known.bytes;
    size = offset + known.bytes;
    return {
      offset: `${field}: ${offset}`,
      type: `${field}: number`,
      write: `view.set${known.view}(at + ${offset}, value.${field}${known.bytes > 1 ? ", true" : ""});`,
    };
  });
  return `export const ${name} = {
  size: ${size},
  at: { ${fields.map(({ offset }) => offset).join(", ")} },
  write(view: DataView, at: number, value: { ${fields.map(({ type }) => type).join("; ")} }): void {
    ${fields.map(({ write }) => write).join("\n    ")}
  },
};`;
}

function signature({ name, parameters, type }: ts.FunctionDeclaration): string {
  const stray = [type, ...parameters.map((parameter) => parameter.type)].find(
    (own) => own && NOT_NUMBERS.includes(own.getText()),
  );
  if (stray) throw new Error(`The kernel ${name?.text} passes a ${stray.getText()}, which is no JavaScript number.`);
  const typed = parameters.map((parameter) => `${parameter.name.getText()}: number`);
  return `${name?.text}(${typed.join(", ")}): ${type?.getText() === "void" ? "void" : "number"};`;
}

function integerConstants(statement: ts.Statement): string[] {
  if (!ts.isVariableStatement(statement) || !isExported(statement)) return [];
  return statement.declarationList.declarations.flatMap(({ name, type, initializer }) =>
    !type && initializer && ts.isNumericLiteral(initializer) && /^\d+$/.test(initializer.getText())
      ? `export const ${name.getText()} = ${initializer.getText()};`
      : [],
  );
}

/**
 * A TypeScript module for the kernels in `source`. The host may call the functions that are re-exported by name, as
 * each folder's index.ts does. One of the form (job, task, thread) runs on the thread pool.
 */
export function bindingsOf(source: string): string {
  const { statements } = ts.createSourceFile("kernels.ts", source, ts.ScriptTarget.Latest, true);
  const structs = statements.filter(ts.isClassDeclaration);
  const structNames = structs.map(({ name }) => name?.text ?? "");
  const offered = statements
    .filter(ts.isExportDeclaration)
    .flatMap(({ exportClause }) => (exportClause && ts.isNamedExports(exportClause) ? exportClause.elements : []))
    .map(({ name }) => name.text);
  const kernels = statements
    .filter(ts.isFunctionDeclaration)
    .filter((kernel) => isExported(kernel) && offered.includes(kernel.name?.text ?? ""));
  const parallel = kernels.filter(({ parameters }) => parameters.at(-1)?.name.getText().endsWith("thread"));
  return [
    ...statements.flatMap(integerConstants),
    ...structs.filter(isExported).map((struct) => structWriter(struct, structNames)),
    `export interface Kernels {\n${kernels.map((kernel) => `  ${signature(kernel)}`).join("\n")}\n}`,
    `export const PARALLEL_KERNELS = ${JSON.stringify(parallel.map(({ name }) => name?.text))} as const;`,
  ].join("\n");
}
