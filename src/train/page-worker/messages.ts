// What a page and its training worker send each other.

import type { Run } from "../../backend/run.js";
import type { ErrorCode } from "../../base/errors.js";
import type { Definition, Learner } from "../../model/definition.js";
import type { Matrix } from "../../table/storage/cells.js";
import type { Table } from "../../table/table.js";
import type { Progress } from "../options.js";

/** A table with its features as one dense matrix, which can be transferred. */
export type SerializedTable = Omit<Table, "cells" | "warnings"> & { readonly matrix: Matrix };

export type TrainerName = Learner | "auto";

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
  | { readonly type: "ended"; readonly model?: [Definition, Run | undefined]; readonly failure?: [ErrorCode, string] };
