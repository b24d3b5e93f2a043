// The histogram kernel for dense rows of any kind: cells of two bytes, classes, or several values. A workgroup takes one
// group of features, whose windows are packed one after another in workgroup memory.

#include "summing.inc"

const STRIPS = ${strips}u;
const CELL_BITS = ${cellBits}u;
const CELLS = 32u / CELL_BITS;

var<workgroup> sums: array<atomic<i32>, ${localSums}>;

fn addLocally(local: u32, global: u32, value: Sum) {
  carryOut(global, atomicAdd(&sums[local], value.x), value);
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

  for (var at = slice.first + thread; at < slice.end; at += THREADS) {
    let row = rowAt(node, at);
    let record = (node.tree * launch.room + row) * RECORD_WORDS;
    let weight = fixed[record + RECORD_WORDS - 1u];
#if ${classes}
    let channel = u32(fixed[record].x);
    let value = weight;
#else
    let channel = 0u;
    let value = fixed[record];
#endif
    for (var i = 0u; i < STRIPS; i++) {
      let strip = strips[group + i];
      let word = cells[strip.word + row * (launch.panelWidth >> 2u)];
      for (var cell = 0u; cell < CELLS; cell++) {
        let bin = ((word >> (cell * CELL_BITS)) & ((1u << CELL_BITS) - 1u)) - (strip.ranges[cell] & 0xffffu);
        if (bin >= strip.ranges[cell] >> 16u) { continue; }
        let copies = 1u << (strip.locals[cell] >> 16u);
        let local = (strip.locals[cell] & 0xffffu) + bin * CHANNELS * copies + (thread & (copies - 1u));
        let global = histogram + strip.globals[cell] + bin * CHANNELS;
        addLocally(local + channel * copies, global + channel, value);
        addLocally(local + VALUES * copies, global + VALUES, weight);
        if (CHANNELS > 2u) { atomicAdd(&sums[local + (VALUES + 1u) * copies], 1); }
        for (var other = 1u; other < RECORD_WORDS - 1u; other++) { addLocally(local + other * copies, global + other, fixed[record + other]); }
      }
    }
  }
  workgroupBarrier();
  for (var cell = 0u; cell < CELLS * STRIPS; cell++) {
    let strip = &strips[group + cell / CELLS];
    let locals = (*strip).locals[cell % CELLS];
    let copies = 1u << (locals >> 16u);
    for (var index = thread; index < ((*strip).ranges[cell % CELLS] >> 16u) * CHANNELS; index += THREADS) {
      var total = Sum(0);
      for (var copy = 0u; copy < copies; copy++) { total = plus(total, Sum(atomicLoad(&sums[(locals & 0xffffu) + index * copies + copy]), 0)); }
      addGlobally(histogram + (*strip).globals[cell % CELLS] + index, total);
    }
  }
}
