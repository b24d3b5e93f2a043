// histogram.wgsl for rows that are held as their stored cells. One workgroup sums one slice of one node's rows.
//
// The slice's total goes to every feature's common bin, and each stored cell moves its row from there to its own bin.

#include "nodes.inc"
#include "sums.inc"

@group(0) @binding(1) var<storage, read> nodes: array<Node>;
@group(0) @binding(2) var<storage, read> control: array<u32>;
// As bins.inc describes.
@group(0) @binding(3) var<storage, read> cells: array<u32>;
@group(0) @binding(4) var<storage, read> evenList: array<u32>;
@group(0) @binding(5) var<storage, read> oddList: array<u32>;
@group(0) @binding(6) var<storage, read> fixed: array<Sum>;
@group(0) @binding(7) var<storage, read_write> histograms: array<atomic<i32>>;

const THREADS = 256u;
const CHANNELS = ${channels}u;
const VALUES = ${values}u;
const RECORD_WORDS = ${recordWords}u;

var<workgroup> totals: array<atomic<i32>, 2u * CHANNELS>;

fn addTo(at: u32, value: Sum) {
  let high = value.y + carry(atomicAdd(&histograms[2u * at], value.x), value.x);
  if (high != 0) { atomicAdd(&histograms[2u * at + 1u], high); }
}

fn addRow(histogram: u32, row: u32, channel: u32, value: Sum) {
  atomicAdd(&totals[2u * channel + 1u], value.y + carry(atomicAdd(&totals[2u * channel], value.x), value.x));
  for (var at = cells[launch.panelWidth + row]; at < cells[launch.panelWidth + row + 1u]; at += 2u) {
    addTo(histogram + cells[at] * CHANNELS + channel, value);
    addTo(histogram + cells[at + 1u] * CHANNELS + channel, minus(Sum(), value));
  }
}

@compute @workgroup_size(THREADS)
fn histogram(place: Place, @builtin(local_invocation_index) thread: u32) {
  let task = workgroupAt(place);
  if (task >= control[SLICES + launch.step]) { return; }
  let node = nodes[control[TASKS + 2u * task]];
  let first = control[TASKS + 2u * task + 1u];
  let histogram = node.slot * launch.histogramSums;
  for (var at = node.start + first + thread; at < node.start + min(node.size, first + launch.sliceRows); at += THREADS) {
    var row = 0u;
    if (node.list == 0u) { row = evenList[at]; } else { row = oddList[at]; }
    let record = (node.tree * launch.room + row) * RECORD_WORDS;
    let weight = fixed[record + RECORD_WORDS - 1u];
#if ${classes}
    addRow(histogram, row, u32(fixed[record].x), weight);
#else
    for (var channel = 0u; channel < VALUES; channel++) { addRow(histogram, row, channel, fixed[record + channel]); }
#endif
    addRow(histogram, row, VALUES, weight);
    if (CHANNELS > 2u) { addRow(histogram, row, CHANNELS - 1u, Sum(1, 0)); }
  }
  workgroupBarrier();
  for (var index = thread; index < launch.features * CHANNELS; index += THREADS) {
    let channel = index % CHANNELS;
    let total = Sum(atomicLoad(&totals[2u * channel]), atomicLoad(&totals[2u * channel + 1u]));
    addTo(histogram + cells[index / CHANNELS * 2u + 1u] * CHANNELS + channel, total);
  }
}
