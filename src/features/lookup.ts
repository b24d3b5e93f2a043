import type { Compute, Lookup } from "./derived.js";

/** The key of one category, or of a pair. A missing value is a category of its own. */
export function lookupKey(sources: number, first: number, second: number): number {
  return sources === 1 ? first + 1 || 0 : (first + 1 || 0) * 65536 + (second + 1 || 0);
}

/** A key that is not listed has statistics of 0. */
export function lookUp({ sources, names: { length: width }, keys, values }: Lookup): Compute {
  const places = new Map(keys.map((key, place) => [key, place * width]));
  const singles = Float32Array.from(values);
  return (first, second, out, at) => {
    const place = places.get(lookupKey(sources.length, first, second));
    for (let i = 0; i < width; i++) out[at + i] = place === undefined ? 0 : singles[place + i];
  };
}
