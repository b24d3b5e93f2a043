// The rows of bins that the CPU's histograms read, as `Bundle` and `Bins` in the kernels describe.

import { Bundle } from "../generated/kernels.js";
import type { Heap } from "../wasm/heap.js";

/** The most bytes of a row that lie together. */
export const PANEL_BYTES = 32;

export interface Panels {
  readonly count: number;
  /** The bytes of a row in each. */
  readonly width: number;
  /** The most bundles, and the most bins, that one has. */
  readonly mostBundles: number;
  readonly mostBins: number;
  /** Each bundle's first feature, and each panel's first bundle. Both end with the count. */
  readonly firstFeatures: Int32Array;
  readonly firstBundles: Int32Array;
  /** Where each bundle's cell is in its row. */
  readonly offsets: Uint8Array;
}

export const NO_PANELS: Panels = planPanels(Int32Array.of(0), Int32Array.of(0));

/** Deals bundles out to panels of about equal width. */
export function planPanels(firstBins: Int32Array, firstFeatures: Int32Array): Panels {
  const binsBefore = firstFeatures.map((feature) => firstBins[feature]);
  const widths = Array.from(binsBefore.subarray(1), (end, bundle) => (end - binsBefore[bundle] > 256 ? 2 : 1));
  const bytes = widths.reduce((total: number, own) => total + own, 0);
  const width = 4 * Math.ceil(bytes / Math.ceil(bytes / PANEL_BYTES) / 4) || 0;
  const offsets = new Uint8Array(widths.length);
  const starts: number[] = [];
  for (let bundle = 0, filled = width; bundle < widths.length; filled += widths[bundle++]) {
    if (filled + widths[bundle] > width) {
      starts.push(bundle);
      filled = 0;
    }
    offsets[bundle] = filled;
  }
  const firstBundles = Int32Array.from([...starts, widths.length]);
  const most = (before: (bundle: number) => number): number =>
    starts.reduce((found, first, panel) => Math.max(found, before(firstBundles[panel + 1]) - before(first)), 0);
  const [mostBundles, mostBins] = [most((bundle) => bundle), most((bundle) => binsBefore[bundle])];
  return { count: starts.length, width, mostBundles, mostBins, firstFeatures, firstBundles, offsets };
}

/** The fields of `Bins` for panels of so many rows, which lie one after another from `address`. */
export function describePanels(
  heap: Heap,
  { count, width, firstFeatures, firstBundles, offsets }: Panels,
  firstBins: Int32Array,
  address: number,
  rows: number,
): Record<"panelCount" | "panelWidth" | "bundles" | "firstBundles", number> {
  const bundles = heap.allocate(firstFeatures.length * Bundle.size);
  for (let bundle = 0, panel = 0; bundle < firstFeatures.length; bundle++) {
    if (bundle === firstBundles[panel + 1]) panel++;
    Bundle.write(heap.view, bundles + bundle * Bundle.size, {
      firstFeature: firstFeatures[bundle],
      firstBin: firstBins[firstFeatures[bundle]],
      offset: offsets[bundle] ?? 0,
      panel: address + panel * rows * width,
    });
  }
  return { panelCount: count, panelWidth: width, bundles, firstBundles: heap.copy(firstBundles) };
}
