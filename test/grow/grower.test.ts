import { expect, test } from "vitest";
import { QueryBatcher } from "../../src/grow/batcher.js";
import { Grower } from "../../src/grow/grower.js";
import { withTreeInputs } from "../support/grower.js";

/** The root parts the halves. The right half gains far more from a split than the left, at each of two levels. */
const columns = [[0, 1, 2, 3, 4, 5, 6, 7]];
const gradients = [101, 101, 99, 99, -80, -90, -110, -120];

/** The thresholds of the nodes that were split, in level order. */
const thresholds = (options) =>
  withTreeInputs({ columns, gradients, options: { l2: 0, ...options } }, async ({ pool, training, rules, inputs }) => {
    const nodes = await new Grower(pool.heap, training, rules, pool.pacer).grow(inputs);
    return nodes.filter(({ grown }) => grown).map(({ split }) => split.condition.threshold);
  });

test.each([
  ["with no limit, every split that gains is made", {}, [4, 2, 6, 5, 7]],
  ["growth stops at maxDepth", { maxDepth: 2 }, [4, 2, 6]],
  ["depthwise spends its leaves on the shallowest node", { maxLeaves: 3 }, [4, 2]],
  ["lossguide spends its leaves on the greatest gain", { maxLeaves: 4, growPolicy: "lossguide" }, [4, 6, 5]],
  ["an oblivious level takes one split", { treeType: "oblivious", maxDepth: 2 }, [4, 6, 6]],
])("%s", async (_, options, expected) => {
  expect(await thresholds(options)).toEqual(expected);
});

test("trees that grow side by side share a call to the backend, and each gets its own answers", async () => {
  const calls = [];
  const answer = async (queries) => {
    calls.push(queries.map(({ tree }) => tree));
    return queries.map(({ node }) => [{ size: node }]);
  };
  const batcher = new QueryBatcher({ answer }, 3);
  const asked = [batcher.ask([{ tree: 2, node: 20 }]), batcher.ask([{ tree: 0, node: 5 }])];
  expect(calls).toEqual([]);
  batcher.leave();
  expect([await Promise.all(asked), calls]).toEqual([[[[{ size: 20 }]], [[{ size: 5 }]]], [[0, 2]]]);
});
