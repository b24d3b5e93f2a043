// Keeps src/generated current while tests run on the source, so that an edit to a kernel or a shader needs no build.

import { resolve } from "node:path";
import type { Plugin } from "vite";
import { generate } from "./generate.js";

export function generatedModules(): Plugin {
  let current: ReturnType<typeof generate> | undefined;
  const modules = (): ReturnType<typeof generate> => {
    current ??= generate();
    return current;
  };
  return {
    name: "dawnwood-generated",
    enforce: "pre",
    async resolveId(source): Promise<undefined> {
      if (source.includes("/generated/")) await modules();
    },
    async load(id): Promise<string | undefined> {
      const module = id.includes("/src/generated/") ? (await modules()).get(resolve(id)) : undefined;
      for (const input of module?.inputs ?? []) this.addWatchFile(resolve(input));
      return module?.text;
    },
    watchChange(): void {
      current = undefined;
    },
  };
}
