// Builds exact histograms for many nodes at once. One workgroup sums one slice of one node's rows, for one group of
// features that fits workgroup memory, and flushes once.
//
// In: the tasks that `settle` listed, the rows' fixed-point records, and the groups.
// Out: added to `histograms`. Workgroup memory holds low words only. When one overflows, which the value that atomicAdd
// returns shows, the carry goes to global memory.

#include "nodes.inc"
#include "sums.inc"

// One word of a row's bins, and for each of its cells a window: a run of that feature's bins, which may be empty.
// A feature with few bins has several copies, so that neighbouring threads do not queue on one atomic.
struct Strip {
  // first bin | bin count << 16
  ranges: vec4<u32>,
  // offset in workgroup memory | copies << 16
  locals: vec4<u32>,
  // offset in the histogram
  globals: vec4<u32>,
  // the word's address in row 0
  word: u32,
}

@group(0) @binding(1) var<storage, read> nodes: array<Node>;
@group(0) @binding(2) var<storage, read> control: array<u32>;
// STRIPS for each group.
@group(0) @binding(3) var<storage, read> strips: array<Strip>;
@group(0) @binding(4) var<storage, read> bins: array<u32>;
@group(0) @binding(5) var<storage, read> evenList: array<u32>;
@group(0) @binding(6) var<storage, read> oddList: array<u32>;
@group(0) @binding(7) var<storage, read> fixed: array<Sum>;
@group(0) @binding(8) var<storage, read_write> histograms: array<atomic<i32>>;

const THREADS = 256u;
const STRIPS = ${strips}u;
const CELL_BITS = ${cellBits}u;
const CELLS = 32u / CELL_BITS;
const CHANNELS = ${channels}u;
const VALUES = ${values}u;
const RECORD_WORDS = ${recordWords}u;

var<workgroup> sums: array<atomic<i32>, ${localSums}>;

fn addTo(local: u32, global: u32, value: Sum) {
  let high = value.y + carry(atomicAdd(&sums[local], value.x), value.x);
  if (high != 0) { atomicAdd(&histograms[2u * global + 1u], high); }
}

fn flush(strip: Strip, thread: u32, histogram: u32) {
  for (var cell = 0u; cell < CELLS; cell++) {
    let copies = strip.locals[cell] >> 16u;
    for (var index = thread; index < (strip.ranges[cell] >> 16u) * CHANNELS; index += THREADS) {
      var total = Sum();
      for (var copy = 0u; copy < copies; copy++) {
        total = plus(total, Sum(atomicLoad(&sums[(strip.locals[cell] & 0xffffu) + index * copies + copy]), 0));
      }
      let at = 2u * (histogram + strip.globals[cell] + index);
      if (total.x != 0) { total.y += carry(atomicAdd(&histograms[at], total.x), total.x); }
      if (total.y != 0) { atomicAdd(&histograms[at + 1u], total.y); }
    }
  }
}

@compute @workgroup_size(THREADS)
fn histogram(place: Place, @builtin(local_invocation_index) thread: u32) {
  let workgroup = workgroupAt(place);
  let task = workgroup / launch.groups;
  if (workgroup == NONE || task >= control[SLICES + launch.step]) { return; }
  let node = nodes[control[TASKS + 2u * task]];
  let first = control[TASKS + 2u * task + 1u];
  let histogram = node.slot * launch.histogramSums;
  // Read once. The loops over them have fixed lengths, so a compiler can unroll those and keep these in registers.
  var group: array<Strip, STRIPS>;
  for (var i = 0u; i < STRIPS; i++) { group[i] = strips[workgroup % launch.groups * STRIPS + i]; }

  for (var at = node.start + first + thread; at < node.start + min(node.size, first + launch.sliceRows); at += THREADS) {
    var row = 0u;
    if (node.list == 0u) { row = evenList[at]; } else { row = oddList[at]; }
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
      let strip = group[i];
      let word = bins[strip.word + row * (launch.panelWidth >> 2u)];
      for (var cell = 0u; cell < CELLS; cell++) {
        let bin = ((word >> (cell * CELL_BITS)) & ((1u << CELL_BITS) - 1u)) - (strip.ranges[cell] & 0xffffu);
        if (bin >= strip.ranges[cell] >> 16u) { continue; }
        let copies = strip.locals[cell] >> 16u;
        let local = (strip.locals[cell] & 0xffffu) + bin * CHANNELS * copies + (thread & (copies - 1u));
        let global = histogram + strip.globals[cell] + bin * CHANNELS;
        addTo(local + channel * copies, global + channel, value);
        addTo(local + VALUES * copies, global + VALUES, weight);
        if (CHANNELS > 2u) { atomicAdd(&sums[local + (VALUES + 1u) * copies], 1); }
        for (var other = 1u; other < RECORD_WORDS - 1u; other++) { addTo(local + other * copies, global + other, fixed[record + other]); }
      }
    }
  }
  workgroupBarrier();
  for (var i = 0u; i < STRIPS; i++) { flush(strips[workgroup % launch.groups * STRIPS + i], thread, histogram); }
}
