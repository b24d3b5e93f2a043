// Knows the model files that cannot be imported, so that a healthy one is not called damaged.

import { failure } from "../base/errors.js";

const SAVE_AGAIN =
  "Load it where it was made, and save the booster with save_model: as .json or .ubj from XGBoost, or as text from LightGBM.";
const RETRAIN = "Train on the same data with Dawnwood, or run the model with its own library.";

/** A pattern for a file's first bytes as Latin-1, what it is, and what to do. */
const FORMATS: readonly (readonly [RegExp, string, string])[] = [
  [/^CBM1/, "a CatBoost model (.cbm)", RETRAIN],
  [/^\s*\{\s*"(ctr_data|features_info|model_info|oblivious_trees)"/, "a CatBoost model in JSON", RETRAIN],
  // biome-ignore-start lint/suspicious/noControlCharactersInRegex: these are binary signatures
  [
    /^\x08[\x01-\x20][\x12\x1a\x22\x28\x32\x3a\x42]/,
    "an ONNX model",
    "Run it with ONNX Runtime, or load the model that it was exported from.",
  ],
  [
    /^(\x80[\x02-\x05]|\x78[\x01\x5e\x9c\xda]|BZh\d|\xfd7zXZ|ccopy_reg\n)/,
    "a Python pickle or joblib file",
    SAVE_AGAIN,
  ],
  [/^PK\x03\x04/, "a zip archive", "If it holds a model of Dawnwood's, XGBoost's or LightGBM's, unpack that."],
  [/^\x89HDF\r\n/, "an HDF5 file", RETRAIN],
  [/^(RD[AX]\d\n|X\n\0\0\0)/, "an R data file", SAVE_AGAIN],
  [
    /^binf|^[\s\S]{136}[\s\S]\0{7}(reg|binary|multi|rank|count|survival):/,
    "an XGBoost model in its old binary format",
    SAVE_AGAIN,
  ],
  // biome-ignore-end lint/suspicious/noControlCharactersInRegex: the rest are text
  [/^\s*(<\?xml[^>]*>\s*)?<PMML/, "a PMML model", SAVE_AGAIN],
  [/^\s*(booster\[0\]|\[\s*\{\s*"nodeid")/, "a dump of an XGBoost model, which lacks its objective", SAVE_AGAIN],
  [/^\s*\{\s*"name":\s*"tree"/, "a dump of a LightGBM model", SAVE_AGAIN],
];

/** Fails if a file that starts with `head` is a model of another kind. */
export function refuseOtherFormats(head: Uint8Array | string): void {
  const text = typeof head === "string" ? head.slice(0, 512) : String.fromCharCode(...head.subarray(0, 512));
  const [, what, remedy] = FORMATS.find(([signature]) => signature.test(text)) ?? [];
  if (what) throw failure("INVALID_MODEL", `This is ${what}, which Dawnwood does not read.`, remedy);
}
