// Means of the target over the nearest training rows, for columns that are named as coordinates.

import { range } from "../../base/numeric/math.js";
import { emptyColumns, writeColumns } from "../../features/cells.js";
import type { Neighbors } from "../../features/derived.js";
import { type Fitted, INNER_FOLDS, type Lesson, numberColumns, shortened, thinned } from "./lesson.js";

const COUNTS = [5, 25];
const LEAST_POINTS = 100;
const MOST_POINTS = 30_000;
const AXES: readonly (readonly [first: RegExp, second: RegExp])[] = [
  [/(?<![a-z])lat(itude)?(?![a-z])/, /(?<![a-z])(longitude|long?|lng)(?![a-z])/],
  [/northing/, /easting/],
  [/(?<![a-z])y(?![a-z])/, /(?<![a-z])x(?![a-z])/],
];

/** Pairs of columns whose names differ only in the axis, such as `pickup_lat` and `pickup_lon`. */
export function coordinatePairs(lesson: Pick<Lesson, "table" | "free">): { sources: number[]; degrees: boolean }[] {
  const columns = numberColumns(lesson);
  const nameOf = (column: number): string =>
    lesson.table.features[column].name.replace(/([a-z])(?=[A-Z])/g, "$1 ").toLowerCase();
  return AXES.flatMap(([north, east], kind) => {
    const stems = (axis: RegExp): Map<string, number> =>
      new Map(
        columns
          .filter((column) => axis.test(nameOf(column)))
          .map((column) => [nameOf(column).replace(axis, ""), column]),
      );
    const seconds = stems(east);
    return [...stems(north)].flatMap(([stem, first]) =>
      seconds.has(stem) ? { sources: [first, seconds.get(stem) as number], degrees: kind === 0 } : [],
    );
  });
}

/** The cosine of a latitude, by its series, which every engine sums alike. */
function aspectAt(latitude: number): number {
  const square = (latitude * latitude * Math.PI * Math.PI) / (180 * 180);
  return Math.abs(latitude) <= 85 ? shortened(1 - square / 2 + (square * square) / 24) : 1;
}

async function fitNeighbors(lesson: Lesson, sources: readonly number[], degrees: boolean): Promise<Fitted[]> {
  const { table, rows, others, folds, signals, pacer } = lesson;
  const coordinate = (row: number, axis: number): number => shortened(table.cells.get(row, sources[axis]), 8);
  const isPlaced = (row: number): boolean => sources.every((column) => Number.isFinite(table.cells.get(row, column)));
  const placed = Array.from(thinned(rows.filter(isPlaced), MOST_POINTS), (row) => ({
    fold: folds[row],
    point: [
      coordinate(row, 0),
      coordinate(row, 1),
      ...signals.map(({ pulls, weights }) => shortened(pulls[row] / weights[row])),
    ],
  })).sort((a, b) => a.point[0] - b.point[0]);
  if (placed.length < LEAST_POINTS || placed.every(({ fold }) => fold === placed[0].fold)) return [];
  const subject = sources.map((column) => table.features[column].name).join(" and ");
  const without = (fold: number): Neighbors => ({
    kind: "neighbors",
    sources,
    names: COUNTS.flatMap((count) => signals.map(({ name }) => `mean ${name} of the ${count} nearest by ${subject}`)),
    counts: COUNTS,
    aspect: degrees ? aspectAt(placed[placed.length >> 1].point[0]) : 1,
    points: placed.flatMap((own) => (own.fold === fold ? [] : own.point)),
  });
  const derived = without(INNER_FOLDS);
  const columns = writeColumns(derived, table, emptyColumns(derived.names.length, folds.length), others);
  for (const fold of range(INNER_FOLDS)) {
    writeColumns(
      without(fold),
      table,
      columns,
      rows.filter((row) => folds[row] === fold),
    );
    await pacer.breathe();
  }
  return [{ derived, columns }];
}

export async function neighborFeatures(lesson: Lesson): Promise<Fitted[]> {
  const fitted: Fitted[] = [];
  for (const { sources, degrees } of coordinatePairs(lesson))
    fitted.push(...(await fitNeighbors(lesson, sources, degrees)));
  return fitted;
}
