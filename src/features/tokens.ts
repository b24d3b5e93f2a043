// Cuts a text into tokens. Characters are classed by fixed ranges, so the tokens do not depend on an engine's locale data.

/** Thai, Lao, Tibetan, Burmese, Khmer, kana and Han are written without spaces. Symbols and emoji stand alone too. */
const ALONE =
  "!?$%#@\\u0e00-\\u109f\\u1780-\\u17ff\\u20a0-\\u20cf\\u2600-\\u27bf\\u3040-\\u30ff\\u3400-\\u9fff\\u{1f000}-\\u{3ffff}";
const BETWEEN =
  "\\0-/:-@\\[-`{-\\xbf\\xd7\\xf7\\u060c\\u061b\\u061f\\u06d4\\u0964\\u0965\\u2000-\\u200b\\u200e-\\u2bff\\u3000-\\u303f\\ufe00-\\ufe0f\\ufeff";
const WORD = new RegExp(`[${ALONE}]|[^${ALONE}${BETWEEN}]+`, "gu");
/** The rest of a longer text is not read. */
const MOST_CHARACTERS = 20_000;
/** Marks a character n-gram. No word holds it. */
const GRAM = "_";

export function wordsOf(text: string): string[] {
  return text.slice(0, MOST_CHARACTERS).normalize("NFKC").toLowerCase().match(WORD) ?? [];
}

/** Visits each word, each pair of neighbours, and perhaps each word's 3- and 4-grams, with the words that it spans. */
export function forEachToken(
  words: readonly string[],
  characters: boolean,
  visit: (token: string, first: number, last: number) => void,
): void {
  for (const [index, word] of words.entries()) {
    visit(word, index, index);
    if (index > 0) visit(`${words[index - 1]} ${word}`, index - 1, index);
    const padded = characters && word.length > 2 ? `<${word}>` : "";
    for (let size = 3; size <= 4; size++)
      for (let at = 0; at + size <= padded.length; at++) visit(GRAM + padded.slice(at, at + size), index, index);
  }
}

/** How much a token counts beside its idf. A word has many n-grams, which must not drown it. */
export function emphasisOf(token: string): number {
  return token.startsWith(GRAM) ? 0.5 : 1;
}
