import type { Notice } from "../base/notices.js";
import { messagesOf } from "../base/notices.js";
import type { Table } from "./table.js";
/** Rows that are on other machines, as `readOnCluster` gives. `trainBooster` and `evaluate` send their work there. */
export abstract class DistributedDataset {
  /** How many rows the files hold. */
  abstract readonly rows: number;
  /** What reading had to judge. */
  abstract readonly notices: readonly Notice[];
  declare private readonly distributed: true;

  /** The messages of `notices`. */
  get warnings(): readonly string[] {
    return messagesOf(this.notices);
  }

  /** @internal `trainBooster`, with its settings. */
  abstract boost(settings: object): Promise<object>;

  /** @internal The targets and side columns, and a model's margins for them. */
  abstract score(model: object, options: object): Promise<[Table, Float64Array]>;
}
