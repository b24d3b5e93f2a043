#!/usr/bin/env node

import { Command, CommanderError } from "commander";
import { DawnwoodError, messageOf } from "../base/errors.js";
import type { Message } from "../base/wording.js";
import { addEvaluate, addExplain, addPredict, addReport } from "./apply.js";
import { addDoctor } from "./doctor.js";
import { checkOutput } from "./inputs.js";
import { addConvert, addImportance, addInfo } from "./inspect.js";
import { inFlagTerms } from "./messages.js";
import { note } from "./output.js";
import { addCrossValidate, addTune } from "./select.js";
import { addPlayground, addServe } from "./servers.js";
import { addTrain } from "./train.js";

/** Set by the build. */
declare const PACKAGE_VERSION: string;

// A first signal asks the command to stop. A second ends the process.
const controller = new AbortController();
for (const name of ["SIGINT", "SIGTERM"]) process.once(name, () => controller.abort());
// A reader such as `head` may stop early.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") note(`error: Cannot write to standard output: ${error.message}.`);
  process.exit(Number(error.code !== "EPIPE"));
});

const program = new Command("dawnwood")
  .description("Decision trees, random forests and gradient boosting.")
  .version(PACKAGE_VERSION, "--version")
  .enablePositionalOptions()
  .exitOverride()
  .configureOutput({ outputError: () => {} })
  .hook("preAction", (_, command) => checkOutput(command.opts()));
const commands = [
  addTrain,
  addPredict,
  addEvaluate,
  addCrossValidate,
  addTune,
  addImportance,
  addExplain,
  addInfo,
  addReport,
  addConvert,
  addServe,
  addPlayground,
  addDoctor,
];
for (const add of commands) add(program, controller.signal);

try {
  await program.parseAsync();
} catch (error) {
  const usage = error instanceof CommanderError;
  const code = error instanceof DawnwoodError ? error.code : usage ? "INVALID_OPTION" : "INTERNAL";
  process.exitCode = usage ? error.exitCode : code === "ABORTED" ? 130 : 1;
  if (!(usage && /help|version/.test(error.code))) {
    const message = messageOf(error).replace(/^error: /, "");
    const own: Message = error instanceof DawnwoodError ? error : { message };
    const json = { error: { code, message, column: own.column, option: own.option } };
    note(process.argv.includes("--json") ? JSON.stringify(json) : `error: ${inFlagTerms(own)}`);
  }
}
