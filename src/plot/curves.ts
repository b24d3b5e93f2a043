// Charts of a few lines or of scattered dots, beside a dashed line for what to expect.

import { type Axis, chart, extent, GUIDE, linePath } from "./axes.js";
import type { Caption, Picture } from "./svg.js";
import { colourOf, markerAt, strokeOf, tag } from "./svg.js";

export type Spot = readonly [x: number, y: number];

interface Curves {
  readonly title: string;
  readonly width: number;
  readonly x: Omit<Axis, "domain"> & Partial<Axis>;
  readonly y: Omit<Axis, "domain"> & Partial<Axis>;
  readonly lines: readonly { readonly name?: Caption; readonly points: readonly Spot[] }[];
  readonly guide?: readonly Spot[];
  readonly style?: "marked" | "scattered";
}

export function plotCurves({ title, width, lines, guide = [], style, ...axes }: Curves): Picture {
  const all = [...lines.flatMap(({ points }) => points), ...guide];
  const [across, up] = [axes.x, axes.y].map((axis, i) => ({
    domain: extent(
      all.map((point) => point[i]),
      0.02,
    ),
    ...axis,
  }));
  return chart(
    { title, width, x: across, y: up, series: lines.flatMap(({ name }) => (name ? [name] : [])) },
    (x, y) => {
      const place = (points: readonly Spot[]): Spot[] => points.map(([a, b]) => [x(a), y(b)]);
      const dots = (points: readonly Spot[]): string[] =>
        place(points).map(([a, b]) => tag("path", { d: markerAt(0, a, b) }));
      return [
        guide.length > 0 ? tag("path", { d: linePath(place(guide)), ...GUIDE }) : "",
        ...lines.flatMap(({ points }, i) => [
          style === "scattered" ? "" : tag("path", { d: linePath(place(points)), ...strokeOf(i) }),
          style ? tag("g", { fill: colourOf(i), "fill-opacity": style === "scattered" ? 0.35 : 1 }, dots(points)) : "",
        ]),
      ];
    },
  );
}

/** The line on which two shares agree, as far as the points go. */
export function diagonal(points: readonly Spot[]): Spot[] {
  const most = Math.max(...points.flat());
  return [
    [0, 0],
    [most, most],
  ];
}
