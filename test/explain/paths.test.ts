import { contributions, Dataset, interactions, trainBooster, trainForest } from "dawnwood";
import { expect, test } from "vitest";
import { coverShares, nextNode } from "../../src/tree/walk.js";
import { expectClose, failure, smooth, uniformTable } from "../support/data.js";
import { watchedDevice } from "../support/device.js";
import { KIND_NAMES, PROBES, trainKind } from "../support/models.js";

test.each(KIND_NAMES)(
  "a %s model's contributions on the GPU, and its interactions' totals, are the CPU's",
  async (name) => {
    const model = await trainKind(name);
    if (model.definition.trees.some(({ oblique }) => oblique.size > 0)) {
      await expect(contributions(model, PROBES, { backend: "gpu" })).rejects.toThrow(/oblique/);
      await expect(interactions(model, PROBES)).rejects.toThrow(/oblique/);
      return;
    }
    const { values } = await contributions(model, PROBES, { backend: "cpu" });
    expectClose((await contributions(model, PROBES, { backend: "gpu" })).values, values, 1e-5);
    const squares = (await interactions(model, PROBES)).values;
    const side = model.features.length + 1;
    expectClose(
      values.map((_, line) => squares.slice(line * side, (line + 1) * side).reduce((a, b) => a + b)),
      values,
      1e-9,
    );
  },
);

test("interaction values are those of their definition", async () => {
  const data = uniformTable(300, 4, smooth);
  const model = await trainBooster(data, { nEstimators: 1, maxDepth: 7, learningRate: 1 });
  const [tree] = model.definition.trees;
  const [row, shares] = [Float64Array.of(0.3, 0.8, 0.5, 0.6), coverShares(tree)];
  const worth = (known, node = 0) => {
    if (tree.childCount[node] === 0) return tree.value[node];
    if (known & (1 << tree.feature[node])) return worth(known, nextNode(tree, node, row));
    return [0, 1]
      .map((i) => tree.firstChild[node] + i)
      .reduce((total, child) => total + shares[child] * worth(known, child), 0);
  };
  const { values } = await interactions(model, [row]);
  for (const [i, j] of [
    [0, 1],
    [1, 3],
    [3, 2],
  ]) {
    const [a, b] = [1 << i, 1 << j];
    const others = [...Array(16).keys()].filter((known) => !(known & (a | b)));
    // With two other features, the coalitions of one weigh half as much as those of none or both.
    const weightOf = (known) => (known === 0 || (known | a | b) === 15 ? 1 / 6 : 1 / 12);
    const expected = others.reduce(
      (total, s) => total + weightOf(s) * (worth(s | a | b) - worth(s | a) - worth(s | b) + worth(s)),
      0,
    );
    expect(values[5 * i + j]).toBeCloseTo(expected, 12);
  }
});

test("a device with little memory takes a deep forest's paths in batches, and keeps the detail of large targets", async () => {
  const data = uniformTable(1500, 12, (x, noise) => 1e12 + smooth(x, noise));
  const model = await trainForest(data, { nEstimators: 3 });
  const rows = data.select([...Array(70).keys()]);
  const { device } = await watchedDevice();
  const parts = async (options) => (await contributions(model, rows, options)).values.filter((_, at) => at % 13 < 12);
  expectClose(await parts({ backend: "gpu", device, gpuMemoryLimit: 600_000 }), await parts({ backend: "cpu" }), 1e-3);
});

test("sparse rows are explained on the GPU, and another method is refused there", async () => {
  const rows = 400;
  const columnIndices = Array.from({ length: rows }, (_, row) => (row * 7) % 40);
  const matrix = {
    values: new Float32Array(rows).fill(2),
    rows,
    columns: 40,
    columnIndices,
    rowOffsets: [...Array(rows + 1).keys()],
  };
  const model = await trainBooster(Dataset.fromMatrix(matrix, { target: columnIndices }), { nEstimators: 3 });
  expectClose(
    (await contributions(model, matrix, { backend: "gpu" })).values,
    (await contributions(model, matrix)).values,
    1e-5,
  );
  await expect(contributions(model, matrix, { backend: "gpu", method: "average" })).rejects.toEqual(
    failure("UNSUPPORTED", /average/),
  );
});
