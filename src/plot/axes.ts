// The frame that charts share: two axes with their grid, and a legend below.

import { scaleLinear, scaleUtc } from "d3-scale";
import { invalidData } from "../base/errors.js";
import { integer, option, optional, text } from "../base/options.js";
import { valueText } from "../explain/wording.js";
import type { Reading } from "../table/parse/reading.js";
import { type Caption, colourOf, label, markerAt, type Picture, picture, strokeOf, tag, textWidth } from "./svg.js";

/** What is used of d3's linear scale. Our declarations cannot name d3's own type, which users do not have. */
export interface Scale {
  (value: number): number;
  domain(): number[];
  range(): number[];
  ticks(count: number): number[];
  tickFormat(count: number, specifier?: string): (value: number) => string;
}

export const sizeOptions = {
  width: option(integer(280, 8000), 560, "The picture's width in pixels."),
  title: optional(text, "What a screen reader calls the picture."),
};

export interface Axis {
  readonly title: string;
  readonly domain: readonly number[];
  readonly integer?: boolean;
  /** No tick is below it. */
  readonly least?: number;
  readonly kind?: Reading["kind"];
}

export function extent(values: Iterable<number>, margin = 0.04): [number, number] {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (low > high) throw invalidData("There are no finite values to plot.");
  const room = (high - low) * margin || (low === high ? Math.abs(low) / 10 || 1 : 0);
  return [low - room, high + room];
}

function ticksOf(
  scale: Scale,
  count: number,
  { integer, kind }: Omit<Axis, "domain">,
): [value: number, text: string][] {
  const [low, high] = scale.domain();
  if (kind) {
    const values =
      kind === "boolean"
        ? [0, 1]
        : scaleUtc([low, high], [0, 1])
            .ticks(0.7 * count)
            .map(Number);
    return values.flatMap((value) => (value >= low && value <= high ? [[value, valueText(value, kind, String)]] : []));
  }
  const most = Math.max(Math.abs(low), Math.abs(high));
  // At the ends of what a double holds, the step between ticks cannot be worked out.
  if (!(most < 1e300 && high - low > Math.max(1e-300, most * 1e-14))) return [];
  const format = scale.tickFormat(count, most >= 1e6 ? "~s" : most < 1e-3 ? "~e" : "~f");
  return scale
    .ticks(count)
    .flatMap((value) => (integer && !Number.isInteger(value) ? [] : [[value, value ? format(value) : "0"]]));
}

export const GRID = { stroke: "currentColor", "stroke-opacity": 0.12 };
export const GUIDE = { stroke: "currentColor", "stroke-opacity": 0.5, "stroke-dasharray": "4 4", fill: "none" };
export const MIDDLE = { "text-anchor": "middle" };
export const END = { "text-anchor": "end" };
export const AXIS_HEIGHT = 44;

/** A horizontal axis at `bottom`, with grid lines up to `top`. */
export function xAxis(x: Scale, axis: Omit<Axis, "domain">, top: number, bottom: number): string[] {
  const [left, right] = x.range();
  let ticks = ticksOf(x, (right - left) / 80, axis);
  const crowded = ticks.reduce((total, [, text]) => total + textWidth(text) + 10, 0) > right - left;
  if (crowded) ticks = ticks.filter((_, i) => i % 2 === 0);
  ticks = ticks.filter(([value, text]) => textWidth(text) / 2 <= Math.min(x(value), right + 26 - x(value)));
  return [
    ...ticks.map(
      ([value, text]) =>
        tag("line", { x1: x(value), x2: x(value), y1: top, y2: bottom, ...GRID }) +
        label(text, x(value), bottom + 12, MIDDLE),
    ),
    label(axis.title, (left + right) / 2, bottom + 32, MIDDLE, right - left + 30),
  ];
}

export function legend(
  names: readonly Caption[],
  width: number,
  top: number,
  lines: boolean,
): { marks: string[]; height: number } {
  const widest = Math.min(Math.max(220, (width - 16) / 2), Math.max(0, ...names.map(textWidth)) + 40);
  const columns = Math.max(1, Math.floor((width - 16) / widest));
  const marks = names.map((name, i) => {
    const [x, y] = [12 + (i % columns) * widest, top + 10 + Math.floor(i / columns) * 18];
    const key = lines
      ? tag("path", { d: `M${x},${y}h22`, ...strokeOf(i) })
      : tag("path", { d: markerAt(i, x + 14, y), fill: colourOf(i), stroke: colourOf(i), "stroke-width": 2 });
    return key + label(name, x + 27, y, {}, widest - 36);
  });
  return { marks, height: names.length > 0 ? Math.ceil(names.length / columns) * 18 + 6 : 0 };
}

export interface Chart {
  readonly title: string;
  readonly width: number;
  readonly aspect?: number;
  readonly x: Axis;
  readonly y: Axis;
  readonly series?: readonly Caption[];
  readonly markers?: boolean;
}

export function chart(
  { title, width, aspect = 0.55, series = [], markers, ...axes }: Chart,
  draw: (x: Scale, y: Scale) => string[],
): Picture {
  const [top, bottom] = [12, 12 + Math.max(190, aspect * width)];
  const y = scaleLinear(axes.y.domain, [bottom, top]);
  const ticks = ticksOf(y, (bottom - top) / 45, axes.y).filter(([value]) => value >= (axes.y.least ?? value));
  const left = 32 + Math.max(0, ...ticks.map(([, text]) => textWidth(text)));
  const x = scaleLinear(axes.x.domain, [left, width - 24]);
  const key = legend(series, width, bottom + AXIS_HEIGHT, !markers);
  return picture(
    title,
    width,
    bottom + AXIS_HEIGHT + key.height,
    ticks.map(
      ([value, text]) =>
        tag("line", { x1: left, x2: width - 24, y1: y(value), y2: y(value), ...GRID }) +
        label(text, left - 6, y(value), END),
    ),
    label(axes.y.title, -(top + bottom) / 2, 10, { ...MIDDLE, transform: "rotate(-90)" }, bottom - top),
    xAxis(x, axes.x, top, bottom),
    draw(x, y),
    key.marks,
  );
}

/** A line through points, less those that fall on the same spot as the last. */
export function linePath(points: readonly (readonly [number, number])[]): string {
  const spots = points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`);
  return `M${spots.filter((spot, i) => spot !== spots[i - 1]).join("L")}`;
}

export const ROW_HEIGHT = 24;

/** A chart with a named row for each item. `draw` is given the centre of each. */
export function rowChart(
  title: string,
  width: number,
  names: readonly Caption[],
  axis: Axis,
  draw: (x: Scale, y: (row: number) => number) => string[],
  footer = 0,
): Picture {
  const left = Math.min(0.42 * width, Math.max(0, ...names.map(textWidth)) + 16);
  const bottom = 6 + names.length * ROW_HEIGHT;
  const x = scaleLinear(axis.domain, [left, width - 64]);
  const y = (row: number): number => 6 + (row + 0.5) * ROW_HEIGHT;
  return picture(
    title,
    width,
    bottom + AXIS_HEIGHT + footer,
    xAxis(x, axis, 6, bottom),
    names.map((name, row) => label(name, left - 8, y(row), END, left - 10)),
    draw(x, y),
  );
}
