import type { Compute, Lookup } from "./derived.js";

/** The key of one category, or of a pair. In a pair, a missing value is a category of its own. */
export function lookupKey(sources: number, first: number, second: number): number {
  return sources === 1 ? first : (first + 1 || 0) * 65536 + (second + 1 || 0);
}

/** A key that is not listed has statistics of 0, and a missing category has none. */
export function lookUp({ sources, names: { length: width }, keys, values }: Lookup): Compute {
  const places = new Map(keys.map((key, place) => [key, place * width]));
  const singles = Float32Array.from(values);
  return (first, second, out, at) => {
    const key = lookupKey(sources.length, first, second);
    const place = places.get(key);
    for (let i = 0; i < width; i++) out[at + i] = place === undefined ? 0 * key : singles[place + i];
  };
}
