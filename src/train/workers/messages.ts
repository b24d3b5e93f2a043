// What a training worker is sent, and what it sends back.

import type { Run } from "../../backend/run.js";
import { emptyRun } from "../../backend/run.js";
import type { PackedError } from "../../base/errors.js";
import type { PackedNotice } from "../../base/notices.js";
import { packNotice, unpackNotice } from "../../base/notices.js";
import type { Definition, LearnerName } from "../../model/definition.js";
import { Model } from "../../model/model.js";
import type { Matrix } from "../../table/storage/cells.js";
import type { Table } from "../../table/table.js";
import type { Progress } from "../options.js";

/** A table with its features as one dense matrix, which can be transferred. */
export type SerializedTable = Omit<Table, "cells" | "notices"> & { readonly matrix: Matrix };

export type TrainerName = LearnerName | "auto";

export type WorkerRequest =
  | { readonly type: "abort" }
  | {
      readonly type: "train";
      readonly trainer: TrainerName;
      /** The training rows, and then each validation set. */
      readonly tables: SerializedTable[];
      readonly options: object;
      readonly initial?: Definition;
    };

export type WorkerReply =
  | { readonly type: "started" }
  | { readonly type: "progress"; readonly progress: Progress }
  | { readonly type: "ended"; readonly model?: PackedModel; readonly failure?: PackedError };

interface PackedModel {
  readonly definition: Definition;
  readonly run: Run;
  readonly notices: readonly PackedNotice[];
}

export function packModel({ definition, run = emptyRun() }: Model): PackedModel {
  return { definition, run, notices: run.notices.map(packNotice) };
}

export function unpackModel({ definition, run, notices }: PackedModel): Model {
  return Model.fromDefinition(definition, { ...run, notices: notices.map(unpackNotice) });
}
