// The histogram kernel for most jobs: cells of one byte, and records of one value and a weight. A workgroup takes one
// group of features.
//
// Each cell of the group's strips has 256 slots in each of CHANNELS planes, at a place that is known when this compiles.

#include "summing.inc"

const STRIPS = ${strips}u;
const PLANE = STRIPS * 4u * 256u;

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
  var shifts: array<vec4<u32>, STRIPS>;
  var summed = 0u;
  for (var i = 0u; i < STRIPS; i++) {
    let strip = strips[group + i];
    words[i] = strip.word;
    shifts[i] = strip.locals >> vec4(16u);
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
        let copy = thread & ((1u << shifts[i][cell]) - 1u);
        let local = (4u * i + cell) * 256u + (((bin << shifts[i][cell]) | copy) & 255u);
        let oldValue = atomicAdd(&sums[local], value.x);
        let oldWeight = atomicAdd(&sums[local + PLANE], weight.x);
        if (CHANNELS > 2u) { atomicAdd(&sums[local + (CHANNELS - 1u) * PLANE], 1); }
        if (mayCarry(oldValue, valueGuard) | mayCarry(oldWeight, weightGuard)) {
          let global = histogram + strips[group + i].globals[cell] + bin * CHANNELS;
          carryOut(global, oldValue, value);
          carryOut(global + 1u, oldWeight, weight);
        }
      }
    }
  }
  workgroupBarrier();
  for (var cell = 0u; cell < 4u * STRIPS; cell++) {
    let strip = &strips[group + cell / 4u];
    let shift = (*strip).locals[cell % 4u] >> 16u;
    for (var index = thread; index < ((*strip).ranges[cell % 4u] >> 16u) * CHANNELS; index += THREADS) {
      let local = index % CHANNELS * PLANE + cell * 256u + ((index / CHANNELS) << shift);
      flushCopies(local, 1u << shift, histogram + (*strip).globals[cell % 4u] + index);
    }
  }
}
