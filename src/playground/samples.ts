// The tables that the page offers. Each is a file, so that it goes the same way as one that is dropped.

import { clamp } from "../base/numeric/math.js";
import { uniform } from "../base/random.js";
import { valueIn } from "./dom.js";

export interface Sample {
  readonly target: string;
  /** The controls that shape it. */
  readonly controls: readonly string[];
  file(): Promise<File>;
}

function plane(
  name: string,
  point: (draw: (index: number) => number, side: number) => [number, number, string],
  controls: string[] = [],
): Sample {
  const file = async (): Promise<File> => {
    const lines = Array.from({ length: clamp(Number(valueIn("points")) || 1000, 20, 1e6) }, (_, row) => {
      const [x, y, label] = point((index) => uniform(row, index), row % 2);
      return `${x.toFixed(4)},${y.toFixed(4)},${label}\n`;
    });
    return new File(["x,y,class\n", lines.join("")], `${name}.csv`);
  };
  return { target: "class", controls: ["points", ...controls], file };
}

export const SAMPLES: Readonly<Record<string, Sample>> = {
  Donut: plane(
    "donut",
    (draw, side) => {
      const [hole, overlap] = [Number(valueIn("hole")), Number(valueIn("overlap"))];
      const radius = side ? hole + (1 - hole) * draw(0) : (hole + overlap) * Math.sqrt(draw(0));
      return [
        radius * Math.cos(2 * Math.PI * draw(1)),
        radius * Math.sin(2 * Math.PI * draw(1)),
        side ? "ring" : "centre",
      ];
    },
    ["hole", "overlap"],
  ),
  Spirals: plane("spirals", (draw, side) => {
    const along = Math.sqrt(draw(0));
    const angle = 3.5 * Math.PI * along + side * Math.PI;
    return [
      along * Math.cos(angle) + 0.15 * (draw(1) - 0.5),
      along * Math.sin(angle) + 0.15 * (draw(2) - 0.5),
      side ? "second arm" : "first arm",
    ];
  }),
  XOR: plane("xor", (draw) => {
    const [x, y] = [2 * draw(0) - 1, 2 * draw(1) - 1];
    return [x, y, x * y + 0.05 * (draw(2) - 0.5) > 0 ? "same" : "different"];
  }),
  Penguins: {
    target: "Species",
    controls: [],
    file: async () => new File([await (await fetch("penguins.json")).blob()], "penguins.json"),
  },
};
