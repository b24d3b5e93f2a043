// Sorts the sample from which bins are chosen, and turns rows of floats into rows of bins.

import { Bins, cellAt, isWide, orderKey } from "../../wasm/kernels/shared";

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

/**
 * A feature's edges, and an even grid over them that tells a search where to start. A value's cell is the integer nearest
 * to (value - low) * scale, in float32, from 0 to `last`. That never falls as the value rises, so only the edges in the
 * value's own cell remain to be searched.
 */
@unmanaged
export class EdgeGrid {
  /** Floats like the chunk's, padded with NaN as far as a search can step. */
  edges: usize;
  /** u16 for each cell: the last edge that is in an earlier cell, or 0. */
  starts: usize;
  low: f64;
  scale: f64;
  last: i32;
  /** The first step of a search, in edges: a power of two, or 0. */
  firstStep: u32;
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

// @inline
function startOf<T>(edges: usize, starts: usize, cell: u32): usize {
  return edges + (load<u16>(starts + (cell << 1)) as usize) * sizeof<T>();
}

// @inline
function advance<T>(edge: usize, step: u32, value: T): usize {
  return edge + (step & -((load<T>(edge + step) <= value) as u32));
}

/** Stores the bin of `value`, and says whether the value differs from the bin's edge. */
// @inline
function finish<T, Cell>(to: usize, edges: usize, edge: usize, value: T): i32 {
  const present = !isNaN<T>(value) as i32;
  store<Cell>(to, ((edge - edges) / sizeof<T>() + 1) & -present);
  return present & ((load<T>(edge) !== value) as i32);
}

function binFeature<T, Cell>(job: BinJob, feature: i32, start: i32, end: i32): void {
  const bins = job.bins;
  const grid = changetype<EdgeGrid>(load<usize>(job.grids + (feature << 2)));
  const edges = grid.edges;
  const starts = grid.starts;
  const firstStep = grid.firstStep * (sizeof<T>() as u32);
  const low = f32x4.splat(grid.low as f32);
  const scale = f32x4.splat(grid.scale as f32);
  const last = f32x4.splat(grid.last as f32);
  const stride = bins.features * sizeof<T>();
  const size = sizeof<Cell>();
  const column = bins.columns + feature * bins.columnBytes + job.firstRow * size;
  let inexact = 0;
  // Four branch-free searches at once hide each other's latency.
  for (let row = start; row < end; row += 4) {
    const at = job.chunk + row * stride + feature * sizeof<T>();
    const x0 = load<T>(at);
    const x1 = row + 1 < end ? load<T>(at + stride) : x0;
    const x2 = row + 2 < end ? load<T>(at + 2 * stride) : x0;
    const x3 = row + 3 < end ? load<T>(at + 3 * stride) : x0;
    const scaled = f32x4.mul(f32x4.sub(f32x4(x0 as f32, x1 as f32, x2 as f32, x3 as f32), low), scale);
    // NaN goes to the first cell. Adding 2^23 leaves the nearest integer in the low bits.
    const cells = f32x4.add(f32x4.pmin(f32x4.pmax(f32x4.splat(0), scaled), last), f32x4.splat(8388608));
    let e0 = startOf<T>(edges, starts, i16x8.extract_lane_u(cells, 0));
    let e1 = startOf<T>(edges, starts, i16x8.extract_lane_u(cells, 2));
    let e2 = startOf<T>(edges, starts, i16x8.extract_lane_u(cells, 4));
    let e3 = startOf<T>(edges, starts, i16x8.extract_lane_u(cells, 6));
    for (let step = firstStep; step >= sizeof<T>(); step >>= 1) {
      e0 = advance<T>(e0, step, x0);
      e1 = advance<T>(e1, step, x1);
      e2 = advance<T>(e2, step, x2);
      e3 = advance<T>(e3, step, x3);
    }
    const to = column + row * size;
    inexact |= finish<T, Cell>(to, edges, e0, x0) | finish<T, Cell>(to + size, edges, e1, x1);
    inexact |= finish<T, Cell>(to + 2 * size, edges, e2, x2) | finish<T, Cell>(to + 3 * size, edges, e3, x3);
  }
  const width = bins.panelWidth;
  const panel = cellAt(bins, feature) + job.firstRow * width;
  if (isWide(bins, feature))
    for (let row = start; row < end; row++) store<u16>(panel + row * width, load<u16>(column + row * size));
  else for (let row = start; row < end; row++) store<u8>(panel + row * width, load<u8>(column + row * size));
  if (inexact && !load<u8>(job.inexact + feature)) store<u8>(job.inexact + feature, 1);
}
