// Audits the margins that a device adds trees to.

import { clamp, range } from "../../../base/numeric/math.js";
import { Purpose, uniform } from "../../../base/random.js";
import type { Tree } from "../../../tree/tree.js";
import { NodeKind } from "../../../tree/tree.js";
import { nextNode, splitFeatures } from "../../../tree/walk.js";
import type { DeviceBuffer } from "../device/buffer.js";
import type { Download, GpuAccess } from "../device/context.js";
import { expectSame } from "./check.js";

export const AUDITED_ROWS = 32;

/** Consecutive rows of a backend's. */
export interface RowRun {
  readonly first: number;
  readonly count: number;
}

/** What an audit adds to a trip. `check` is given the offsets of its `downloads`. */
export interface Audited {
  readonly downloads: readonly Download[];
  check(bytes: ArrayBuffer, offsets: readonly number[]): void;
}

/** Some of `rows` rows. Rows at either end are chosen more often, since faults gather there. */
export function drawRun(key: number, rows: number): RowRun {
  const count = Math.min(AUDITED_ROWS, rows);
  return { first: Math.floor(clamp(1.2 * uniform(key, Purpose.Audit) - 0.1, 0, 1) * (rows - count)), count };
}

/** Margins on the device, and how the host can read their rows. */
interface WalkedMargins {
  readonly buffer: DeviceBuffer;
  readonly features: number;
  /** Nothing if the rows are not in memory. */
  readonly valueAt: ((row: number, feature: number) => number) | undefined;
  /** The rows that each output has room for, or 0 if each row has its outputs in turn. */
  readonly room: number;
  readonly outputs: number;
}

/**
 * Follows some rows' margins from one trip to the next: it takes the device's word for a new run of rows, adds the
 * trees that the device adds, and compares. So an audit does not grow with the model.
 */
export class MarginAudit {
  /** The run that is being followed, and for each row its outputs. */
  followed?: RowRun & { readonly margins: Float64Array };
  private readonly values: Float64Array;

  constructor(
    private readonly access: GpuAccess,
    private readonly source: WalkedMargins,
  ) {
    this.values = new Float64Array(source.features);
  }

  addTrees(trees: readonly Tree[]): void {
    const { followed, values } = this;
    const { valueAt, outputs } = this.source;
    for (let i = 0; followed && valueAt && i < followed.count; i++) {
      for (const tree of trees) {
        let node = 0;
        for (; tree.kind[node] !== NodeKind.Leaf; node = nextNode(tree, node, values))
          for (const feature of splitFeatures(tree, node)) values[feature] = valueAt(followed.first + i, feature);
        followed.margins[i * outputs + tree.output] += tree.value[node];
      }
    }
  }

  private downloadsOf({ first, count }: RowRun): Download[] {
    const { buffer: from, room, outputs } = this.source;
    if (room === 0) return [{ from, offset: 8 * first * outputs, bytes: 8 * count * outputs }];
    return range(outputs).map((output) => ({ from, offset: 8 * (output * room + first), bytes: 8 * count }));
  }

  private read({ count }: RowRun, bytes: ArrayBuffer, offsets: readonly number[]): Float64Array {
    const { room, outputs } = this.source;
    const all = new Float64Array(bytes, offsets[0], count * outputs);
    return all.map((own, at) => (room === 0 ? own : all[(at % outputs) * count + Math.floor(at / outputs)]));
  }

  /** Compares the run that has been followed, and goes on to `next`. */
  turnTo(next: RowRun): Audited {
    const { followed } = this;
    const earlier = followed && this.source.valueAt ? this.downloadsOf(followed) : [];
    return {
      downloads: [...earlier, ...this.downloadsOf(next)],
      check: (bytes, offsets): void => {
        if (followed && earlier.length > 0)
          expectSame(this.access, "walk", "the margins", this.read(followed, bytes, offsets), followed.margins);
        this.followed = { ...next, margins: this.read(next, bytes, offsets.slice(earlier.length)) };
      },
    };
  }
}

export function joinAudits(parts: readonly Audited[]): Audited {
  return {
    downloads: parts.flatMap(({ downloads }) => downloads),
    check(bytes, offsets): void {
      let first = 0;
      for (const { downloads, check } of parts) {
        check(bytes, offsets.slice(first));
        first += downloads.length;
      }
    },
  };
}
