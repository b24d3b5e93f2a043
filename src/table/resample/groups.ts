// Shares out whole groups, so that each part has about its share of the rows of every stratum.

import { invalidData } from "../../base/errors.js";
import { exponentOf, range } from "../../base/numeric/math.js";
import { shuffledRange } from "../../base/random.js";

interface Group {
  readonly id: unknown;
  size: number;
  /** For each stratum that it has, its share of that stratum's units. */
  readonly shares: Map<number, number>;
}

/** In the order in which they first appear. Without `strata` all units are of one. */
function listGroups(ids: ArrayLike<unknown>, strata: ArrayLike<number> | undefined): Group[] {
  const totals = new Map<number, number>();
  const groups = new Map<unknown, Group>();
  for (let unit = 0; unit < ids.length; unit++) {
    const [id, stratum] = [ids[unit], strata?.[unit] ?? 0];
    const group = groups.get(id) ?? { id, size: 0, shares: new Map<number, number>() };
    groups.set(id, group);
    group.size++;
    for (const counts of [totals, group.shares]) counts.set(stratum, (counts.get(stratum) ?? 0) + 1);
  }
  for (const { shares } of groups.values())
    for (const [stratum, count] of shares) shares.set(stratum, count / (totals.get(stratum) as number));
  return [...groups.values()];
}

/** The shares of the strata that a part has so far. */
class Load {
  size = 0;
  private readonly shares = new Map<number, number>();

  /** Half of what taking the group would add to the squared distance of the shares from `wanted`. */
  costOf({ shares }: Group, wanted = 0): number {
    let cost = 0;
    for (const [stratum, share] of shares) cost += share * ((this.shares.get(stratum) ?? 0) + share / 2 - wanted);
    return cost;
  }

  lacks({ shares }: Group): boolean {
    return [...shares].some(([stratum, share]) => share <= 0.5 && !this.shares.has(stratum));
  }

  take({ size, shares }: Group): void {
    this.size += size;
    for (const [stratum, share] of shares) this.shares.set(stratum, (this.shares.get(stratum) ?? 0) + share);
  }
}

function inRandomOrder(groups: readonly Group[], seed: number): Group[] {
  return Array.from(shuffledRange(groups.length, seed), (index) => groups[index]);
}

/** The groups to hold out, for about `wanted` units. They are drawn at random, or with no `seed` from the end. */
export function heldGroups(
  ids: ArrayLike<unknown>,
  strata: ArrayLike<number> | undefined,
  wanted: number,
  seed: number | undefined,
): Set<unknown> {
  const groups = listGroups(ids, strata);
  if (groups.length < 2) throw invalidData("A dataset of one group cannot be split.");
  const stratifies = strata !== undefined && seed !== undefined;
  const [held, load] = [new Set<unknown>(), new Load()];
  for (const group of seed === undefined ? groups.toReversed() : inRandomOrder(groups, seed)) {
    const overshoots = load.size > 0 && load.size + group.size / 2 > wanted;
    if (held.size === groups.length - 1 || (overshoots && !stratifies)) break;
    if (stratifies && load.costOf(group, wanted / ids.length) > 0 && load.size > 0 && !load.lacks(group)) continue;
    held.add(group.id);
    load.take(group);
  }
  return held;
}

/** Each unit's fold. Each group, from the one with the largest share of any stratum, goes where its strata are scarcest. */
export function groupFolds(
  ids: ArrayLike<unknown>,
  strata: ArrayLike<number> | undefined,
  folds: number,
  seed: number,
): Uint32Array {
  const groups = listGroups(ids, strata);
  if (groups.length < folds) throw invalidData(`${groups.length} groups cannot fill ${folds} folds.`);
  const weights = new Map(groups.map((group) => [group, Math.max(...group.shares.values())]));
  const loads = range(folds).map(() => new Load());
  const foldOf = new Map<unknown, number>();
  // Sizes within a factor of two count as alike, so that the seed matters though all differ.
  const rankOf = (group: Group): number => exponentOf(weights.get(group) as number);
  for (const group of inRandomOrder(groups, seed).sort((a, b) => rankOf(b) - rankOf(a))) {
    const best = loads.reduce((a, b) => ((b.costOf(group) - a.costOf(group) || b.size - a.size) < 0 ? b : a));
    best.take(group);
    foldOf.set(group.id, loads.indexOf(best));
  }
  return Uint32Array.from(ids, (id) => foldOf.get(id) as number);
}
