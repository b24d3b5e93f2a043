// A LightGBM model's features. Its file lists the levels of each pandas category, in the order of the columns, but not
// which columns those were. An ordered one is split as a number, and a column of plain integers may be categorical.

import { invalidOption } from "../base/errors.js";
import { asOption, show, words } from "../base/wording.js";
import { findColumn } from "../table/schema/schema.js";
import { broken, type ForeignModel, unsupported } from "./foreign.js";

interface Column {
  readonly name: string;
  readonly categorical: boolean;
  /** Its greatest value, if all that the file tells of could be codes. -1 if the file tells of none. */
  readonly top: number | undefined;
}

type Levels = readonly string[];

function columnOf(name: string, info: string, declared: boolean): Column {
  const categorical = declared || /^-?\d/.test(info);
  const values = info === "none" ? [] : info.replace(/[[\]]/g, "").split(":").map(Number);
  const couldBeCodes = categorical || values.every((value) => Number.isInteger(value) && value >= 0);
  return { name, categorical, top: couldBeCodes ? values.reduce((a, b) => Math.max(a, b), -1) : undefined };
}

function pandasLevels(tail: string): Levels[] {
  try {
    const lists: unknown[][] | null = JSON.parse(/^pandas_categorical:(.*)$/m.exec(tail)?.[1] ?? "null");
    return lists?.map((names) => names.map(String)) ?? [];
  } catch {
    throw broken("LightGBM", "pandas_categorical is not a list of lists");
  }
}

/** How well a column suits some levels. Being categorical counts most, and then using the last level. */
function fit({ categorical, top }: Column, levels: Levels): number {
  if (top === undefined || top >= levels.length) return -Infinity;
  return 1e6 * Number(categorical) + Number(top === levels.length - 1);
}

/** For each count of lists and of columns, the best fit of those first lists to those first columns, in order. */
function bestFits(columns: readonly Column[], lists: readonly Levels[]): Float64Array[] {
  const best = [new Float64Array(columns.length + 1)];
  for (const [list, levels] of lists.entries()) {
    const own = new Float64Array(columns.length + 1).fill(-Infinity);
    for (const [i, column] of columns.entries()) own[i + 1] = Math.max(own[i], best[list][i] + fit(column, levels));
    best.push(own);
  }
  return best;
}

const MOST_PAIRS = 2 ** 26;

/** For each column, the lists that it has in a best assignment, and those that it has in some other. */
function placeLevels(columns: readonly Column[], lists: readonly Levels[]): { best: number[]; others: number[] }[] {
  if (columns.length * lists.length > MOST_PAIRS) throw unsupported(`A model with ${lists.length} pandas categories`);
  const [before, after] = [bestFits(columns, lists), bestFits(columns.toReversed(), lists.toReversed())];
  const most = before[lists.length][columns.length];
  if (most === -Infinity) throw broken("LightGBM", "its pandas categories do not fit its features");
  return columns.map((column, i) => {
    const fits = lists.map(
      (levels, list) => before[list][i] + fit(column, levels) + after[lists.length - 1 - list][columns.length - 1 - i],
    );
    const where = (test: (own: number) => boolean): number[] => fits.flatMap((own, list) => (test(own) ? list : []));
    return { best: where((own) => own === most), others: where((own) => own < most && own > -Infinity) };
  });
}

/** Whether the levels cannot be taken for other codes than their own. */
const unmistakable = (levels: Levels): boolean =>
  levels.every((level, code) => Number.isNaN(Number(level)) || Number(level) === code);

export function lightgbmFeatures(
  names: readonly string[],
  infos: readonly string[],
  tail: string,
  given: readonly (string | number)[] | undefined,
): ForeignModel["features"] {
  const declared = new Set(/^\[categorical_feature: ([\d,]+)\]/m.exec(tail)?.[1].split(",").map(Number));
  const lists = pandasLevels(tail);
  const listed =
    given &&
    new Set(
      given.map((key) =>
        findColumn(
          names,
          typeof key === "string" ? key.replaceAll(" ", "_") : key,
          words`Option ${asOption("pandasCategories")}`,
        ),
      ),
    );
  if (listed && listed.size !== lists.length)
    throw invalidOption(
      words`Option ${asOption("pandasCategories")} has ${listed.size} features, but the file has levels for ${lists.length}.`,
    );
  const columns = names.map((name, i) => {
    const column = columnOf(name, infos[i] ?? "none", declared.has(i));
    return listed && !listed.has(i) ? { ...column, top: undefined } : column;
  });
  const places = placeLevels(columns, lists);
  const rivals = lists.map((_, list) =>
    places.flatMap(({ best, others }, i) => ([...best, ...others].includes(list) ? i : [])),
  );
  const isSettled = lists.map((_, list) => places.filter(({ best }) => best.includes(list)).length === 1);
  return columns.map(({ name, categorical }, i) => {
    const { best, others } = places[i];
    const codes = categorical ? ("truncate" as const) : undefined;
    if (best.length === 1 && isSettled[best[0]] && (categorical || rivals[best[0]].length === 1)) {
      // If another column could be the pandas one, this one may be given plain codes.
      const levels = lists[best[0]];
      return { name, categories: levels, reading: rivals[best[0]].length > 1 ? { codes, levels } : undefined };
    }
    // In doubt, a column takes both numbers and the levels that it may have had.
    const possible = [
      ...new Set([...best, ...(best.length > 0 ? [] : others)].map((list) => JSON.stringify(lists[list]))),
    ];
    const levels: Levels | undefined = possible.length === 1 ? JSON.parse(possible[0]) : undefined;
    const usable = levels !== undefined && unmistakable(levels);
    if (!usable && best.length === 1 && isSettled[best[0]]) return { name, categories: levels };
    if (!usable && best.length > 0) {
      const problem = `A LightGBM model that leaves in doubt whether ${show(name)} was a pandas category`;
      throw unsupported(problem, words`Give ${asOption("pandasCategories")}.`);
    }
    return {
      name,
      coded: categorical,
      reading: codes || levels ? { codes, levels: usable || !codes ? levels : undefined } : undefined,
    };
  });
}
