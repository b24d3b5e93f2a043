import { show } from "./wording.js";

function editDistance(a: string, b: string): number {
  let previous = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    const current = [i];
    for (let j = 1; j <= b.length; j++) {
      current[j] = Math.min(previous[j] + 1, current[j - 1] + 1, previous[j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1));
    }
    previous = current;
  }
  return previous[b.length];
}

/** ` Did you mean "x"?` for the nearest of `names`, or nothing when none is near. */
export function suggest(given: string, names: Iterable<string>): string {
  const simplify = (name: string): string =>
    name
      .slice(0, 64)
      .toLowerCase()
      .replace(/[\s_-]/g, "");
  const wanted = simplify(given);
  let nearest: string | undefined;
  let least = wanted.length / 2 + 0.5;
  for (const name of names) {
    const distance = editDistance(wanted, simplify(name));
    if (distance < least) [nearest, least] = [name, distance];
  }
  return nearest === undefined ? "" : ` Did you mean ${show(nearest)}?`;
}
