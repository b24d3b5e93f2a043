// The worker's side of the trainings that are sent to it, one at a time.

import { packError } from "../../base/errors.js";
import { Model } from "../../model/model.js";
import { Dataset } from "../../table/dataset.js";
import { matrixCells } from "../../table/storage/cells.js";
import { TrainingError } from "../interrupted.js";
import type { Progress } from "../options.js";
import type { TrainerName, WorkerReply, WorkerRequest } from "./messages.js";
import { packModel } from "./messages.js";

export function serveTraining(
  trainers: Record<TrainerName, (data: Dataset, options: object) => Promise<Model>>,
  report: (reply: WorkerReply) => void,
): (request: WorkerRequest) => void {
  let controller = new AbortController();
  report({ type: "started" });
  return (request) => {
    if (request.type === "abort") return controller.abort();
    const { trainer, tables, options, initial } = request;
    const [data, ...validation] = tables.map(({ matrix, ...rest }) =>
      Dataset.fromTable({ ...rest, cells: matrixCells(matrix) }),
    );
    controller = new AbortController();
    trainers[trainer](data, {
      ...options,
      ...(validation.length > 0 && { validation }),
      ...(initial && { initialModel: Model.fromDefinition(initial) }),
      signal: controller.signal,
      onProgress: (progress: Progress) => report({ type: "progress", progress }),
    }).then(
      (model) => report({ type: "ended", model: packModel(model) }),
      (error: unknown) => {
        const model = error instanceof TrainingError ? packModel(error.partialModel) : undefined;
        report({ type: "ended", model, failure: packError(error) });
      },
    );
  };
}
