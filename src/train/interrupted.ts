import { DawnwoodError } from "../base/errors.js";
import { statementOf, withStatement } from "../base/wording.js";
import type { Model } from "../model/model.js";

/** Training stopped part-way: it was aborted, or the GPU or a worker failed. */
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

/** Does `train`, and attaches the model so far to an interruption. */
export async function keepingProgress(train: () => Promise<void>, soFar: () => Model): Promise<void> {
  try {
    await train();
  } catch (error) {
    const interrupted =
      error instanceof DawnwoodError && ["ABORTED", "GPU_FAILED", "WORKER_FAILED"].includes(error.code);
    throw interrupted ? new TrainingError(error, soFar()) : error;
  }
}
