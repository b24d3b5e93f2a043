import { firstAtLeast } from "../base/numeric/math.js";
import type { Compute, Neighbors } from "./derived.js";

/** It walks outwards along the first coordinate, until that alone is further than the last of the nearest. */
export function nearestMeans({ names, counts, aspect, points: listed }: Neighbors): Compute {
  const outputs = names.length / counts.length;
  const stride = 2 + outputs;
  const points = Float64Array.from(listed);
  const along = points.filter((_, at) => at % stride === 0);
  const most = Math.min(counts[counts.length - 1], along.length);
  const [distances, nearest] = [new Float64Array(most), new Int32Array(most)];

  function search(x: number, y: number): void {
    distances.fill(Infinity);
    for (let right = firstAtLeast(along, x), left = right - 1; left >= 0 || right < along.length; ) {
      const point = right >= along.length || (left >= 0 && x - along[left] <= along[right] - x) ? left-- : right++;
      const [dx, dy] = [along[point] - x, (points[point * stride + 1] - y) * aspect];
      if (dx * dx >= distances[most - 1]) return;
      const distance = dx * dx + dy * dy;
      if (distance >= distances[most - 1]) continue;
      let place = most - 1;
      for (; place > 0 && distances[place - 1] > distance; place--) {
        distances[place] = distances[place - 1];
        nearest[place] = nearest[place - 1];
      }
      distances[place] = distance;
      nearest[place] = point;
    }
  }

  return (x, y, out, at) => {
    out.fill(NaN, at, at + names.length);
    if (!Number.isFinite(x + y)) return;
    search(x, y);
    if (!(distances[most - 1] < Infinity)) return;
    for (const [index, wanted] of counts.entries()) {
      const count = Math.min(wanted, most);
      for (let k = 0; k < outputs; k++) {
        let total = 0;
        for (let i = 0; i < count; i++) total += points[nearest[i] * stride + 2 + k];
        out[at + index * outputs + k] = Math.fround(total / count);
      }
    }
  };
}
