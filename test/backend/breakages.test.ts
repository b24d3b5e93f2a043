// Every kernel, broken in several ways, as a driver might break it. None may give a wrong result in silence.

import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { suiteFailure } from "../../src/cli/gpu-suite.js";
import { spoiledDevice } from "../support/device.js";

const NO_BARRIERS = [/(workgroup|storage)Barrier\(\);/g, ""];
const NO_CARRY = ["((old ^ sum) & (added ^ sum)) < 0", "false"];
const FIRST_WORKGROUP_ONLY = ["index < launch.count", "index < 1u"];

/** For each kernel, a job that needs it, and its breakages. One that can only cost time is `harmless`. */
const KERNELS = [
  [
    "gradients",
    "binary",
    [
      ["row >= launch.rows", "row + 1u >= launch.rows"],
      ["bitcast<f32>(a) + bitcast<f32>(b)", "bitcast<f32>(a) + bitcast<f32>(b) * 1.0000001", "harmless"],
      ["| ((a ^ b) & SIGN);", "| (a & SIGN);"],
      ["> 128u", ">= 128u"],
      ["weight = weights[row]", "weight = ONE"],
    ],
  ],
  ["gradients", "classes", [["k = 1u; k < launch.outputs", "k = 2u; k < launch.outputs"]]],
  [
    "rankRows",
    "ranking",
    [
      ["other < row", "other > row"],
      ["<= launch.highestDraw", "<= launch.highestDraw / 2u"],
    ],
  ],
  [
    "sumPairs",
    "ranking",
    [
      ["other < own", "other > own"],
      ["& 3u", "& 1u"],
    ],
  ],
  ["scalePairs", "ranking", [["query.x + TOP_RANKS); other++", "query.x + 4u); other++"], FIRST_WORKGROUP_ONLY]],
  [
    "rank",
    "goss",
    [
      ["index * launch.rankStep", "index"],
      ["drawOf(row) << 16u", "0u"],
    ],
  ],
  ["cutOff", "goss", [NO_BARRIERS, ["< state.z;", "<= state.z;"]]],
  [
    "measure",
    "binary",
    [NO_BARRIERS, ["+ fraction < fraction", "+ fraction < 0u"], ["<= launch.highestDraw", ">= launch.highestDraw"]],
  ],
  [
    "scale",
    "binary",
    [
      ["typical += bit", "typical += bit & 254u"],
      ["max(exponent, 1u) - top", "0u"],
      ["127 - i32(typical)", "126 - i32(typical)"],
    ],
  ],
  ["quantize", "binary", [NO_BARRIERS, [" + ((mantissa >> down) & 1u)", ""], ["u32(low == 0u)", "1u"]]],
  [
    "plan",
    "binary",
    [
      ["TILE_ROWS - 1u) / TILE_ROWS", "0u) / TILE_ROWS"],
      ["node.slot, side == 1u", "node.slot, true"],
      ["child.depth++;", "child.depth++; child.tree = 1u;"],
    ],
  ],
  [
    "draw",
    "categories",
    [
      ["allowed - i", "allowed - i - 1u", "harmless"],
      ["choice & ~1u", "0u"],
    ],
  ],
  ["count", "forest", [NO_BARRIERS, ["node.childCount == 2u) { return; }", "true) { return; }"]]],
  [
    "divide",
    "binary",
    [
      NO_BARRIERS,
      ["bin >= node.cut", "bin > node.cut"],
      ["node.missingChild, bin == 0u", "1u, bin == 0u"],
      ["(bin & 3u) * 8u", "0u"],
    ],
  ],
  [
    "settle",
    "binary",
    [
      ["nodes[largest].source = DERIVED;", ""],
      ["1u - node.list", "node.list"],
    ],
  ],
  [
    "histogram",
    "binary",
    [
      NO_BARRIERS,
      NO_CARRY,
      [">= guard.limit", "== guard.limit"],
      ["at < slice.end", "at + 1u < slice.end"],
      ["copy < count", "copy < 1u"],
    ],
  ],
  ["histogram", "counted", [["[slot], 1)", "[slot], 2)"]]],
  [
    "histogram",
    "fineBins",
    [NO_BARRIERS, NO_CARRY, ["bin >= strip.ranges[cell] >> 16u", "bin + 1u >= strip.ranges[cell] >> 16u"]],
  ],
  ["histogram", "sparse", [NO_BARRIERS, NO_CARRY, ["rank < HOT_BINS", "rank <= HOT_BINS + 1u"]]],
  [
    "derive",
    "binary",
    [
      ["a.y - b.y - carry(low, b.x)", "a.y - b.y"],
      ["sibling != index", "sibling < index"],
      ["copyTo - 1u + i", "copyTo + i"],
    ],
  ],
  [
    "bound",
    "binary",
    [
      NO_BARRIERS,
      ["a.score + b.score + a.error + b.error", "0.99 * (a.score + b.score)"],
      ["select(2u, 1u, isEmpty(missing))", "1u"],
      ["best.outside = max(best.outside, own.most);", ""],
    ],
  ],
  ["bound", "counted", [["side.count >= launch", "side.count > launch"]]],
  [
    "categories",
    "categories",
    [
      [...NO_BARRIERS, "harmless"],
      ["keys[other] < keys[bin]", "keys[other] > keys[bin]"],
      ["summaries[at].total = list.total;", ""],
    ],
  ],
  [
    "choose",
    "binary",
    [
      NO_BARRIERS,
      ["bound.outside, sent", "LOWEST, true"],
      ["held = Bin();", ""],
      ["= features[column].cell", "= features[0].cell"],
    ],
  ],
  [
    "walk",
    "binary",
    [
      ["bin >= node.y", "bin > node.y"],
      ["index < launch.endTree", "index <= launch.endTree"],
      ["> 1024u", ">= 1024u"],
      FIRST_WORKGROUP_ONLY,
    ],
  ],
  [
    "walk",
    "prediction",
    [
      [">= bitcast<i32>(key.y)", "> bitcast<i32>(key.y)"],
      ["return missingChild;", "return 0u;"],
      ["low = middle + 1u", "low = high"],
    ],
  ],
  ["walk", "sparsePrediction", [["return at + 1u;", "return at;"]]],
  ["loss", "binary", [NO_BARRIERS, ["term < 13u", "term < 12u"], ["i < 5u", "i < 4u"]]],
  [
    "weigh",
    "quantile",
    [
      ["apart.x >= 256u", "apart.x > 256u"],
      ["weight.y + carry", "carry"],
      ["selection < 2u * leaf + 2u", "selection <= 2u * leaf + 2u"],
    ],
  ],
  [
    "extend",
    "quantile",
    [
      ["own.below = reached;", ""],
      ["word < 512u", "word < 256u"],
    ],
  ],
  [
    "explain",
    "explanation",
    [
      ["passes && childOf", "childOf"],
      [" - (units >> 31u)", ""],
      ["q < points; q++) {\n", "q < 1u; q++) {\n"],
    ],
  ],
];

const cases = KERNELS.flatMap(([kernel, job, breakages]) =>
  breakages.map(([right, wrong, harmless]) => ({ kernel, job, right, wrong, harmless })),
);

test.each(cases)("$kernel with $wrong for $right is caught, in the job $job", async ({ kernel, job, ...breakage }) => {
  const spoiled = await spoiledDevice(kernel, (code) => code.replaceAll(breakage.right, breakage.wrong));
  const failure = await suiteFailure(job, { device: spoiled.device });
  expect(spoiled.count).toBeGreaterThan(0);
  if (breakage.harmless) expect(failure).toBeUndefined();
  else expect(failure).toMatch(/^The GPU failed: the adapter "Acme" gave a wrong result in the kernel "\w+"/);
});

test("those are all the kernels that there are", () => {
  const entryPoints = readdirSync("shaders").flatMap((file) =>
    Array.from(readFileSync(`shaders/${file}`, "utf8").matchAll(/@compute.*\nfn (\w+)/g), ([, name]) => name),
  );
  expect(new Set(KERNELS.map(([kernel]) => kernel))).toEqual(new Set(entryPoints));
});
