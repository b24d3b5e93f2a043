// Writes an ONNX model around the TreeEnsembleRegressor of ai.onnx.ml version 3.

import { joinBytes } from "../base/bytes.js";
import type { Definition } from "../model/definition.js";
import { definitionOf, type Model } from "../model/model.js";
import { featureOperators } from "./onnx-features.js";
import { AttributeType, attribute, Element, integers, operator, setting, tensor } from "./onnx-fields.js";
import { type Field, integer, nested, text } from "./protobuf.js";
import { cannotHold, hasOwnCodes, type TwoWayTree, twoWayTrees } from "./two-way.js";

const doubles = (name: string, values: readonly number[]): Field => tensor(`${name}_as_tensor`, values);

/** A graph's input (field 11) or output (12): a table with any number of rows. */
function table(field: number, name: string, element: number, columns: number): Field {
  const shape = nested(2, [nested(1, [text(2, "rows")]), nested(1, [integer(1, columns)])]);
  return nested(field, [text(1, name), nested(2, [nested(1, [integer(1, element), shape])])]);
}

interface Test {
  readonly tree: number;
  readonly id: number;
  readonly mode: "LEAF" | "BRANCH_LT" | "BRANCH_EQ";
  readonly feature: number;
  readonly value: number;
  readonly yes: number;
  readonly no: number;
  readonly missingIsYes: boolean;
}

/**
 * A set of categories becomes a test for missing and then a chain of tests for each, with ids after the tree's own.
 * The first keeps chains apart: ONNX Runtime joins neighbouring ones whose leaves agree in their first target alone.
 */
function testsOf({ nodes }: TwoWayTree, tree: number): Test[] {
  const links: Test[] = [];
  const own = nodes.map(({ split }, id): Test => {
    if (!split) return { tree, id, mode: "LEAF", feature: 0, value: 0, yes: 0, no: 0, missingIsYes: false };
    const { feature, yes, threshold, codes, missingIsYes } = split;
    const test = {
      tree,
      id,
      mode: "BRANCH_LT",
      feature,
      value: codes ? -Infinity : threshold,
      yes,
      no: yes + 1,
      missingIsYes,
    } as const;
    if (!codes?.length) return test;
    const start = nodes.length + links.length;
    for (const [i, value] of codes.entries()) {
      links.push({
        ...test,
        mode: "BRANCH_EQ",
        value,
        id: start + i,
        no: i < codes.length - 1 ? start + i + 1 : yes + 1,
      });
    }
    return { ...test, no: start };
  });
  return own.concat(links);
}

function ensemble(trees: readonly TwoWayTree[], baseMargin: readonly number[], input: string): Field {
  const tests = trees.flatMap(testsOf);
  const leaves = trees.flatMap(({ nodes, output }, tree) =>
    nodes.flatMap(({ split, value }, id) =>
      split ? [] : value.map((weight, i) => ({ tree, id, target: output + i, weight })),
    ),
  );
  return operator(
    "TreeEnsembleRegressor",
    [input],
    "margins",
    text(7, "ai.onnx.ml"),
    setting("n_targets", baseMargin.length),
    doubles("base_values", baseMargin),
    integers(
      "nodes_treeids",
      tests.map(({ tree }) => tree),
    ),
    integers(
      "nodes_nodeids",
      tests.map(({ id }) => id),
    ),
    integers(
      "nodes_featureids",
      tests.map(({ feature }) => feature),
    ),
    attribute("nodes_modes", AttributeType.Texts, joinBytes(tests.map(({ mode }) => text(9, mode)))),
    doubles(
      "nodes_values",
      tests.map(({ value }) => value),
    ),
    integers(
      "nodes_truenodeids",
      tests.map(({ yes }) => yes),
    ),
    integers(
      "nodes_falsenodeids",
      tests.map(({ no }) => no),
    ),
    integers(
      "nodes_missing_value_tracks_true",
      tests.map(({ missingIsYes }) => Number(missingIsYes)),
    ),
    integers(
      "target_treeids",
      leaves.map(({ tree }) => tree),
    ),
    integers(
      "target_nodeids",
      leaves.map(({ id }) => id),
    ),
    integers(
      "target_ids",
      leaves.map(({ target }) => target),
    ),
    doubles(
      "target_weights",
      leaves.map(({ weight }) => weight),
    ),
  );
}

function linkOperators({ link, baseMargin }: Definition, output: string): Field[] {
  const both = (result: string): Field[] => [
    operator("Neg", ["margins"], "negated"),
    operator("Concat", ["negated", "margins"], result, setting("axis", 1)),
  ];
  switch (link) {
    case "logistic":
      return [...both("both"), operator("Sigmoid", ["both"], output)];
    case "step":
      return [...both("both"), operator("Hardmax", ["both"], output)];
    case "square":
      return [operator("Abs", ["margins"], "sizes"), operator("Mul", ["margins", "sizes"], output)];
    case "ordered":
    case "sorted":
      return [
        operator("Constant", [], "count", integers("value_ints", [baseMargin.length])),
        operator("TopK", ["margins", "count"], output, text(2, "order"), setting("largest", 0)),
      ];
    case "gaps":
      throw cannotHold("ONNX", `the link "${link}"`);
    default: {
      const names = {
        identity: "Identity",
        softmax: "Softmax",
        exp: "Exp",
        sigmoid: "Sigmoid",
        labels: "Sigmoid",
        softplus: "Softplus",
      };
      return [operator(names[link], ["margins"], output)];
    }
  }
}

/** The model as ONNX. Its input is a table of doubles. Its outputs are `margins`, and `probabilities` or `values`. */
export function exportONNX(model: Model): Uint8Array<ArrayBuffer> {
  const definition = definitionOf(model);
  const { features, baseMargin, classes } = definition;
  if (definition.offsets) throw cannotHold("ONNX", "an offset");
  const output = classes || definition.link === "labels" ? "probabilities" : "values";
  const derivation = featureOperators(definition);
  const graph = [
    ...derivation.operators,
    ensemble(twoWayTrees(definition, "ONNX"), baseMargin, derivation.output),
    ...linkOperators(definition, output),
    text(2, "dawnwood"),
    table(11, "input", Element.Double, features.length),
    table(12, "margins", Element.Float, baseMargin.length),
    table(12, output, Element.Float, classes?.length ?? baseMargin.length),
  ];
  const described = features.map((feature) => ({
    name: feature.name,
    categories: hasOwnCodes(feature) ? undefined : feature.categories,
  }));
  return joinBytes([
    integer(1, 8),
    text(2, "dawnwood"),
    nested(7, graph),
    nested(8, [text(1, ""), integer(2, 16)]),
    nested(8, [text(1, "ai.onnx.ml"), integer(2, 3)]),
    ...Object.entries({ features: described, ...(classes && { classes }) }).map(([key, value]) =>
      nested(14, [text(1, key), text(2, JSON.stringify(value))]),
    ),
  ]);
}
