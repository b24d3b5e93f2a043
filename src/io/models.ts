// Models in files.

import { startsWith } from "../base/bytes.js";
import { DawnwoodError, invalidOption, unpackError } from "../base/errors.js";
import { writeAtomically } from "../base/files.js";
import { parseJson } from "../base/json.js";
import { isRecord } from "../base/options.js";
import { prefixed, show } from "../base/wording.js";
import { type ImportOptions, importSettings } from "../interop/foreign.js";
import { importLightGBM } from "../interop/lightgbm.js";
import { refuseOtherFormats } from "../interop/other-formats.js";
import { importXGBoost, xgboostFromJson } from "../interop/xgboost-import.js";
import { modelText } from "../model/format.js";
import { definitionOf, Model } from "../model/model.js";
import { MAGIC } from "../runtime/binary.js";
import { CompiledModel } from "../runtime/compiled.js";
import { MAX_TEXT_BYTES } from "./source/limits.js";
import { type FileSource, open, readAll } from "./source/source.js";
import { asText, decode } from "./source/text.js";

/** Writes a model as JSON, in Node. If it fails, any old file is left intact. */
export async function saveModel(model: Model, path: string): Promise<void> {
  if (typeof path !== "string" || path === "") throw invalidOption(`The path must be a string, not ${show(path)}.`);
  await writeAtomically(path, modelText(definitionOf(model)));
}

function fromCompiled(bytes: Uint8Array, options?: ImportOptions): Model {
  importSettings(options, "Dawnwood");
  const json = CompiledModel.fromBytes(bytes).modelJson();
  if (json) return Model.fromJSON(json);
  throw new DawnwoodError(
    "UNSUPPORTED",
    'This compiled model does not carry the full model. Load it with "dawnwood/runtime", or compile it with "includeModel".',
  );
}

function fromText(text: string, options?: ImportOptions): Model {
  if (/^\s*tree\s/.test(text)) return importLightGBM(text, options);
  if (!/^\s*\{/.test(text))
    throw new DawnwoodError(
      "INVALID_MODEL",
      "This is not a model of Dawnwood's, XGBoost's (JSON or UBJSON) or LightGBM's (text).",
    );
  const json = parseJson(text);
  if (isRecord(json) && isRecord(json.learner)) return xgboostFromJson(json, options);
  importSettings(options, "Dawnwood");
  return Model.fromJSON(json);
}

/** Reads a model of Dawnwood's, XGBoost's or LightGBM's, gzipped or not. */
export async function loadModel(source: FileSource, options?: ImportOptions): Promise<Model> {
  try {
    const file = await open(source);
    refuseOtherFormats(file.head);
    if (startsWith(file.head, MAGIC)) return fromCompiled(await readAll(file.chunks, 2 ** 31), options);
    if (startsWith(file.head, "{L")) return importXGBoost(await readAll(file.chunks, 2 ** 31), options);
    return fromText(decode(await readAll((await asText(file)).chunks, MAX_TEXT_BYTES), "utf-8"), options);
  } catch (error) {
    if (!(error instanceof DawnwoodError && error.code === "INVALID_DATA")) throw error;
    // The remedies are for tables.
    throw unpackError(["INVALID_MODEL", { problem: prefixed("The model is damaged. ", error).problem }]);
  }
}
