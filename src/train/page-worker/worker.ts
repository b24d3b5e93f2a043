// The worker's side of a training that a page has sent it.

import { DawnwoodError, messageOf } from "../../base/errors.js";
import { Model } from "../../model/model.js";
import { Dataset } from "../../table/dataset.js";
import { matrixCells } from "../../table/storage/cells.js";
import { TrainingError } from "../interrupted.js";
import type { Progress } from "../options.js";
import type { TrainerName, WorkerReply, WorkerRequest } from "./messages.js";

export function serveTraining(
  trainers: Record<TrainerName, (data: Dataset, options: object) => Promise<Model>>,
  report: (reply: WorkerReply) => void,
): (request: WorkerRequest) => void {
  const controller = new AbortController();
  return (request) => {
    if (request.type === "abort") return controller.abort();
    const { trainer, tables, options, initial } = request;
    const [data, ...validation] = tables.map(({ matrix, ...rest }) =>
      Dataset.fromTable({ ...rest, cells: matrixCells(matrix) }),
    );
    report({ type: "started" });
    trainers[trainer](data, {
      ...options,
      ...(validation.length > 0 && { validation }),
      ...(initial && { initialModel: Model.fromDefinition(initial) }),
      signal: controller.signal,
      onProgress: (progress: Progress) => report({ type: "progress", progress }),
    }).then(
      ({ definition, run }) => report({ type: "ended", model: [definition, run] }),
      (error: unknown) => {
        const partial = error instanceof TrainingError ? error.partialModel : undefined;
        const code = error instanceof DawnwoodError ? error.code : "WORKER_FAILED";
        report({
          type: "ended",
          model: partial && [partial.definition, partial.run],
          failure: [code, messageOf(error)],
        });
      },
    );
  };
}
