// Adds rows of a few cells to a histogram where they lie.

import { addPair, bundleAt, firstBin, isSparse, pairOf } from "../../kernels/shared";
import { addToFour } from "./add-rows";
import { HistogramJob, widenPair } from "./histogram-job";

/** The narrow rows that are read ahead at a time, in each of the four runs. */
const AHEAD_BYTES = 256;

/** WebAssembly has no prefetch. A loop of nothing but loads overlaps far more cache misses than one that does more. */
function readAhead(source: usize, width: u32, pairs: usize, list: usize, end: usize): i32 {
  let touched = 0;
  for (let at = list; at < end; at += 2) {
    const row = load<u16>(at) as u32;
    touched |= load<i32>(source + row * width) | load<i32>(pairs + (row << 3));
  }
  return touched;
}

/**
 * Adds the rows listed from `list` to `end`, each followed by those at `runs - 1` places that are `apart`. Sorted rows fall
 * in one bin after another, and would each wait for the last one's sum.
 */
// @inline
function addNarrowRuns(
  job: HistogramJob,
  firstRow: u32,
  list: usize,
  end: usize,
  apart: u32,
  runs: u32,
  target: usize,
  features: i32,
): void {
  const bins = job.bins;
  const width: u32 = features > 4 ? 8 : 4;
  const source = bundleAt(bins, 0).panel + firstRow * width;
  const pairs = job.statistics.records + (firstRow << 3);
  const scales = pairOf(job.statistics.valueScale, job.statistics.weightScale);
  const firstBins = bins.firstBins;
  const h1 = target + (firstBin(bins, 1) << 4);
  const h2 = target + (firstBin(bins, 2) << 4);
  const h3 = target + (firstBin(bins, 3) << 4);
  for (let step: u32 = 0, steps = ((end - list) as u32) << 1; step < steps; step += runs > 1 ? 1 : 4) {
    const row = load<u16>(list + ((step >> 2) << 1) + (step & 3) * apart) as u32;
    const cells = source + row * width;
    const pair = widenPair(pairs + (row << 3), scales);
    addToFour<u8, f64>(cells, pair, target, h1, h2, h3);
    if (features > 4) addPair(target + ((load<u32>(firstBins, 16) + load<u8>(cells, 4)) << 4), pair);
    if (features > 5) addPair(target + ((load<u32>(firstBins, 20) + load<u8>(cells, 5)) << 4), pair);
    if (features > 6) addPair(target + ((load<u32>(firstBins, 24) + load<u8>(cells, 6)) << 4), pair);
    if (features > 7) addPair(target + ((load<u32>(firstBins, 28) + load<u8>(cells, 7)) << 4), pair);
  }
}

function addNarrow(
  job: HistogramJob,
  firstRow: u32,
  list: usize,
  end: usize,
  apart: u32,
  runs: u32,
  target: usize,
): void {
  const features = job.bins.features;
  if (runs === 1) addNarrowRuns(job, firstRow, list, end, 0, 1, target, features);
  else if (features === 4) addNarrowRuns(job, firstRow, list, end, apart, 4, target, 4);
  else if (features === 5) addNarrowRuns(job, firstRow, list, end, apart, 4, target, 5);
  else if (features === 6) addNarrowRuns(job, firstRow, list, end, apart, 4, target, 6);
  else if (features === 7) addNarrowRuns(job, firstRow, list, end, apart, 4, target, 7);
  else addNarrowRuns(job, firstRow, list, end, apart, 4, target, 8);
}

/** For rows of 4 to 8 one-byte cells, which are too few to repay gathering. `scratch` takes a word of no meaning. */
export function addNarrowRows(
  job: HistogramJob,
  firstRow: u32,
  list: usize,
  end: usize,
  target: usize,
  scratch: usize,
): void {
  const width = job.bins.panelWidth;
  const source = bundleAt(job.bins, 0).panel + firstRow * width;
  const pairs = job.statistics.records + (firstRow << 3);
  const apart = (((end - list) >> 3) << 1) as u32;
  const scattered = ((end - list) as i32) < job.blockRows;
  for (let first = list; first < list + apart; first += AHEAD_BYTES) {
    const stop = min<usize>(list + apart, first + AHEAD_BYTES);
    for (let run: u32 = 0; scattered && run < 4; run++)
      store<i32>(scratch, readAhead(source, width, pairs, first + run * apart, stop + run * apart));
    addNarrow(job, firstRow, first, stop, apart, 4, target);
  }
  addNarrow(job, firstRow, list + 4 * apart, end, 0, 1, target);
}

/** Whether `addNarrowRows` applies. It sums every feature, so the tree must use most. */
export function isNarrow(job: HistogramJob): bool {
  const bins = job.bins;
  if (bins.features < 4 || bins.features > 8 || bins.cellShift || isSparse(bins)) return false;
  return job.statistics.channels === 2 && 4 * (popcnt(load<u64>(job.wanted)) as i32) >= 3 * bins.features;
}
