// The histogram kernel for most jobs: cells of one byte, and records of one value and a weight. A workgroup takes one
// group of features.
//
// Each cell of the group's strips has 256 slots in each of CHANNELS planes, at a place that is known when this compiles.

#include "summing.inc"

const STRIPS = ${strips}u;
const CELLS = 4u * STRIPS;

var<workgroup> planes: array<array<array<atomic<i32>, 256>, CELLS>, CHANNELS>;

// Adding a value to the low word `old` can carry only if `(old ^ flip) >= limit`.
struct Guard { flip: u32, limit: u32 }

fn guardOf(value: Sum) -> Guard {
  let negative = value.x < 0;
  let size = select(bitcast<u32>(value.x), 0u - bitcast<u32>(value.x), negative);
  return Guard(select(0x80000000u, 0x7fffffffu, negative), select(0u - max(size, 1u), 0u, value.y != 0));
}

fn mayCarry(old: i32, guard: Guard) -> bool {
  return (bitcast<u32>(old) ^ guard.flip) >= guard.limit;
}

@compute @workgroup_size(THREADS)
fn histogram(place: Place, @builtin(local_invocation_index) thread: u32) {
  let workgroup = workgroupAt(place);
  if (workgroup == NONE) { return; }
  let slice = summedSlice(workgroup / launch.groups);
  if (slice.first >= slice.end) { return; }
  let node = nodes[slice.node];
  let histogram = node.slot * launch.histogramSums;
  let group = (node.tree * launch.groupRoom + workgroup % launch.groups) * STRIPS;
  // Read once. The loops over these have fixed lengths, so a compiler can unroll those and keep these in registers.
  var words: array<u32, STRIPS>;
  var copies: array<vec4<u32>, STRIPS>;
  var ownCopy: array<vec4<u32>, STRIPS>;
  var summed = 0u;
  for (var i = 0u; i < STRIPS; i++) {
    let strip = strips[group + i];
    words[i] = strip.word;
    copies[i] = vec4(1u) << (strip.locals >> vec4(16u));
    ownCopy[i] = vec4(thread) & (copies[i] - 1u);
    summed |= dot(min(strip.ranges, vec4(1u)), vec4(1u, 2u, 4u, 8u)) << (4u * i);
  }
  // Another tree of the launch has more groups.
  if (summed == 0u) { return; }

  for (var at = slice.first + thread; at < slice.end; at += THREADS) {
    let row = rowAt(node, at);
    let value = fixed[2u * (node.tree * launch.room + row)];
    let weight = fixed[2u * (node.tree * launch.room + row) + 1u];
    let valueGuard = guardOf(value);
    let weightGuard = guardOf(weight);
    for (var i = 0u; i < STRIPS; i++) {
      let word = cells[words[i] + row * (launch.panelWidth >> 2u)];
      for (var cell = 0u; cell < 4u; cell++) {
        if ((summed & (1u << (4u * i + cell))) == 0u) { continue; }
        let bin = (word >> (8u * cell)) & 255u;
        let slot = bin * copies[i][cell] + ownCopy[i][cell];
        let oldValue = atomicAdd(&planes[0][4u * i + cell][slot], value.x);
        let oldWeight = atomicAdd(&planes[1][4u * i + cell][slot], weight.x);
        if (CHANNELS > 2u) { atomicAdd(&planes[CHANNELS - 1u][4u * i + cell][slot], 1); }
        if (mayCarry(oldValue, valueGuard) | mayCarry(oldWeight, weightGuard)) {
          let global = histogram + strips[group + i].globals[cell] + bin * CHANNELS;
          atomicAdd(&histograms[2u * global + 1u], value.y + carry(oldValue, value.x));
          atomicAdd(&histograms[2u * global + 3u], weight.y + carry(oldWeight, weight.x));
        }
      }
    }
  }
  workgroupBarrier();
  for (var cell = 0u; cell < CELLS; cell++) {
    let strip = &strips[group + cell / 4u];
    let count = 1u << ((*strip).locals[cell % 4u] >> 16u);
    for (var index = thread; index < ((*strip).ranges[cell % 4u] >> 16u) * CHANNELS; index += THREADS) {
      var total = Sum(0);
      for (var copy = 0u; copy < count; copy++) { total = plus(total, Sum(atomicLoad(&planes[index % CHANNELS][cell][index / CHANNELS * count + copy]), 0)); }
      addGlobally(histogram + (*strip).globals[cell % 4u] + index, total);
    }
  }
}
