// Runs an objective's formula, as src/objective/kernels/gradients.ts does. One thread takes one row.
//
// In: margins, one output's `room` rows after another's; columns of targets, laid out alike; and with `weighted`, weights.
// Out: each output's float32 pairs of gradient and hessian, laid out like the margins.

#include "launch.inc"
#include "formula.inc"

struct Launch {
  first: u32, count: u32, rows: u32, room: u32, firstOutput: u32, outputs: u32, columnAt: u32, weighted: u32,
  parameter: u32, spread: u32, zero: u32,
}

@group(0) @binding(1) var<storage, read> margins: array<Double>;
@group(0) @binding(2) var<storage, read> targets: array<Double>;
@group(0) @binding(3) var<storage, read> weights: array<u32>;
@group(0) @binding(4) var<storage, read_write> records: array<vec2<u32>>;

const THREADS = 128u;
const ONE = 0x3f800000u;
const SIXTY = 0x42700000u;

fn writeRecords(row: u32) {
  var weight = ONE;
  if (launch.weighted != 0u) { weight = weights[row]; }
#if ${shared}
  var highest = narrow(margins[row]);
  for (var k = 1u; k < launch.outputs; k++) { highest = larger(highest, narrow(margins[k * launch.room + row])); }
  var total = 0u;
  for (var k = 0u; k < launch.outputs; k++) {
    let odds = exponential(subtract(narrow(margins[k * launch.room + row]), highest), SIXTY);
    records[k * launch.room + row].x = odds;
    total = add(total, odds);
  }
#endif
  for (var k = launch.firstOutput; k < launch.outputs; k++) {
    let at = k * launch.room + row;
${formula}
    records[at] = vec2(multiply(gradient, weight), multiply(hessian, weight));
  }
}

@compute @workgroup_size(THREADS)
fn gradients(place: Place, @builtin(local_invocation_index) thread: u32) {
  let row = itemAt(place, thread, THREADS);
  if (row >= launch.rows) { return; }
  beginNative();
  writeRecords(row);
  if (!endNative()) { writeRecords(row); }
}
