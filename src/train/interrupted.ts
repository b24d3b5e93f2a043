import { DawnwoodError } from "../base/errors.js";
import { statementOf, withStatement } from "../base/wording.js";
import type { Model } from "../model/model.js";

/** Training stopped part-way: it was aborted, or something failed, such as the GPU, a worker or a checkpoint. */
export class TrainingError extends DawnwoodError {
  /** The complete rounds, or trees, that were done. A booster can carry on from it as `initialModel`. */
  readonly partialModel: Model;

  /** @internal */
  constructor(error: DawnwoodError, partialModel: Model) {
    super(error.code, error.message, { cause: error.cause });
    withStatement(this, statementOf(error));
    this.partialModel = partialModel;
  }
}

/** Does `train`, and attaches the model so far to any failure. An error from the caller's own code stays the same object. */
export async function keepingProgress(train: () => Promise<void>, soFar: () => Model): Promise<void> {
  try {
    await train();
  } catch (error) {
    if (error instanceof DawnwoodError) throw new TrainingError(error, soFar());
    if (error instanceof Error) Reflect.defineProperty(error, "partialModel", { value: soFar(), configurable: true });
    throw error;
  }
}
