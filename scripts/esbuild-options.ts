import type { BuildOptions } from "esbuild";

/** What the package and its workers' scripts are bundled with. */
export const COMMON_OPTIONS = {
  bundle: true,
  target: "es2022",
  metafile: true,
  // A field that is declared first holds undefined, which keeps V8 from storing it as a plain number.
  tsconfigRaw: { compilerOptions: { useDefineForClassFields: false } },
  // V8 gives `{ ...a, b }` a new hidden class each time it runs, which deoptimizes all the code that reads it.
  supported: { "object-rest-spread": false },
} as const satisfies BuildOptions;
