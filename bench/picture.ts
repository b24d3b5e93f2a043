// Draws docs/speed.svg from what the speed benchmark printed: `tsx bench/picture.ts two-threads.md [one-thread.md]`.

import { readFileSync, writeFileSync } from "node:fs";
import { GUIDE, legend, ROW_HEIGHT, rowChart } from "../src/plot/axes.js";
import { colourOf, label, markerAt, tag } from "../src/plot/svg.js";

const WIDTH = 820;

function ratiosIn(path: string): Map<string, number> {
  const rows = readFileSync(path, "utf8")
    .split("\n")
    .map((line) => line.split("|").map((cell) => cell.trim()));
  return new Map(
    rows.filter((cells) => cells[2] === "dawnwood").map((cells) => [cells[1].replaceAll("`", ""), Number(cells[4])]),
  );
}

const runs = process.argv.slice(2).map(ratiosIn);
const names = [...runs[0].keys()];
const most = Math.max(1.1, ...runs.flatMap((run) => [...run.values()]));
const key = legend(["two threads", "one thread"].slice(0, runs.length), WIDTH, names.length * ROW_HEIGHT + 46, false);
const { svg } = rowChart(
  "Dawnwood's time over the fastest peer's",
  WIDTH,
  names,
  { title: "time over the fastest peer's; less is better", domain: [0, most] },
  (x, y) => [
    tag("path", { d: `M${x(1)},6V${y(names.length - 0.5)}`, ...GUIDE }),
    ...names.flatMap((name, row) => {
      const ratios = runs.map((run) => run.get(name));
      const marks = ratios.map((ratio, i) =>
        ratio === undefined
          ? ""
          : tag("path", {
              d: markerAt(i, x(ratio), y(row)),
              fill: colourOf(i),
              stroke: colourOf(i),
              "stroke-width": 2,
            }),
      );
      const found = ratios.filter((ratio) => ratio !== undefined);
      return [
        ...marks,
        label(found.map((ratio) => ratio.toFixed(2)).join(", "), x(Math.max(...found)) + 8, y(row), {
          "font-size": 11,
        }),
      ];
    }),
    ...key.marks,
  ],
  key.height,
);
// A page's colours do not reach a picture that it links to.
writeFileSync(
  "docs/speed.svg",
  `${svg.replace(">", ' color="#222"><rect width="100%" height="100%" fill="#fff"/>')}\n`,
);
