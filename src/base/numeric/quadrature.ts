// Gauss-Legendre quadrature.

const rules = new Map<number, [points: Float64Array, weights: Float64Array]>();

/** The points and weights on [0, 1] that integrate every polynomial of degree below 2 * count. */
export function gaussLegendre(count: number): [points: Float64Array, weights: Float64Array] {
  const known = rules.get(count);
  if (known) return known;
  const [points, weights] = [new Float64Array(count), new Float64Array(count)];
  for (let i = 0; i < count; i++) {
    let x = Math.cos((Math.PI * (i + 0.75)) / (count + 0.5));
    let slope = 1;
    for (let step = 0; step < 8; step++) {
      let [lower, value] = [1, x];
      for (let n = 2; n <= count; n++) [lower, value] = [value, ((2 * n - 1) * x * value - (n - 1) * lower) / n];
      slope = (count * (x * value - lower)) / (x * x - 1);
      x -= value / slope;
    }
    points[i] = (1 + x) / 2;
    weights[i] = 1 / ((1 - x * x) * slope * slope);
  }
  rules.set(count, [points, weights]);
  return [points, weights];
}
