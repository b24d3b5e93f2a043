// Finds the bins of a column's values, by a table of where to start and a short search.

/**
 * A feature's edges, and an even grid over them that tells a search where to start. A value's cell is the integer nearest
 * to (value - low) * scale, in float32, from 0 to `last`. That never falls as the value rises, so only the edges in the
 * value's own cell remain to be searched.
 */
@unmanaged
export class EdgeGrid {
  /** Floats like the values, with room for twice as many and four more. `fillGrid` pads them with NaN. */
  edges: usize;
  count: i32;
  /** u16 for each cell: the last edge that is in an earlier cell, or 0. */
  starts: usize;
  /** The first edge, which `fillGrid` lowers to -Infinity among the others. */
  firstEdge: f64;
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
  for (let i = count; i < 2 * count + 4; i++) store<T>(edges + i * sizeof<T>(), NaN as T);
  // With no edge at all, any value is another.
  grid.firstEdge = count > 0 ? (load<T>(edges) as f64) : Infinity;
  store<T>(edges, -Infinity as T);
  let lowest = 0;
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
function startOf(starts: usize, cell: u32): u32 {
  return load<u16>(starts + (cell << 1));
}

/** The bin of a value, whose search starts at the edge `start`. The last four edges are compared at once. */
// @inline
function binFrom<T>(edges: usize, start: u32, firstStep: u32, value: usize): u32 {
  let first = start;
  for (let step = firstStep; step >= 4; step >>= 1)
    first += step & -((load<T>(value) >= load<T>(edges + (first + step) * sizeof<T>())) as u32);
  const at = edges + first * sizeof<T>();
  if (sizeof<T>() === 4) return first + popcnt(i32x4.bitmask(f32x4.ge(v128.load32_splat(value), v128.load(at))));
  const both = v128.load64_splat(value);
  const reached = v128.shuffle<i32>(f64x2.ge(both, v128.load(at)), f64x2.ge(both, v128.load(at, 16)), 0, 2, 4, 6);
  return first + popcnt(i32x4.bitmask(reached));
}

/** The float32 of four rows. */
// @inline
export function loadFour(at: usize, stride: u32): v128 {
  const pair = v128.load32_lane(at + stride, v128.load32_zero(at), 1);
  return v128.load32_lane(at + 3 * stride, v128.load32_lane(at + 2 * stride, pair, 2), 3);
}

// @inline
function loadTwoNarrowed(at: usize, stride: u32): v128 {
  return f32x4.demote_f64x2_zero(v128.load64_lane(at + stride, v128.load64_zero(at), 1));
}

/** Inlined with a constant where `firstStep` is under 4, so that no search remains. */
// @inline
function binValuesFrom<T, Cell>(
  grid: EdgeGrid,
  values: usize,
  stride: u32,
  count: i32,
  column: usize,
  firstStep: u32,
): void {
  const edges = grid.edges;
  const starts = grid.starts;
  const low = f32x4.splat(grid.low as f32);
  const scale = f32x4.splat(grid.scale as f32);
  const last = f32x4.splat(grid.last as f32);
  const size = sizeof<Cell>();
  for (let at = values, to = column, end = column + count * size; to < end; at += stride << 2, to += 4 * size) {
    const four =
      sizeof<T>() === 4
        ? loadFour(at, stride)
        : v128.shuffle<f64>(loadTwoNarrowed(at, stride), loadTwoNarrowed(at + 2 * stride, stride), 0, 2);
    const scaled = f32x4.mul(f32x4.sub(four, low), scale);
    // NaN goes to the first cell, and reaches no edge. Adding 2^23 leaves the nearest integer in the low bits.
    const cells = f32x4.add(f32x4.pmin(f32x4.pmax(f32x4.splat(0), scaled), last), f32x4.splat(8388608));
    const a = binFrom<T>(edges, startOf(starts, i16x8.extract_lane_u(cells, 0)), firstStep, at);
    const b = binFrom<T>(edges, startOf(starts, i16x8.extract_lane_u(cells, 2)), firstStep, at + stride);
    const c = binFrom<T>(edges, startOf(starts, i16x8.extract_lane_u(cells, 4)), firstStep, at + 2 * stride);
    const d = binFrom<T>(edges, startOf(starts, i16x8.extract_lane_u(cells, 6)), firstStep, at + 3 * stride);
    store<Cell>(to, a);
    store<Cell>(to + size, b);
    store<Cell>(to + 2 * size, c);
    store<Cell>(to + 3 * size, d);
  }
}

/** Writes the bins of `count` values that are `stride` apart. It reads and writes on to a multiple of 4. */
export function binValues<T, Cell>(grid: EdgeGrid, values: usize, stride: u32, count: i32, column: usize): void {
  if (grid.firstStep < 4) binValuesFrom<T, Cell>(grid, values, stride, count, column, 0);
  else binValuesFrom<T, Cell>(grid, values, stride, count, column, grid.firstStep);
}

/** Whether any of the values that were binned is not its bin's edge. */
export function hasOthers<T, Cell>(grid: EdgeGrid, values: usize, stride: u32, count: i32, column: usize): bool {
  const edges = grid.edges - sizeof<T>();
  const firstEdge = grid.firstEdge as T;
  let others = 0;
  for (let row = 0; row < count; row++) {
    const bin = load<Cell>(column + row * sizeof<Cell>()) as u32;
    const value = load<T>(values + row * stride);
    // Only the first bin has values below its edge.
    others |= ((value > load<T>(edges + max(bin, 1) * sizeof<T>())) as i32) & ((bin > 1) as i32);
    others |= ((firstEdge > value) as i32) | (((value > firstEdge) as i32) & ((bin === 1) as i32));
  }
  return others !== 0;
}
