import { transformSync } from "esbuild";
import { expect, test } from "vitest";
import { bindingsOf } from "../../scripts/generators/bindings.js";
import { fieldsOf } from "../../scripts/generators/shaders.js";

function load(source) {
  const module = { exports: {} };
  new Function("module", transformSync(bindingsOf(source), { loader: "ts", format: "cjs" }).code)(module);
  return module.exports;
}

test("a struct's writer stores each type as AssemblyScript reads it", () => {
  const { Mixed } = load(`export class Other { unused: i32; }
    export class Mixed { flag: u8; small: i16; share: f32; total: f64; other: Other; signed: i32; }`);
  expect([Mixed.size, Mixed.at]).toEqual([24, { flag: 0, small: 2, share: 4, total: 8, other: 16, signed: 20 }]);
  const buffer = new ArrayBuffer(24);
  Mixed.write(new DataView(buffer), 0, {
    flag: 200,
    small: -3,
    share: 0.5,
    total: 0.1,
    other: 2 ** 31 + 8,
    signed: -7,
  });
  expect([
    new Uint8Array(buffer)[0],
    new Int16Array(buffer)[1],
    new Float32Array(buffer)[1],
    new Float64Array(buffer)[1],
    new Uint32Array(buffer)[4],
    new Int32Array(buffer)[5],
  ]).toEqual([200, -3, 0.5, 0.1, 2 ** 31 + 8, -7]);
});

test.each(["i64", "v128", "bool", "Unknown"])("a field of type %s is refused by name", (type) => {
  expect(() => bindingsOf(`export class Job { field: ${type}; }`)).toThrow(`Job.field has the type ${type}`);
});

test("a kernel that takes no JavaScript number is refused", () => {
  const source = 'export function add(total: i64): void {}\nexport { add } from "./add";';
  expect(() => bindingsOf(source)).toThrow("add passes a i64");
});

test("a shader's launch holds only what the host can write as integers", () => {
  expect(fieldsOf("struct Launch { a: u32, b: vec2<u32> }", "Launch").map(({ pair }) => pair)).toEqual([false, true]);
  expect(() => fieldsOf("struct Launch { rate: f32 }", "Launch")).toThrow("Launch.rate has the type f32");
});
