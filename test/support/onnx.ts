// Runs an exported model in ONNX Runtime.

import { env, InferenceSession, Tensor } from "onnxruntime-web";

env.wasm.numThreads = 1;

/** The margins for records. A category is its place in the model's list. */
export async function onnxMargins(bytes, { features }, records) {
  const cellOf = (record, { name, categories }) => {
    const cell = categories ? categories.indexOf(String(record[name])) : Number(record[name] ?? NaN);
    return categories && cell < 0 ? NaN : cell;
  };
  const values = Float64Array.from(records.flatMap((record) => features.map((feature) => cellOf(record, feature))));
  const session = await InferenceSession.create(bytes);
  const { margins } = await session.run({ input: new Tensor("float64", values, [records.length, features.length]) });
  await session.release();
  return margins.data;
}
