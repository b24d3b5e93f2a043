import { range, sum } from "../../base/numeric/math.js";
import { weightedMean } from "../../metrics/losses.js";
import { columnOf } from "../../table/storage/cells.js";
import type { Condition, Tree } from "../../tree/tree.js";
import { createTree, packRoutes } from "../../tree/tree.js";
import type { Additive } from "./additive.js";
import type { CalendarPart } from "./calendar.js";
import type { Problem } from "./problem.js";
import type { Term } from "./terms.js";

// Writes the additive model as ordinary trees: for each term, a balanced tree with a leaf for each step of its effect.

interface Step {
  readonly value: number;
  readonly cover: number;
}

/** The test that parts the steps from `middle` on from those before it, among those from `start` to `end`. */
type Parting = (start: number, middle: number, end: number) => Pick<Condition, "threshold" | "routes">;

const MOST_CATEGORY_STEPS = 128;

/** The first step is for missing values, and the root parts it from the rest. */
function staircase(feature: number, output: number, steps: readonly Step[], parting: Parting): Tree {
  const spans = [[0, steps.length]];
  const conditions: (Condition | undefined)[] = [];
  for (const [start, end] of spans) {
    const middle = start === 0 ? 1 : (start + end) >> 1;
    const isLeaf = end - start === 1;
    conditions.push(isLeaf ? undefined : { feature, childCount: 2, missingChild: 0, ...parting(start, middle, end) });
    if (!isLeaf) spans.push([start, middle], [middle, end]);
  }
  const tree = createTree(conditions, output, 1);
  const { value, cover, gain } = tree;
  for (let node = spans.length - 1; node >= 0; node--) {
    const [left, right] = [tree.firstChild[node], tree.firstChild[node] + 1];
    if (!conditions[node]) {
      ({ value: value[node], cover: cover[node] } = steps[spans[node][0]]);
      continue;
    }
    const gap = value[right] - value[left];
    cover[node] = cover[left] + cover[right];
    const share = cover[node] > 0 ? cover[right] / cover[node] : 0.5;
    value[node] = value[left] + share * gap;
    gain[node] = cover[left] * share * gap * gap;
  }
  return tree;
}

function numberTree(feature: number, output: number, steps: readonly Step[], edgeOf: (step: number) => number): Tree {
  return staircase(feature, output, steps, (start, middle) => ({
    threshold: start === 0 ? -Infinity : edgeOf(middle),
  }));
}

/** Categories of nearly one effect share a step. */
function categoryTree(feature: number, output: number, values: Float64Array, covers: Float64Array): Tree {
  const levels = range(values.length)
    .slice(1)
    .sort((a, b) => values[a] - values[b] || a - b);
  const width =
    levels.length > MOST_CATEGORY_STEPS
      ? (values[levels[levels.length - 1]] - values[levels[0]]) / MOST_CATEGORY_STEPS
      : 0;
  const groups = [[0]];
  for (const level of levels) {
    const last = groups[groups.length - 1];
    if (groups.length > 1 && values[level] - values[last[0]] <= width) last.push(level);
    else groups.push([level]);
  }
  const steps = groups.map((group) => ({
    value: (values[group[0]] + values[group[group.length - 1]]) / 2,
    cover: sum(group.map((level) => covers[level])),
  }));
  return staircase(feature, output, steps, (_, middle, end) => ({
    threshold: 0,
    routes: packRoutes(
      [
        [],
        groups
          .slice(middle, end)
          .flat()
          .map((level) => level - 1),
      ],
      0,
    ),
  }));
}

/** All of a feature's calendar parts of one span. Outside it, a date has their mean effect. */
function calendarTree(
  { table }: Problem,
  parts: readonly (readonly [Term, Float64Array, Float64Array])[],
  output: number,
): Tree {
  const [[{ feature, part }, , firstCovers]] = parts;
  const { start, step, steps: count, onSteps } = (part as CalendarPart).span;
  const covers = new Float64Array(count);
  for (const time of columnOf(table.cells, feature)) if (time >= start) covers[Math.floor((time - start) / step)] += 1;
  const scale = sum(firstCovers) / table.cells.rows;
  const over = (effectOf: (term: Term, values: Float64Array, covers: Float64Array) => number): number =>
    sum(parts.map((own) => effectOf(...own)));
  const within = range(count).map((i) => ({
    value: over(({ part: own }, values) => values[(own as CalendarPart).levelOf(start + i * step) + 1]),
    cover: scale * covers[i],
  }));
  const outside = {
    value: over((_, values, own) => weightedMean(values.length, (level) => values[level], own)),
    cover: 0,
  };
  const missing = { value: over((_, values) => values[0]), cover: firstCovers[0] };
  return numberTree(
    feature,
    output,
    [missing, outside, ...within, outside],
    (i) => start + (i - (onSteps ? 2.001 : 2)) * step,
  );
}

/** In rounds, each with a tree for every output. */
export function additiveTrees(problem: Problem, { terms, values, covers }: Additive): Tree[] {
  return terms.flatMap(({ feature, bins, part, given }, t) => {
    const alike = range(terms.length).filter((other) => part && terms[other].part?.span === part.span);
    if (part && alike[0] !== t) return [];
    return values.flatMap((own, k) => {
      if (given && given.output !== k) return [];
      if (part)
        return calendarTree(
          problem,
          alike.map((other) => [terms[other], own[other], covers[k][other]]),
          k,
        );
      if (!bins) return categoryTree(feature, k, own[t], covers[k][t]);
      const steps = Array.from(own[t], (value, level) => ({ value, cover: covers[k][t][level] }));
      return numberTree(feature, k, steps, (level) => bins.edges[level - 1]);
    });
  });
}
