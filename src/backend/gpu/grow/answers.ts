// Turns what a trip brought back of a node into the host's answer, and checks that it adds up.

import { powerOfTwo } from "../../../base/numeric/math.js";
import { NodeField } from "../../../generated/shaders.js";
import type { Scale } from "../../../wasm/records.js";
import type { Lead, NodeSums, SumsRequest } from "../../contract.js";
import { sameChoices } from "../../contract.js";
import type { HistogramStore } from "../../histogram-store.js";
import { addsUp } from "../../totals.js";
import type { Workload } from "../../workload.js";
import type { GpuAccess } from "../device/context.js";
import { wrongResult } from "../device/failure.js";
import { checksumOf, triedColumns } from "./choices.js";
import { readSums } from "./layout.js";
import type { DeviceNode, FullHistograms, Report } from "./nodes.js";
import { LOWEST } from "./nodes.js";
import { ENTRY_WORDS } from "./shape.js";

export function reportOf(words: Int32Array, floats: Float32Array, at: number, leads: Int32Array): Report {
  return {
    words: leads,
    firstLead: words[at + NodeField.leads],
    rest: floats[at + NodeField.rest],
    lower: floats[at + NodeField.lower],
    upper: floats[at + NodeField.upper],
    tried: words[at + NodeField.tried],
    unequal: words[at + NodeField.unequal],
  };
}

export function readFullHistograms(
  { layout: { firstBins }, channels: { channels } }: Workload,
  { words, at, columns }: FullHistograms,
  histogram: Float64Array,
): void {
  let from = 2 * at;
  for (const column of columns) {
    const count = (firstBins[column + 1] - firstBins[column]) * channels;
    readSums(words, from, histogram, firstBins[column] * channels, count);
    from += 2 * count;
  }
}

/** Whether the ranges of a node's children, if it has any, lie end to end in its own. */
export function childrenFillParent({ start, size, route, children }: DeviceNode): boolean {
  if (!children) return true;
  let end = start;
  for (const child of children) {
    if (child.start !== end || child.size < 0) return false;
    end += child.size;
  }
  return end === start + size && children.length === route?.childCount;
}

/** Nothing if the words are not a list of leads. */
export function readLeads({ layout, channels }: Workload, { words, firstLead }: Report): Lead[] | undefined {
  const leads: Lead[] = [];
  for (let lead = firstLead; lead !== 0; lead = words[lead]) {
    const [column, entries] = [words[lead + 1], words[lead + 2]];
    const lastBin = layout.features[column]?.edges.length;
    if (!(entries > 0 && entries <= lastBin + 1) || leads.length === layout.features.length) return undefined;
    const bins: number[] = [];
    const sums: number[] = [];
    for (let entry = 0, at = lead + 3; entry < entries; entry++, at += ENTRY_WORDS) {
      if (!(entry === 0 ? words[at] === 0 : words[at] > bins[entry - 1] && words[at] <= lastBin)) return undefined;
      bins.push(words[at]);
      sums.push(words[at + 2] * 4294967296 + words[at + 1], words[at + 4] * 4294967296 + words[at + 3]);
      if (channels.channels > 2) sums.push(words[at + 5]);
    }
    leads.push({ column, bins, sums });
  }
  return leads;
}

export class AnswerReader {
  private last?: { readonly request: SumsRequest; readonly checksum: number };

  constructor(
    private readonly access: GpuAccess,
    private readonly workload: Workload,
    private readonly store: HistogramStore,
  ) {}

  /** Below a guess, the device chose the columns and the limits for itself. Its bound holds only if they cover the host's. */
  private holds(report: Report, request: SumsRequest, { valueShift, weightShift }: Scale): boolean {
    if (!this.last || !sameChoices(this.last.request, request))
      this.last = { request, checksum: checksumOf(triedColumns(this.workload, request)) };
    const weightUnit = powerOfTwo(weightShift - valueShift);
    return (
      report.tried === this.last.checksum &&
      (report.lower < -1e29 || report.lower * weightUnit <= request.lower) &&
      (report.upper > 1e29 || report.upper * weightUnit >= request.upper)
    );
  }

  sumsOf(node: DeviceNode, request: SumsRequest, scale: Scale): NodeSums {
    const { access, workload } = this;
    const { report, unread } = node;
    if (unread && request.full.length > 0) {
      node.histogram ??= this.store.take();
      readFullHistograms(workload, unread, node.histogram);
    }
    let sums: NodeSums = { histogram: node.histogram, columns: node.histogram && request.full };
    if (report && request.bounded.length > 0) {
      if (!this.holds(report, request, scale)) return { leads: [], rest: Infinity };
      const leads = readLeads(workload, report);
      if (!leads || Number.isNaN(report.rest)) throw wrongResult(access, "choose", "a node's leads cannot be read");
      const unit = powerOfTwo(scale.weightShift - 2 * scale.valueShift);
      sums = { ...sums, leads, rest: report.rest > LOWEST ? report.rest * unit : -Infinity };
    }
    if (report?.unequal || !addsUp(workload, sums, scale, request.totals))
      throw wrongResult(access, "histogram", "a node's histograms do not add up to its total");
    return sums;
  }
}
