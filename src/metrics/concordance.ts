// Harrell's concordance index, in n log n.

import type { Numbers } from "./losses.js";
import { descendingOrder } from "./order.js";

/**
 * Among pairs in which one row has its event while the other is still at risk, the weighted share in which that row has
 * the higher risk. Equal risks count half, and a row censored at the time of an event outlasts it. NaN if there is no pair.
 */
export function concordanceIndex(
  times: Float64Array,
  events: Numbers,
  risks: Float64Array,
  weights: Numbers | undefined,
): number {
  const levels = new Uint32Array(risks.length);
  let count = 0;
  const byRisk = descendingOrder(risks);
  for (let i = 0; i < byRisk.length; i++) {
    if (i === 0 || risks[byRisk[i]] !== risks[byRisk[i - 1]]) count++;
    levels[byRisk[i]] = count;
  }
  // A Fenwick tree of the weight still at risk, by level from the highest risk.
  const tree = new Float64Array(count + 1);
  const upTo = (level: number): number => {
    let total = 0;
    for (let at = level; at > 0; at &= at - 1) total += tree[at];
    return total;
  };
  let [atRisk, pairs, wrong] = [0, 0, 0];
  const enter = (row: number): void => {
    const weight = weights?.[row] ?? 1;
    atRisk += weight;
    for (let at = levels[row]; at <= count; at += at & -at) tree[at] += weight;
  };
  const order = descendingOrder(times);
  for (let start = 0, end = 0; start < order.length; start = end) {
    for (; end < order.length && times[order[end]] === times[order[start]]; end++)
      if (!events[order[end]]) enter(order[end]);
    for (let i = start; i < end; i++) {
      const weight = events[order[i]] * (weights?.[order[i]] ?? 1);
      if (weight === 0) continue;
      pairs += weight * atRisk;
      wrong += (weight * (upTo(levels[order[i]] - 1) + upTo(levels[order[i]]))) / 2;
    }
    for (let i = start; i < end; i++) if (events[order[i]]) enter(order[i]);
  }
  return 1 - wrong / pairs;
}
