// Sorts the sample from which bins are chosen, and turns rows of floats into rows of bins.

import { Bins, cellAt, isWide, orderKey } from "../../wasm/kernels/shared";
import { binValues, EdgeGrid, hasOthers } from "./grid";

@unmanaged
export class SortJob {
  /** Row-major floats, float32 if `single`. */
  sample: usize;
  rows: i32;
  columns: i32;
  single: i32;
  /** Room for `rows` floats for each column, and i32[columns] for how many are not missing. */
  sorted: usize;
  counts: usize;
  /** If given, room for `rows` u32 for each column: the row of each sorted value. */
  order: usize;
  /** For each thread, 8 KiB and room for a column and its rows. */
  scratch: usize;
  scratchBytes: u32;
}

/** One task sorts one column's present values, by radix. */
export function sortColumn(job: SortJob, task: i32, thread: i32): void {
  if (job.single) sortAs<f32, i32>(job, task, thread);
  else sortAs<f64, i64>(job, task, thread);
}

// @inline
function digit<K>(key: K, place: i32): u32 {
  return (((key >> ((place << 3) as K)) as u32) & 255) ^ (place === sizeof<K>() - 1 ? 128 : 0);
}

function sortAs<T, K>(job: SortJob, column: i32, thread: i32): void {
  const size = sizeof<K>() as i32;
  const tallies = job.scratch + thread * job.scratchBytes;
  const sorted = job.sorted + column * job.rows * size;
  let from = sorted;
  let to = tallies + 8192;
  const order = job.order ? job.order + ((column * job.rows) << 2) : 0;
  let fromRows = order;
  let toRows = to + (job.rows + 1) * size;
  let count = 0;
  memory.fill(tallies, 0, 8192);
  for (let row = 0; row < job.rows; row++) {
    const value = load<T>(job.sample + (row * job.columns + column) * size);
    store<K>(from + count * size, orderKey<T, K>(value));
    if (order) store<u32>(order + (count << 2), row);
    count += !isNaN<T>(value) as i32;
  }
  for (let i = 0; i < count; i++) {
    const key = load<K>(from + i * size);
    for (let place = 0; place < size; place++) {
      const tally = tallies + (place << 10) + (digit<K>(key, place) << 2);
      store<i32>(tally, load<i32>(tally) + 1);
    }
  }
  for (let place = 0; place < size; place++) {
    const starts = tallies + (place << 10);
    if (load<i32>(starts + (digit<K>(load<K>(from), place) << 2)) === count) continue;
    for (let i = 0, start = 0; i < 1024; i += 4) {
      const tally = load<i32>(starts + i);
      store<usize>(starts + i, to + start * size);
      start += tally;
    }
    for (let i = 0; i < count; i++) {
      const key = load<K>(from + i * size);
      const cursor = starts + (digit<K>(key, place) << 2);
      store<K>(load<usize>(cursor), key);
      if (order) store<u32>(toRows + (load<usize>(cursor) - to) / (size >> 2), load<u32>(fromRows + (i << 2)));
      store<usize>(cursor, load<usize>(cursor) + size);
    }
    const filledRows = toRows;
    toRows = fromRows;
    fromRows = filledRows;
    const filled = to;
    to = from;
    from = filled;
  }
  for (let i = 0; i < count; i++) {
    const key = load<K>(from + i * size);
    store<K>(sorted + i * size, (key ^ ((key >> ((size * 8 - 1) as K)) >>> (1 as K))) as K);
  }
  if (order) memory.copy(order, fromRows, count << 2);
  store<i32>(job.counts + (column << 2), count);
}

@unmanaged
export class BinJob {
  bins: Bins;
  /** Row-major floats, float32 if `single`, with room to read three rows past the last. */
  chunk: usize;
  single: i32;
  firstRow: i32;
  rows: i32;
  taskRows: i32;
  /** usize[features]: each feature's `EdgeGrid`. */
  grids: usize;
  /** u8[features]: set where a value is not an edge, so that its bin holds more than one value. */
  inexact: usize;
}

/** One task bins `taskRows` rows, a multiple of 4, feature by feature. */
export function binRows(job: BinJob, task: i32, _thread: i32): void {
  const start = task * job.taskRows;
  const end = min(job.rows, start + job.taskRows);
  for (let feature = 0; feature < job.bins.features; feature++) {
    if (job.bins.cellShift) {
      if (job.single) binFeature<f32, u16>(job, feature, start, end);
      else binFeature<f64, u16>(job, feature, start, end);
    } else if (job.single) binFeature<f32, u8>(job, feature, start, end);
    else binFeature<f64, u8>(job, feature, start, end);
  }
}

function binFeature<T, Cell>(job: BinJob, feature: i32, start: i32, end: i32): void {
  const bins = job.bins;
  const grid = changetype<EdgeGrid>(load<usize>(job.grids + (feature << 2)));
  const stride = (bins.features * sizeof<T>()) as u32;
  const size = sizeof<Cell>();
  const column = bins.columns + feature * bins.columnBytes + job.firstRow * size;
  const values = job.chunk + start * stride + feature * sizeof<T>();
  binValues<T, Cell>(grid, values, stride, end - start, column + start * size);
  const width = bins.panelWidth;
  const panel = cellAt(bins, feature) + job.firstRow * width;
  if (isWide(bins, feature))
    for (let row = start; row < end; row++) store<u16>(panel + row * width, load<u16>(column + row * size));
  else for (let row = start; row < end; row++) store<u8>(panel + row * width, load<u8>(column + row * size));
  if (!load<u8>(job.inexact + feature) && hasOthers<T, Cell>(grid, values, stride, end - start, column + start * size))
    store<u8>(job.inexact + feature, 1);
}
