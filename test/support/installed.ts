import { cpSync, mkdirSync, symlinkSync } from "node:fs";
import { resolve } from "node:path";
import { temporaryFolder } from "./data.js";

/** A folder with a copy of the built package in its node_modules, since bundlers treat a linked one as the user's code. */
export function installedFolder() {
  const folder = temporaryFolder();
  for (const name of ["dist", "package.json"])
    cpSync(name, `${folder}/node_modules/dawnwood/${name}`, { recursive: true });
  for (const name of ["@webgpu/types", "@types/node"]) {
    mkdirSync(`${folder}/node_modules/${name.split("/")[0]}`);
    symlinkSync(resolve("node_modules", name), `${folder}/node_modules/${name}`, "junction");
  }
  return folder;
}
