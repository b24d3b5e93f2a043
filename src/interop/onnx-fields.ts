// The parts of an ONNX graph. Field numbers are onnx.proto's.

import { type Field, integer, nested, packedIntegers, text } from "./protobuf.js";

export const Element = { Float: 1, Int64: 7, Double: 11 } as const;
export const AttributeType = { Integer: 2, Tensor: 4, Floats: 6, Integers: 7, Texts: 8 } as const;

export function attribute(name: string, type: number, ...value: Field[]): Field {
  return nested(5, [text(1, name), ...value, integer(20, type)]);
}

export function setting(name: string, value: number): Field {
  return attribute(name, AttributeType.Integer, integer(3, value));
}

export function integers(name: string, values: readonly number[]): Field {
  return attribute(name, AttributeType.Integers, packedIntegers(8, values));
}

export function floats(name: string, values: readonly number[]): Field {
  return attribute(name, AttributeType.Floats, nested(7, [new Uint8Array(Float32Array.from(values).buffer)]));
}

/** A list of doubles. */
export function tensor(name: string, values: readonly number[]): Field {
  const fields = [
    integer(1, values.length),
    integer(2, Element.Double),
    nested(9, [new Uint8Array(Float64Array.from(values).buffer)]),
  ];
  return attribute(name, AttributeType.Tensor, nested(5, fields));
}

export function operator(type: string, inputs: readonly string[], output: string, ...rest: Field[]): Field {
  return nested(1, [...inputs.map((name) => text(1, name)), text(2, output), text(4, type), ...rest]);
}
