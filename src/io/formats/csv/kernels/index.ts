// Scans the ordinary rows of a CSV file, in AssemblyScript. It stops at any other: a blank or ragged one, one with a
// line break or an escape in quotes, or one that the bytes do not finish.
//
// In: bytes, followed by at least 8 zeros, and for each column 0 or the byte of its decimal mark.
// Out, column after column: each cell's number, or NaN and then its bounds, for the host to read as text.

@unmanaged
export class ScanJob {
  /** Moved on past the rows that are scanned. */
  at: usize;
  end: usize;
  delimiter: i32;
  columns: i32;
  /** i8 for each column. -1 allows integers only. */
  marks: usize;
  /** The powers of ten: f64[23], and then i32[9]. */
  powers: usize;
  mostRows: i32;
  /** Each has `stride` bytes for a column: f64, and pairs of u32. */
  numbers: usize;
  bounds: usize;
  stride: u32;
  /** u8 for each column: set if it has a cell to read as text. */
  hasText: usize;
}

const QUOTE = 34;
const BACKSLASH = 92;
const LINE_FEED = 10;
const RETURN = 13;
const LONGEST_CELL = 65536;

/** The rounding error of `a * b`, exactly, by Dekker's method. */
// @inline
function productError(a: f64, b: f64): f64 {
  const aHigh = 134217729 * a - (134217729 * a - a);
  const bHigh = 134217729 * b - (134217729 * b - b);
  return aHigh * bHigh - a * b + aHigh * (b - bHigh) + (a - aHigh) * bHigh + (a - aHigh) * (b - bHigh);
}

/** `digits / power`, correctly rounded, or NaN if it lies too near a tie to be sure. */
// @inline
function divide(digits: i64, power: f64): f64 {
  const high = digits as f64;
  const quotient = high / power;
  if (digits >> 53 === 0) return quotient;
  const low = (digits - (high as i64)) as f64;
  const rest = (high - quotient * power - productError(quotient, power) + low) / power;
  const error = quotient * 1e-28;
  return quotient + (rest - error) === quotient + (rest + error) ? quotient + rest : NaN;
}

/** How many of the eight bytes in `word`, less "0" each, are digits before one that is not. */
// @inline
function digitCount(word: u64): i32 {
  return (ctz(((word + 0x7676767676767676) | word) & 0x8080808080808080) as i32) >> 3;
}

/** The value of the first `count` of those digits. */
// @inline
function digitValue(word: u64, count: i32): i64 {
  const half = (32 - (count << 2)) as u64;
  let value = (word << half) << half;
  value = ((value * 2561) >> 8) & 0x00ff00ff00ff00ff;
  value = ((value * 6553601) >> 16) & 0x0000ffff0000ffff;
  return (value * 42949672960001) >> 32;
}

/** Writes a number such as `-12.5e-03`, or NaN, to `to`, and returns where it ends. */
// @inline
function scanNumber(start: usize, mark: i32, powers: usize, to: usize): usize {
  const negative = (load<u8>(start) === 45) as u32;
  let at = start + negative;
  let digits: i64 = 0;
  for (; (load<u8>(at) as u32) - 48 <= 9 && digits < 100000000000000000; at++) digits = digits * 10 + load<u8>(at) - 48;
  // Digits with a zero in front may be a code, which the host must see.
  let valid = at > start + negative && (load<u8>(start) !== 48 || at < start + 3);
  let places = 0;
  if ((load<u8>(at) as i32) === mark) {
    at++;
    for (let count = 8; count === 8; at += count, places += count) {
      const word = load<u64>(at) ^ 0x3030303030303030;
      count = digitCount(word);
      const power = load<f64>(powers + (count << 3));
      if ((digits as f64) * power > 4e18) valid = false;
      digits = digits * load<i32>(powers + (count << 2), 184) + digitValue(word, count);
    }
  }
  if ((load<u8>(at) | 32) === 101) {
    const sign = (load<u8>(at, 1) as i32) - 44;
    const word = load<u64>(at, 2) ^ 0x3030303030303030;
    if (abs(sign) !== 1 || digitCount(word) !== 2) valid = false;
    else {
      places += sign * (digitValue(word, 2) as i32);
      at += 4;
    }
  }
  const value = valid && (places as u32) <= 22 ? divide(digits, load<f64>(powers + (places << 3))) : NaN;
  store<u64>(to, reinterpret<u64>(value) | ((negative as u64) << 63));
  return at;
}

// @inline
function endsCell(byte: i32, delimiter: i32): bool {
  return byte === delimiter || byte === LINE_FEED || byte === RETURN;
}

/** Writes a cell's bounds to `to`, and returns where it ends, or 0 if it is not an ordinary one. */
function scanText(job: ScanJob, start: usize, to: usize): usize {
  const quoted = (load<u8>(start) === QUOTE) as u32;
  const end = min<usize>(job.end, start + LONGEST_CELL);
  let at = start + quoted;
  while (at < end && load<u8>(at) !== QUOTE && !endsCell(load<u8>(at), quoted ? QUOTE : job.delimiter)) at++;
  if (quoted && (load<u8>(at) !== QUOTE || load<u8>(at - 1) === BACKSLASH)) return 0;
  store<usize>(to, start + quoted);
  store<usize>(to, at, 4);
  return endsCell(load<u8>(at + quoted), job.delimiter) ? at + quoted : 0;
}

/** Returns how many rows it scanned. */
export function scanRows(job: ScanJob): i32 {
  const delimiter = job.delimiter;
  const last = job.columns - 1;
  for (let row = 0; row < job.mostRows; row++) {
    let at = job.at;
    let filled = false;
    for (let column = 0, offset = row << 3; column <= last; column++, offset += job.stride, at++) {
      const start = at;
      const mark = load<i8>(job.marks + column) as i32;
      const to = job.numbers + offset;
      if (mark) at = scanNumber(start, mark, job.powers, to);
      if (mark && endsCell(load<u8>(at), delimiter) && !isNaN(load<f64>(to))) filled = true;
      else {
        at = scanText(job, start, job.bounds + offset);
        if (!at) return row;
        store<f64>(to, NaN);
        store<u8>(job.hasText + column, 1);
        const first = load<usize>(job.bounds + offset);
        if (first < load<usize>(job.bounds + offset, 4) && load<i8>(first) > 32) filled = true;
      }
      if (((load<u8>(at) as i32) === delimiter) === (column === last)) return row;
    }
    if (!filled || (load<u8>(at - 1) === RETURN && at >= job.end)) return row;
    job.at = at + ((load<u8>(at - 1) === RETURN && load<u8>(at) === LINE_FEED) as u32);
  }
  return job.mostRows;
}
