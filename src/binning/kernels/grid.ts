// Finds the bins of a column's values, by a table of where to start and a short search.

/**
 * A feature's edges, and an even grid over them that tells a search where to start. A value's cell is the integer nearest
 * to (value - low) * scale, in float32, from 0 to `last`. That never falls as the value rises, so only the edges in the
 * value's own cell remain to be searched.
 */
@unmanaged
export class EdgeGrid {
  /** Floats like the values, with room for twice as many and two more. `fillGrid` pads them with NaN. */
  edges: usize;
  count: i32;
  /** u16 for each cell: the last edge that is in an earlier cell, or 0. */
  starts: usize;
  low: f64;
  scale: f64;
  /** In: one less than the cells that there is room for. */
  last: i32;
  /** The first step of a search, in edges: a power of two, or 0. */
  firstStep: u32;
}

function fillGridOf<T>(grid: EdgeGrid): void {
  const edges = grid.edges;
  const count = grid.count;
  for (let i = count; i < 2 * count + 2; i++) store<T>(edges + i * sizeof<T>(), NaN as T);
  // The first edge also takes all that is lower, so it is not on the grid, and nor is an infinite one.
  let lowest = 1;
  while (load<T>(edges + lowest * sizeof<T>()) === (-Infinity as T)) lowest++;
  const low = load<T>(edges + lowest * sizeof<T>()) as f32;
  const scale = (grid.last as f32) / ((load<T>(edges + max(count - 1, 0) * sizeof<T>()) as f32) - low);
  const last = isFinite(low) && scale > 0 && scale < Infinity ? grid.last : 0;
  let fullest = 0;
  for (let cell = 0, next = 1; cell <= last; cell++) {
    const start = next - 1;
    store<u16>(grid.starts + (cell << 1), start);
    for (; next < count && cell < last; next++) {
      const scaled = ((load<T>(edges + next * sizeof<T>()) as f32) - low) * scale;
      if (nearest<f32>(scaled) > (cell as f32)) break;
    }
    fullest = max(fullest, (cell < last ? next : count) - 1 - start);
  }
  grid.low = low;
  grid.scale = scale;
  grid.last = last;
  grid.firstStep = fullest > 0 ? 1 << (31 - clz(fullest)) : 0;
}

/** Completes a grid that has its edges, their count, and room for its cells. */
export function fillGrid(grid: EdgeGrid, single: i32): void {
  if (single) fillGridOf<f32>(grid);
  else fillGridOf<f64>(grid);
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

/** Writes the bins of `count` values that are `stride` apart, and up to three more. Says whether any value is not an edge. */
export function binValues<T, Cell>(grid: EdgeGrid, values: usize, stride: u32, count: i32, column: usize): i32 {
  const edges = grid.edges;
  const starts = grid.starts;
  const firstStep = grid.firstStep * (sizeof<T>() as u32);
  const low = f32x4.splat(grid.low as f32);
  const scale = f32x4.splat(grid.scale as f32);
  const last = f32x4.splat(grid.last as f32);
  const size = sizeof<Cell>();
  let inexact = 0;
  // Four branch-free searches at once hide each other's latency.
  for (let row = 0; row < count; row += 4) {
    const at = values + row * stride;
    const x0 = load<T>(at);
    const x1 = row + 1 < count ? load<T>(at + stride) : x0;
    const x2 = row + 2 < count ? load<T>(at + 2 * stride) : x0;
    const x3 = row + 3 < count ? load<T>(at + 3 * stride) : x0;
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
  return inexact;
}
