// Orders rows by score in linear time: by radix on the scores' float32s, and then exactly within those that share one.

const DIGIT_BITS = 11;
const DIGITS = 2 ** DIGIT_BITS;

/** One stable pass over pairs of key and row. */
function scatter(from: Int32Array, to: Int32Array, starts: Int32Array, shift: number): void {
  for (let digit = 0, start = 0; digit < DIGITS; digit++) {
    const count = starts[digit];
    starts[digit] = start;
    start += 2 * count;
  }
  for (let i = 0; i < from.length; i += 2) {
    const key = from[i];
    const digit = (key >>> shift) & (DIGITS - 1);
    const at = starts[digit];
    starts[digit] = at + 2;
    to[at] = key;
    to[at + 1] = from[i + 1];
  }
}

function keyedRows(scores: Float64Array, counts: Int32Array): Int32Array {
  const singles = new Int32Array(new Float32Array(scores).buffer);
  const pairs = new Int32Array(2 * scores.length);
  for (let row = 0; row < scores.length; row++) {
    // The bits, made to fall as unsigned integers where the floats rise, with both zeros alike.
    const bits = singles[row] << 1 === 0 ? 0 : singles[row];
    const key = bits ^ (~(bits >> 31) >>> 1);
    pairs[2 * row] = key;
    pairs[2 * row + 1] = row;
    counts[key & (DIGITS - 1)]++;
    counts[DIGITS + ((key >>> DIGIT_BITS) & (DIGITS - 1))]++;
    counts[2 * DIGITS + (key >>> (2 * DIGIT_BITS))]++;
  }
  return pairs;
}

/** The first place from `start` whose score is not at or below the one before. */
function nextInversion(scores: Float64Array, order: Int32Array, start: number): number {
  let place = start;
  while (place < order.length && scores[order[place - 1]] >= scores[order[place]]) place++;
  return place;
}

/** Sorts the rows that share a key with the one at `place`, and returns the place after them. */
function sortTies(scores: Float64Array, pairs: Int32Array, order: Int32Array, place: number): number {
  let [start, end] = [place, place + 1];
  while (start > 0 && pairs[2 * start - 2] === pairs[2 * place]) start--;
  while (end < order.length && pairs[2 * end] === pairs[2 * place]) end++;
  order.subarray(start, end).sort((a, b) => scores[b] - scores[a] || a - b);
  return end;
}

/** The rows from the highest score to the lowest, and among equals in their own order. */
export function descendingOrder(scores: Float64Array): Int32Array {
  const counts = new Int32Array(3 * DIGITS);
  let from = keyedRows(scores, counts);
  let to: Int32Array = new Int32Array(from.length);
  for (let pass = 0; pass < 3; pass++) {
    scatter(from, to, counts.subarray(pass * DIGITS), pass * DIGIT_BITS);
    [from, to] = [to, from];
  }
  const order = to.subarray(0, scores.length);
  for (let i = 0; i < order.length; i++) order[i] = from[2 * i + 1];
  for (let i = nextInversion(scores, order, 1); i < order.length; i = nextInversion(scores, order, i))
    i = sortTies(scores, from, order, i);
  return order;
}
