// One digit of the radix selection that src/backend/residuals.ts describes, for `leaves` leaves from `firstLeaf`.
//
// weigh   One thread adds one row's integer weight to the buckets of its leaf's selections whose prefix it has.
// extend  One thread gives one selection's prefix its next byte, and empties its buckets.

#include "launch.inc"
#include "double.inc"
#include "sums.inc"

struct Launch {
  first: u32, count: u32, rows: u32, weighted: u32, weightShift: i32, firstLeaf: u32, leaves: u32, digit: u32,
  lowShare: Double, highShare: Double, outputAt: u32, columnAt: u32,
}

// The weight that a selection must pass, and the weight of the keys below its prefix.
struct Progress { wanted: Double, below: Wide }

// The low word is the row's place among the leaves.
@group(0) @binding(1) var<storage, read> leafOfRow: array<Wide>;
@group(0) @binding(2) var<storage, read> margins: array<Double>;
@group(0) @binding(3) var<storage, read> targets: array<Double>;
@group(0) @binding(4) var<storage, read> weights: array<u32>;
@group(0) @binding(5) var<storage, read_write> prefixes: array<Wide>;
@group(0) @binding(6) var<storage, read_write> progress: array<Progress>;
@group(0) @binding(7) var<storage, read_write> buckets: array<atomic<i32>>;

const THREADS = 64u;

@compute @workgroup_size(THREADS)
fn weigh(place: Place, @builtin(local_invocation_index) thread: u32) {
  let row = itemAt(place, thread, THREADS);
  if (row >= launch.rows) { return; }
  let leaf = leafOfRow[launch.outputAt + row].x - launch.firstLeaf;
  if (leaf >= launch.leaves) { return; }
  var bits = 0x3f800000u;
  if (launch.weighted != 0u) { bits = weights[row]; }
  let weight = toFixed(bits, launch.weightShift);
  let key = doubleKey(subtractDoubles(targets[launch.columnAt + row], margins[launch.outputAt + row]));
  for (var selection = 2u * leaf; selection < 2u * leaf + 2u; selection++) {
    let apart = wideRight(key ^ prefixes[selection], 56u - 8u * launch.digit);
    if (apart.y != 0u || apart.x >= 256u) { continue; }
    let at = 2u * (256u * selection + apart.x);
    atomicAdd(&buckets[at + 1u], weight.y + carry(atomicAdd(&buckets[at], weight.x), weight.x));
  }
}

fn bucketAt(selection: u32, byte: u32) -> Wide {
  let low = atomicLoad(&buckets[2u * (256u * selection + byte)]);
  return bitcast<Wide>(Sum(low, atomicLoad(&buckets[2u * (256u * selection + byte) + 1u]) + (low >> 31u)));
}

@compute @workgroup_size(THREADS)
fn extend(place: Place, @builtin(local_invocation_index) thread: u32) {
  let selection = itemAt(place, thread, THREADS);
  if (selection >= 2u * launch.leaves) { return; }
  var own = progress[selection];
  if (launch.digit == 0u) {
    var total = Wide(0u);
    for (var byte = 0u; byte < 256u; byte++) { total = wideAdd(total, bucketAt(selection, byte)); }
    let share = select(launch.lowShare, launch.highShare, (selection & 1u) == 1u);
    own = Progress(multiplyDoubles(packDouble(0u, 0, total), share), Wide(0u));
  }
  var byte = 0u;
  for (; byte < 256u; byte++) {
    let reached = wideAdd(own.below, bucketAt(selection, byte));
    if (doubleBelow(own.wanted, packDouble(0u, 0, reached))) { break; }
    own.below = reached;
  }
  progress[selection] = own;
  prefixes[selection] |= wideLeft(Wide(byte & 255u, 0u), 56u - 8u * launch.digit);
  for (var word = 0u; word < 512u; word++) { atomicStore(&buckets[512u * selection + word], 0); }
}
