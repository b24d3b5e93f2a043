// A model's derived features as ONNX operators, from the graph's input to the table that its trees test.

import { show } from "../base/wording.js";
import type { CalendarPart } from "../features/calendar.js";
import type { Derived, FeatureSchema, Lookup } from "../features/derived.js";
import type { Feature } from "../table/schema/schema.js";
import { Element, floats, integers, operator, setting, tensor } from "./onnx-fields.js";
import { type Field, text } from "./protobuf.js";
import { cannotHold, hasOwnCodes } from "./two-way.js";

const OPERATORS = { "+": "Add", "-": "Sub", "*": "Mul", "/": "Div" } as const;
const DAY = 864e5;

/** Its methods add operators, and give the name of their result. A number stands for a constant double. */
class Graph {
  readonly operators: Field[] = [];

  apply(type: string, inputs: readonly (string | number)[], ...rest: Field[]): string {
    const names = inputs.map((input) =>
      typeof input === "string" ? input : this.apply("Constant", [], tensor("value", [input])),
    );
    const output = `derived${this.operators.length}`;
    this.operators.push(operator(type, names, output, ...rest));
    return output;
  }

  cast(value: string, element: number): string {
    return this.apply("Cast", [value], setting("to", element));
  }

  column(index: number): string {
    return this.apply(
      "Gather",
      ["input", this.apply("Constant", [], integers("value_ints", [index]))],
      setting("axis", 1),
    );
  }

  /** From 0 up, also for a negative value. */
  remainder(value: string, divisor: number): string {
    const signed = this.apply("Mod", [value, divisor], setting("fmod", 1));
    return this.apply("Mod", [this.apply("Add", [signed, divisor]), divisor], setting("fmod", 1));
  }

  /** Rounded down. */
  quotient(value: string, divisor: number): string {
    return this.apply("Div", [this.apply("Sub", [value, this.remainder(value, divisor)]), divisor]);
  }

  /** `constant`, plus each value times its factor. */
  sum(constant: number, ...terms: (readonly [factor: number, value: string])[]): string {
    const products = terms.map(([factor, value]) => this.apply("Mul", [value, factor]));
    return products.reduce<string | number>(
      (total, product) => this.apply("Add", [product, total]),
      constant,
    ) as string;
  }

  encode(value: string, ...mapping: Field[]): string {
    return this.apply("LabelEncoder", [value], text(7, "ai.onnx.ml"), ...mapping);
  }
}

/** The month and day come from years that start in March, so that a leap day is a year's last. 400 years are 146,097 days. */
function calendarColumn(graph: Graph, time: string, part: CalendarPart): string {
  if (part === "minute") return graph.remainder(graph.quotient(time, 6e4), 60);
  if (part === "hour") return graph.remainder(graph.quotient(time, 36e5), 24);
  const days = graph.quotient(time, DAY);
  if (part === "weekday") return graph.remainder(graph.sum(3, [1, days]), 7);
  const inEra = graph.remainder(graph.sum(719468, [1, days]), 146097);
  const leaps = (
    [
      [-1, 1460],
      [1, 36524],
      [-1, 146096],
    ] as const
  ).map(([sign, every]) => [sign, graph.quotient(inEra, every)] as const);
  const year = graph.quotient(graph.sum(0, [1, inEra], ...leaps), 365);
  const inYear = graph.sum(0, [1, inEra], [-365, year], [-1, graph.quotient(year, 4)], [1, graph.quotient(year, 100)]);
  const fromMarch = graph.quotient(graph.sum(2, [5, inYear]), 153);
  const day = graph.sum(0, [1, inYear], [-1, graph.quotient(graph.sum(2, [153, fromMarch]), 5)]);
  const month = graph.remainder(graph.sum(2, [1, fromMarch]), 12);
  return part === "day" ? day : part === "month" ? month : graph.sum(0, [31, month], [1, day]);
}

/** 1 more than a category's place in its list, and 0 for a missing one. */
function placeColumn(graph: Graph, column: number, feature: Feature): string {
  const { categories = [], unseen = -1 } = feature;
  const own = hasOwnCodes(feature);
  const listed = categories.flatMap((name, place) =>
    own && place === unseen ? [] : [[own ? Number(name) : place, place + 1]],
  );
  const value = graph.cast(graph.column(column), Element.Float);
  const missing = graph.cast(graph.apply("Constant", [], tensor("value", [-1])), Element.Float);
  const place = graph.encode(
    graph.apply("Where", [graph.apply("IsNaN", [value]), missing, value]),
    floats("keys_floats", [-1, ...listed.map(([code]) => code)]),
    integers("values_int64s", [0, ...listed.map(([, index]) => index)]),
    setting("default_int64", unseen + 1),
  );
  return graph.cast(place, Element.Double);
}

function lookupColumns(graph: Graph, { sources, names, keys, values }: Lookup, features: readonly Feature[]): string[] {
  const [first, second] = sources.map((column) => placeColumn(graph, column, features[column]));
  const key = graph.cast(second ? graph.sum(0, [65536, first], [1, second]) : first, Element.Int64);
  return names.map((_, column) => {
    const own = keys.map((__, place) => values[place * names.length + column]);
    return graph.cast(graph.encode(key, integers("keys_int64s", keys), floats("values_floats", own)), Element.Double);
  });
}

function derivedColumns(graph: Graph, derived: Derived, features: readonly Feature[]): string[] {
  switch (derived.kind) {
    case "calendar":
      return derived.parts.map((part) => calendarColumn(graph, graph.column(derived.sources[0]), part));
    case "lookup":
      return lookupColumns(graph, derived, features);
    case "arithmetic": {
      const exact = graph.apply(
        OPERATORS[derived.operator],
        derived.sources.map((column) => graph.column(column)),
      );
      const single = graph.cast(graph.cast(exact, Element.Float), Element.Double);
      // An infinity less itself is NaN, which is missing.
      return [graph.apply("Add", [single, graph.apply("Sub", [single, single])])];
    }
    default:
      throw cannotHold("ONNX", `the derived feature ${show(derived.names[0])}`);
  }
}

/** `output` names the table of all the features. */
export function featureOperators({ features, derived }: FeatureSchema): { operators: Field[]; output: string } {
  if (!derived) return { operators: [], output: "input" };
  const graph = new Graph();
  const columns = derived.flatMap((own) => derivedColumns(graph, own, features));
  return { output: graph.apply("Concat", ["input", ...columns], setting("axis", 1)), operators: graph.operators };
}
