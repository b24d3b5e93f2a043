// The histogram kernel for rows that are held as their stored cells.
//
// The slice's total goes to every feature's common bin, and each stored cell moves its row from there to its own bin.
// The bins that most cells add to are summed in workgroup memory, after the total, and the others in global memory.

#include "summing.inc"

const HOT_BINS = ${localSums}u / CHANNELS - 2u;
// The total has its low words after the hot bins, and then its high words.
const TOTAL = HOT_BINS * CHANNELS;

var<workgroup> sums: array<atomic<i32>, ${localSums}>;

fn addToBin(histogram: u32, bin: u32, channel: u32, value: Sum) {
  let rank = cells[2u * launch.features + bin];
  let global = histogram + bin * CHANNELS + channel;
  if (rank < HOT_BINS) { carryOut(global, atomicAdd(&sums[rank * CHANNELS + channel], value.x), value); } else { addGlobally(global, value); }
}

fn addRow(histogram: u32, row: u32, channel: u32, value: Sum) {
  let high = value.y + carry(atomicAdd(&sums[TOTAL + channel], value.x), value.x);
  if (high != 0) { atomicAdd(&sums[TOTAL + CHANNELS + channel], high); }
  for (var at = cells[launch.panelWidth + row]; at < cells[launch.panelWidth + row + 1u]; at += 2u) {
    addToBin(histogram, cells[at], channel, value);
    addToBin(histogram, cells[at + 1u], channel, minus(Sum(0), value));
  }
}

@compute @workgroup_size(THREADS)
fn histogram(place: Place, @builtin(local_invocation_index) thread: u32) {
  let workgroup = workgroupAt(place);
  if (workgroup == NONE) { return; }
  let slice = summedSlice(workgroup);
  if (slice.first >= slice.end) { return; }
  let node = nodes[slice.node];
  let histogram = node.slot * launch.histogramSums;
  for (var at = slice.first + thread; at < slice.end; at += THREADS) {
    let row = rowAt(node, at);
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
  let binOfRank = 2u * launch.features + launch.histogramSums / CHANNELS;
  for (var index = thread; index < min(TOTAL, launch.histogramSums); index += THREADS) {
    addGlobally(histogram + cells[binOfRank + index / CHANNELS] * CHANNELS + index % CHANNELS, Sum(atomicLoad(&sums[index]), 0));
  }
  for (var index = thread; index < launch.features * CHANNELS; index += THREADS) {
    let channel = index % CHANNELS;
    let total = Sum(atomicLoad(&sums[TOTAL + channel]), atomicLoad(&sums[TOTAL + CHANNELS + channel]));
    addGlobally(histogram + cells[index / CHANNELS * 2u + 1u] * CHANNELS + channel, total);
  }
}
