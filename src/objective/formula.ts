// A gradient is written once, in the few words that AssemblyScript and WGSL share. The build compiles it for SIMD
// floats (kernels/lanes.ts), and the GPU rounds each step alike (shaders/formula.inc), so the two agree to the bit.
//
// A formula is `let` statements over float32 values, and must set `gradient` and `hessian`. It may read:
//   margin, truth    the row's margin and target, rounded to float32
//   error            margin - target, taken in doubles so that a target such as a timestamp keeps its detail
//   event            the row's second column
//   parameter        the output's one number
//   spread           how far a typical target is from the median
//   share, output    with several outputs: the softmax of the margins, and which output this is
// and call add, subtract, multiply, divide, negate, absolute, larger, smaller, exponential(x, limit), and
// ifBelow(a, b, value) and ifEqual(a, b, value), which are otherwise 0.

export const FORMULA_INPUTS = ["margin", "truth", "error", "event", "parameter", "spread", "share", "output"] as const;

/** Numbers become the bits of the nearest float32, since a shader's compiler may round a literal either way. */
export function formula(parts: TemplateStringsArray, ...numbers: number[]): string {
  const bits = new Uint32Array(Float32Array.from(numbers).buffer);
  return parts.reduce((text, part, i) => `${text}fromBits(0x${bits[i - 1].toString(16)})${part}`);
}

/** The inputs that a formula reads. */
export function inputsOf(text: string): (typeof FORMULA_INPUTS)[number][] {
  return FORMULA_INPUTS.filter((name) => new RegExp(`\\b${name}\\b`).test(text));
}

/**
 * The body of `exponential(value, limit)`: e to a value that is clamped to `limit` either way, to float32 accuracy.
 * Adding 1.5 * 2^23 leaves the nearest integer in the low bits, for `timesPowerOfTwo` to add to an exponent.
 */
export const EXPONENTIAL: string = formula`
  let x = larger(negate(limit), smaller(limit, value));
  let shifted = add(multiply(x, ${Math.LOG2E}), ${12582912});
  let twos = subtract(shifted, ${12582912});
  let rest = add(subtract(x, multiply(twos, ${0.693359375})), multiply(twos, ${2.1219444e-4}));
  let fifth = add(multiply(add(multiply(${1 / 5040}, rest), ${1 / 720}), rest), ${1 / 120});
  let third = add(multiply(add(multiply(fifth, rest), ${1 / 24}), rest), ${1 / 6});
  let first = add(multiply(add(multiply(third, rest), ${0.5}), rest), ${1});
  return timesPowerOfTwo(add(multiply(first, rest), ${1}), shifted);`;
