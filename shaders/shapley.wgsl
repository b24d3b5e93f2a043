// Shapley values over paths from root to leaf, by the integral that src/explain/shapley.ts describes. One thread takes one
// row through PATHS_PER_THREAD paths. Its terms are float32, and are added as integers, so their order does not matter.
//
// In: trees and raw rows; and `paths`, which starts with the points and weights for 1 point, for 2, and so on. At
// `headsAt` it has where each path starts. A path is its count of features, its first output and its count of outputs;
// then a value of at most 1 for each output; then for each feature its number, its share, its count of edges, and each
// edge's node and child.
// Out: for each row, output and feature, a 64-bit count of units of 2^-29.

#include "launch.inc"
#include "trees.inc"

struct Launch { first: u32, count: u32, rows: u32, rowSize: u32, outputs: u32, paths: u32, headsAt: u32 }

@group(0) @binding(4) var<storage, read> paths: array<u32>;
@group(0) @binding(5) var<storage, read_write> totals: array<atomic<u32>>;

const THREADS = 64u;
const PATHS_PER_THREAD = ${pathsPerThread}u;
const MOST_POINTS = ${mostPoints}u;

fn floatAt(at: u32) -> f32 { return bitcast<f32>(paths[at]); }

fn addUnits(at: u32, term: f32) {
  let units = bitcast<u32>(i32(round(term * 536870912.0)));
  let high = u32(atomicAdd(&totals[2u * at], units) + units < units) - (units >> 31u);
  if (high != 0u) { atomicAdd(&totals[2u * at + 1u], high); }
}

fn addPath(row: u32, start: u32) {
  let features = paths[start];
  let width = paths[start + 2u];
  let points = (features + 1u) / 2u;
  let rule = points * (points - 1u);
  var products: array<f32, MOST_POINTS>;
  var passed: array<bool, 2u * MOST_POINTS>;
  for (var q = 0u; q < points; q++) { products[q] = floatAt(rule + points + q); }
  var at = start + 3u + width;
  for (var i = 0u; i < features; i++) {
    let share = floatAt(at + 1u);
    let end = at + 3u + 2u * paths[at + 2u];
    var passes = true;
    for (at += 3u; at < end; at += 2u) {
      let node = nodes[paths[at]];
      passes = passes && childOf(node, row, (node.z >> 20u) & 255u) == paths[at + 1u];
    }
    passed[i] = passes;
    for (var q = 0u; q < points; q++) { products[q] *= share + (f32(passes) - share) * floatAt(rule + q); }
  }
  at = start + 3u + width;
  for (var i = 0u; i < features; i++) {
    let share = floatAt(at + 1u);
    var integral = 0.0;
    for (var q = 0u; q < points; q++) {
      let t = floatAt(rule + q);
      // Where the row fails, the share cancels, so one of 0 does no harm.
      integral += products[q] * select(-1.0 / (1.0 - t), (1.0 - share) / (share + (1.0 - share) * t), passed[i]);
    }
    for (var k = 0u; k < width; k++) {
      addUnits((row * launch.outputs + paths[start + 1u] + k) * launch.rowSize + paths[at], integral * floatAt(start + 3u + k));
    }
    at += 3u + 2u * paths[at + 2u];
  }
}

@compute @workgroup_size(THREADS)
fn explain(place: Place, @builtin(local_invocation_index) thread: u32) {
  let item = itemAt(place, thread, THREADS);
  if (item == NONE) { return; }
  let first = item / launch.rows * PATHS_PER_THREAD;
  for (var path = first; path < min(first + PATHS_PER_THREAD, launch.paths); path++) {
    addPath(item % launch.rows, launch.headsAt + launch.paths + paths[launch.headsAt + path]);
  }
}
