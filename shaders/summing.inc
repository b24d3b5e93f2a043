// What the three histogram kernels share. One workgroup sums one slice of one node's rows in workgroup memory, and
// flushes once. That memory holds low words only. When one overflows, which the value that atomicAdd returns shows, the
// carry goes to global memory.
//
// In: the nodes that `settle` listed, and their rows' bins and fixed-point records. Out: added to `histograms`.

#include "tiles.inc"
#include "sums.inc"

@group(0) @binding(1) var<storage, read> nodes: array<Node>;
@group(0) @binding(2) var<storage, read> control: array<u32>;
// As bins.inc describes.
@group(0) @binding(4) var<storage, read> cells: array<u32>;
@group(0) @binding(5) var<storage, read> evenList: array<u32>;
@group(0) @binding(6) var<storage, read> oddList: array<u32>;
@group(0) @binding(7) var<storage, read> fixed: array<Sum>;
@group(0) @binding(8) var<storage, read_write> histograms: array<atomic<i32>>;

const THREADS = 256u;
const CHANNELS = ${channels}u;
const VALUES = ${values}u;
const RECORD_WORDS = ${recordWords}u;

// One word of a row's bins, and for each of its cells a window: a run of that feature's bins, which may be empty.
// A feature with few bins has several copies, so that neighbouring threads do not queue on one atomic.
struct Strip {
  // first bin | bin count << 16
  ranges: vec4<u32>,
  // offset in workgroup memory | log2(copies) << 16
  locals: vec4<u32>,
  // offset in the histogram
  globals: vec4<u32>,
  // the word's address in row 0
  word: u32,
}

// For each tree, its groups of features, each of as many strips as fit workgroup memory.
@group(0) @binding(3) var<storage, read> strips: array<Strip>;

fn rowAt(node: Node, place: u32) -> u32 {
  if (node.list == 0u) { return evenList[node.start + place]; }
  return oddList[node.start + place];
}

// `old` is the low word in workgroup memory that `value` was added to, and `global` its sum's place in `histograms`.
fn carryOut(global: u32, old: i32, value: Sum) {
  let high = value.y + carry(old, value.x);
  if (high != 0) { atomicAdd(&histograms[2u * global + 1u], high); }
}

fn addGlobally(global: u32, value: Sum) {
  if (value.x != 0 || value.y != 0) { carryOut(global, atomicAdd(&histograms[2u * global], value.x), value); }
}
