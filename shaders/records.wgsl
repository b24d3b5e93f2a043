// Takes one tree's float32 records to the fixed-point sums that it grows on. The kernels run in this order:
//
// rank      GOSS: a thread writes one of the evenly spaced rows' ranks, as (draw, size of gradient).
// cutOff    GOSS: one workgroup finds the least of the `topCount` highest ranks, a byte at a time.
// measure   A workgroup samples a tile of rows in place, and adds them to the tree's magnitudes: for each of value and
//           weight and each exponent, a count and a 64-bit sum of fractions.
// scale     Two threads turn the magnitudes into shifts, as `scaleOf` in src/wasm/records.ts does.
// quantize  A workgroup rounds a tile's records, and appends the rows that take any part to the root's list.

#include "launch.inc"
#include "random.inc"
#include "single.inc"
#include "sums.inc"
#include "scale.inc"

struct Launch {
  first: u32, count: u32, rows: u32, firstRow: u32, tree: u32, room: u32, recordsAt: u32, root: u32,
  key: u32, sampling: u32, highestDraw: u32, boost: u32, firstRanked: u32, rankStep: u32, ranked: u32, topCount: u32,
}

@group(0) @binding(1) var<storage, read_write> records: array<u32>;
@group(0) @binding(2) var<storage, read_write> ranks: array<Wide>;
@group(0) @binding(3) var<storage, read_write> magnitudes: array<atomic<u32>>;
@group(0) @binding(4) var<storage, read_write> scales: array<Scale>;
@group(0) @binding(5) var<storage, read_write> fixed: array<Sum>;
@group(0) @binding(6) var<storage, read_write> list: array<u32>;
@group(0) @binding(7) var<storage, read_write> cursors: array<atomic<u32>>;

const THREADS = 256u;
const ROWS_PER_THREAD = ${rowsPerThread}u;
const RECORD_WORDS = ${recordWords}u;
const BY_GRADIENT = 2u;

var<workgroup> tallies: array<atomic<u32>, 1024>;
var<workgroup> found: vec3<u32>;

fn drawOf(row: u32) -> u32 { return hash(launch.key, launch.firstRow + row); }

fn rankOf(row: u32) -> Wide {
  return Wide(drawOf(row) << 16u, absolute(records[launch.recordsAt + 2u * row]));
}

@compute @workgroup_size(THREADS)
fn rank(place: Place, @builtin(local_invocation_index) thread: u32) {
  let index = itemAt(place, thread, THREADS);
  if (index < launch.ranked) { ranks[launch.tree * launch.ranked + index] = rankOf(launch.firstRanked + index * launch.rankStep); }
}

@compute @workgroup_size(THREADS)
fn cutOff(@builtin(local_invocation_index) thread: u32) {
  var state = vec3(0u, 0u, launch.topCount);
  for (var shift = 56u; shift >= 16u; shift -= 8u) {
    for (var index = thread; index < launch.ranked; index += THREADS) {
      let apart = wideRight(ranks[launch.tree * launch.ranked + index] ^ state.xy, shift);
      if (apart.y == 0u && apart.x < 256u) { atomicAdd(&tallies[apart.x], 1u); }
    }
    workgroupBarrier();
    if (thread == 0u) {
      var byte = 255u;
      for (; byte > 0u && atomicLoad(&tallies[byte]) < state.z; byte--) { state.z -= atomicLoad(&tallies[byte]); }
      found = vec3(state.xy | wideLeft(Wide(byte, 0u), shift), state.z);
    }
    workgroupBarrier();
    state = found;
    atomicStore(&tallies[thread], 0u);
    workgroupBarrier();
  }
  if (thread == 0u) { scales[launch.tree].topRank = state.xy; }
}

fn magnitudeAt(column: u32, exponent: u32) -> u32 {
  return 3u * (512u * launch.tree + 256u * column + exponent);
}

fn note(column: u32, bits: u32) {
  if (absolute(bits) == 0u) { return; }
  let exponent = absolute(bits) >> 23u;
  let fraction = bits & 0x7fffffu;
  atomicAdd(&tallies[512u * column + 2u * exponent], 1u);
  if (atomicAdd(&tallies[512u * column + 2u * exponent + 1u], fraction) + fraction < fraction) {
    atomicAdd(&magnitudes[magnitudeAt(column, exponent) + 2u], 1u);
  }
}

@compute @workgroup_size(THREADS)
fn measure(place: Place, @builtin(local_invocation_index) thread: u32) {
  let workgroup = workgroupAt(place);
  if (workgroup == NONE) { return; }
  let end = min(launch.rows, (workgroup + 1u) * THREADS * ROWS_PER_THREAD);
  for (var row = workgroup * THREADS * ROWS_PER_THREAD + thread; row < end; row += THREADS) {
    let stays = launch.sampling == 0u || (launch.sampling == BY_GRADIENT && !wideBelow(rankOf(row), scales[launch.tree].topRank));
    let factor = select(0u, launch.boost, drawOf(row) <= launch.highestDraw);
    for (var column = 0u; column < 2u; column++) {
      let at = launch.recordsAt + 2u * row + column;
      var bits = records[at];
      if (!stays) {
        bits = multiplyExactly(bits, factor);
        records[at] = bits;
      }
      note(column, bits);
    }
  }
  workgroupBarrier();
  for (var column = 0u; column < 2u; column++) {
    let count = atomicLoad(&tallies[512u * column + 2u * thread]);
    if (count == 0u) { continue; }
    let fractions = atomicLoad(&tallies[512u * column + 2u * thread + 1u]);
    let at = magnitudeAt(column, thread);
    atomicAdd(&magnitudes[at], count);
    if (atomicAdd(&magnitudes[at + 1u], fractions) + fractions < fractions) { atomicAdd(&magnitudes[at + 2u], 1u); }
  }
}

@compute @workgroup_size(2)
fn scale(@builtin(local_invocation_index) column: u32) {
  var count = 0u;
  var exponents = Wide(0u);
  var integer = Wide(0u);
  var top = 1u;
  for (var exponent = 0u; exponent < 255u; exponent++) {
    let at = magnitudeAt(column, exponent);
    let numbers = atomicLoad(&magnitudes[at]);
    if (numbers == 0u) { continue; }
    let fractions = Wide(atomicLoad(&magnitudes[at + 1u]), atomicLoad(&magnitudes[at + 2u]));
    let units = wideAdd(fractions, wideProduct(numbers, min(exponent, 1u) << 23u));
    count += numbers;
    exponents = wideAdd(exponents, wideProduct(numbers, exponent));
    integer = wideAdd(wideRight(integer, min(max(exponent, 1u) - top, 63u)), units);
    top = max(exponent, 1u);
  }
  var typical = 0u;
  for (var bit = 128u; bit > 0u; bit >>= 1u) {
    if (!wideBelow(exponents, wideProduct(count, typical + bit))) { typical += bit; }
  }
  let totalExponent = 63 - i32(wideZeros(integer)) + i32(top) - 150;
  let shift = min(${typicalBits} + 127 - i32(typical), ${totalBits} - totalExponent - 1);
  scales[launch.tree].shifts[column] = select(shift, 0, count == 0u);
  let total = ldexp(f32(integer.y) * 4294967296.0 + f32(integer.x), clamp(i32(top) - 150 + shift, -100, 60));
  if (column == 1u) { scales[launch.tree].rowWeight = total / f32(max(count, 1u)); }
}

@compute @workgroup_size(THREADS)
fn quantize(place: Place, @builtin(local_invocation_index) thread: u32) {
  let workgroup = workgroupAt(place);
  if (workgroup == NONE) { return; }
  let shifts = scales[launch.tree].shifts;
  let firstRow = workgroup * THREADS * ROWS_PER_THREAD + thread;
  var places: array<u32, ROWS_PER_THREAD>;
  for (var i = 0u; i < ROWS_PER_THREAD; i++) {
    let row = firstRow + i * THREADS;
    var present = 0u;
    for (var word = 0u; word < RECORD_WORDS && row < launch.rows; word++) {
      let bits = records[launch.recordsAt + row * RECORD_WORDS + word];
      let at = (launch.tree * launch.room + row) * RECORD_WORDS + word;
#if ${classes}
      if (word == 0u) {
        fixed[at] = toFixed(bits, 0);
        continue;
      }
#endif
      fixed[at] = toFixed(bits, select(shifts[0], shifts[1], word == RECORD_WORDS - 1u));
      present |= absolute(bits);
    }
    places[i] = NONE;
    if (present != 0u) { places[i] = atomicAdd(&tallies[0], 1u); }
  }
  workgroupBarrier();
  if (thread == 0u) { found.x = atomicAdd(&cursors[2u * launch.root + 1u], atomicLoad(&tallies[0])); }
  workgroupBarrier();
  for (var i = 0u; i < ROWS_PER_THREAD; i++) {
    if (places[i] != NONE) { list[launch.tree * launch.room + found.x + places[i]] = firstRow + i * THREADS; }
  }
}
