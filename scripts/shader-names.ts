// Shortens the names that shaders declare, which count towards the core's size.

/** A `${...}` value, an attribute, an address space or a directive, none of which holds a declared name; or else a name. */
const TOKEN = /\$\{[^}]*\}|@builtin\(\w+\)|@\w+|var<[^>]*>|^#\w+|\b[A-Za-z_]\w*/gm;
const DECLARED = /(?<=\b(?:fn|let|var|const|struct|alias) |var<[^>]*> ?)\w+|\w+(?=:)/g;
const LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ";

/** A function that renames in any of `codes`. Entry points keep their names, as do the words of the text `outside`. */
export function nameShortener(codes: readonly string[], outside: string): (code: string) => string {
  const all = codes.join("\n");
  const words = (text: string, pattern: RegExp): Set<string> => new Set(text.match(pattern));
  const [declared, ours] = [words(all, DECLARED), words(all, /(?<=\b(?:fn|struct|alias) )\w+/g)];
  const builtIn = [...words(all, /(?<![@\w])\w+(?=[(<])/g)].filter((name) => !ours.has(name));
  const entries = words(all, /(?<=@workgroup_size\(\w+\)\s*fn )\w+/g);
  const kept = new Set([...builtIn, ...entries, ...words(outside, /\w+/g)]);
  const uses = new Map<string, number>();
  for (const name of all.match(TOKEN) ?? [])
    if (name.length > 2 && declared.has(name) && !kept.has(name)) uses.set(name, (uses.get(name) ?? 0) + 1);
  // No word of WGSL is one capital letter, or one and a small letter or digit.
  const fresh = ["", ..."abcdefghijklmnopqrstuvwxyz0123456789"].flatMap((second) =>
    Array.from(LETTERS, (first) => first + second),
  );
  const short = new Map([...uses].sort((a, b) => b[1] - a[1]).map(([name], i) => [name, fresh[i]]));
  return (code) => code.replace(TOKEN, (token) => short.get(token) ?? token);
}
