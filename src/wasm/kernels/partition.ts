// Sends a node's rows to its children.

/** Where each bin of a feature goes: by `table` (u8 for each bin) if there is one, or else by `cut`. */
@unmanaged
export class Route {
  feature: i32;
  childCount: i32;
  /** The first bin that goes to child 1. */
  cut: u32;
  missingChild: u32;
  table: usize;
}

// @inline
export function childOf(route: Route, bin: u32): u32 {
  return route.table ? load<u8>(route.table + bin) : bin === 0 ? route.missingChild : ((bin >= route.cut) as u32);
}

// @inline
function sideAt<Cell>(row: usize, column: usize, table: usize, shift: u32, cut: u32, byTable: bool): u32 {
  const bin = load<Cell>(column + (load<u16>(row) as u32) * sizeof<Cell>()) as u32;
  return byTable ? load<u8>(table + bin) : ((bin - shift >= cut) as u32);
}

/** The loops of `partition`, on `count` u16 rows 8 at a time. It needs 8 rows' room to spare. Returns how many go right. */
// @inline
function splitEights<Cell>(
  route: Route,
  column: usize,
  source: usize,
  count: i32,
  left: usize,
  right: usize,
  orders: usize,
  byTable: bool,
): u32 {
  const table = route.table;
  const shift = route.missingChild;
  const cut = route.cut - shift;
  let rightBytes: u32 = 0;
  for (let at = source; at < source + (count << 1); at += 16) {
    const mask =
      sideAt<Cell>(at, column, table, shift, cut, byTable) +
      (sideAt<Cell>(at + 2, column, table, shift, cut, byTable) << 1) +
      (sideAt<Cell>(at + 4, column, table, shift, cut, byTable) << 2) +
      (sideAt<Cell>(at + 6, column, table, shift, cut, byTable) << 3) +
      (sideAt<Cell>(at + 8, column, table, shift, cut, byTable) << 4) +
      (sideAt<Cell>(at + 10, column, table, shift, cut, byTable) << 5) +
      (sideAt<Cell>(at + 12, column, table, shift, cut, byTable) << 6) +
      (sideAt<Cell>(at + 14, column, table, shift, cut, byTable) << 7);
    const sorted = i8x16.swizzle(v128.load(at), v128.load(orders + (mask << 4)));
    v128.store(left + (at - source) - rightBytes, sorted);
    v128.store(right - 14 - rightBytes, sorted);
    rightBytes += popcnt(mask) << 1;
  }
  return rightBytes >> 1;
}

/** Writes `count` rows from `source` to `target`, child after child, and each child's size to i32 `sizes`. */
export function partition<Row, Cell>(
  route: Route,
  column: usize,
  stride: u32,
  source: usize,
  target: usize,
  count: i32,
  sizes: usize,
  orders: usize,
): void {
  const size = sizeof<Row>();
  // A block always reads columns, and its loops are the quicker for knowing it.
  const apart: u32 = size === 2 ? sizeof<Cell>() : stride;
  const end = source + count * size;
  if (route.childCount === 2) {
    // Each row is written at both ends and one cursor moves on, so there is no branch to mispredict.
    let left = target;
    let right = target + (count - 1) * size;
    const table = route.table;
    // Subtracting 1 wraps the missing bin round to the top.
    const shift = route.missingChild;
    const cut = route.cut - shift;
    const quick = size === 2 ? max(0, count - 8) & ~7 : 0;
    if (size === 2) {
      const rights = table
        ? splitEights<Cell>(route, column, source, quick, left, right, orders, true)
        : splitEights<Cell>(route, column, source, quick, left, right, orders, false);
      left += (quick - rights) << 1;
      right -= rights << 1;
    }
    if (table) {
      for (let at = source + quick * size; at < end; at += size) {
        const row = load<Row>(at) as u32;
        const step = (load<u8>(table + load<Cell>(column + row * apart)) as u32) * size;
        store<Row>(left, row);
        store<Row>(right, row);
        left += size - step;
        right -= step;
      }
    } else {
      for (let at = source + quick * size; at < end; at += size) {
        const row = load<Row>(at) as u32;
        const step = (((load<Cell>(column + row * apart) as u32) - shift >= cut) as u32) * size;
        store<Row>(left, row);
        store<Row>(right, row);
        left += size - step;
        right -= step;
      }
    }
    store<i32>(sizes, (left - target) / size);
    store<i32>(sizes, count - (left - target) / size, 4);
    return;
  }
  const cursors = sizes + 1024;
  memory.fill(sizes, 0, route.childCount << 2);
  for (let at = source; at < end; at += size) {
    const tally = sizes + (childOf(route, load<Cell>(column + (load<Row>(at) as u32) * apart)) << 2);
    store<i32>(tally, load<i32>(tally) + 1);
  }
  for (let child = 0, start = target; child < route.childCount; child++) {
    store<usize>(cursors + (child << 2), start);
    start += load<i32>(sizes + (child << 2)) * size;
  }
  for (let at = source; at < end; at += size) {
    const row = load<Row>(at) as u32;
    const cursor = cursors + (childOf(route, load<Cell>(column + row * apart)) << 2);
    store<Row>(load<usize>(cursor), row);
    store<usize>(cursor, load<usize>(cursor) + size);
  }
}

export function fillBytes(to: usize, value: i32, count: u32): void {
  memory.fill(to, value as u8, count);
}
