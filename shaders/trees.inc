// Packed trees, and which child a row goes to. The kernel's `Launch` has `rowSize`.
//
// In: rows of bins, or of raw float32, or with `wide` of doubles. Raw cells are compared as ordered integers. With
// `sparse`, raw rows are: a row of absent cells; where each row starts and the last ends; and each stored cell's column
// and value. All these are as wide as a cell, and are counted in cells.

#include "double.inc"
#include "bins.inc"

// First, for each tree, (first node, 0, output, width). Then the nodes:
// (x, y, feature | missing child << 20 | kind << 28, first child).
//   A leaf: y is where `details` has its values.
//   A threshold: x and y are its key. Over bins, y is its cut.
//   Categories: y is where `details` has a count and that many routes.
//   Oblique: y is where `details` has the weight, the second weight, the threshold and the second feature.
// Over bins, x is the feature as `binAt` takes it.
@group(0) @binding(1) var<storage, read> nodes: array<vec4<u32>>;
@group(0) @binding(2) var<storage, read> details: array<u32>;
@group(0) @binding(3) var<storage, read> cells: array<u32>;

const THRESHOLD = 1u;
const CATEGORIES = 2u;

fn doubleAt(at: u32) -> Double {
  return Double(details[at], details[at + 1u]);
}

fn routeOf(routes: u32, code: u32, otherwise: u32) -> u32 {
  var low = routes + 1u;
  var high = low + details[routes];
  while (low < high) {
    let middle = (low + high) / 2u;
    if (details[middle] >> 8u == code) { return details[middle] & 255u; }
    if (details[middle] >> 8u < code) { low = middle + 1u; } else { high = middle; }
  }
  return otherwise;
}

#if ${cellMask}
fn childOf(node: vec4<u32>, row: u32, missingChild: u32) -> u32 {
  let bin = binAt(node.x, row, launch.rowSize);
  if (bin == 0u) { return missingChild; }
  if (node.z >> 28u == THRESHOLD) { return u32(bin >= node.y); }
  return routeOf(node.y, bin - 1u, missingChild);
}
#else
#if ${wide}
const CELL_WORDS = 2u;
fn cellAt(at: u32) -> Double { return Double(cells[2u * at], cells[2u * at + 1u]); }
fn isMissing(cell: Double) -> bool { return isNotANumber(cell); }
fn reaches(cell: Double, key: Wide) -> bool { return !wideBelow(doubleKey(cell), key ^ DOUBLE_SIGN); }
fn asSingle(cell: Double) -> u32 { return narrow(cell); }
fn asDouble(cell: Double) -> Double { return cell; }
#else
const CELL_WORDS = 1u;
fn cellAt(at: u32) -> u32 { return cells[at]; }
fn isMissing(cell: u32) -> bool { return absolute(cell) > INFINITE; }
fn reaches(cell: u32, key: Wide) -> bool { return keyOf(cell) - i32(keyOf(cell) < 0) >= bitcast<i32>(key.y); }
fn asSingle(cell: u32) -> u32 { return cell; }
fn asDouble(cell: u32) -> Double { return widen(cell); }
#endif

fn findCell(row: u32, feature: u32) -> u32 {
#if ${sparse}
  let start = (launch.rowSize + row) * CELL_WORDS;
  for (var at = cells[start]; at < cells[start + CELL_WORDS]; at += 2u) {
    if (cells[at * CELL_WORDS] == feature) { return at + 1u; }
  }
  return feature;
#else
  return row * launch.rowSize + feature;
#endif
}

fn childOf(node: vec4<u32>, row: u32, missingChild: u32) -> u32 {
  let cell = cellAt(findCell(row, node.z & 0xfffffu));
  if (isMissing(cell)) { return missingChild; }
  if (node.z >> 28u == THRESHOLD) { return u32(reaches(cell, node.xy)); }
#if ${oblique}
  if (node.z >> 28u != CATEGORIES) {
    let first = multiplyDoubles(doubleAt(node.y), asDouble(cell));
    let second = multiplyDoubles(doubleAt(node.y + 2u), asDouble(cellAt(findCell(row, details[node.y + 6u]))));
    let value = addDoubles(first, second);
    return select(u32(!doubleBelow(value, doubleAt(node.y + 4u))), missingChild, isNotANumber(value));
  }
#endif
  return routeOf(node.y, u32(bitcast<f32>(asSingle(cell))), missingChild);
}
#endif
