// Every pipeline, through the compilers of GPUs and runtimes that no test can run on.

import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { openDevice } from "../../bench/support/device.js";
import { capturePipelines, commonPathOf } from "../../scripts/shaders/capture.js";
import {
  compileFor,
  GPU_NAMES,
  installCompilers,
  instructionsPerCell,
  translate,
  writeSpirv,
} from "../../scripts/shaders/compilers.js";
import { GPU_SUITE } from "../../src/cli/gpu-suite.js";

const folder = mkdtempSync(`${tmpdir()}/dawnwood-`);
const commonPath = `${folder}/common.gradients.wgsl`;
let files;

beforeAll(async () => {
  installCompilers();
  const device = await openDevice({ maxComputeWorkgroupStorageSize: 32768 });
  files = await capturePipelines(device, GPU_SUITE, folder);
  device.destroy();
  writeFileSync(commonPath, commonPathOf(readFileSync(`${folder}/binary.gradients.wgsl`, "utf8")));
  writeSpirv([...files, commonPath]);
}, 1_200_000);
afterAll(() => rmSync(folder, { recursive: true }));

/** The heads of functions that are defined more than once. */
function doubledIn(source) {
  const heads = source.match(/^\w[^;=\n(]*\([^;{]*\)(?=\s*\{)/gm);
  expect(heads.length).toBeGreaterThan(0);
  return heads.filter((head, index) => heads.indexOf(head) !== index);
}

test("the suite has every kernel", () => {
  expect(new Set(files.map((file) => file.split(".").at(-2))).size).toBe(24);
});

test("naga translates every pipeline, and its HLSL and MSL define nothing twice", () => {
  const doubled = files.flatMap((file) => {
    expect(translate(file, "spv").length).toBeGreaterThan(0);
    const sources = [translate(file, "hlsl"), translate(file, "metal")];
    return sources.flatMap((source) => doubledIn(`${source}`).map((head) => `${basename(file)}: ${head}`));
  });
  expect(doubled).toEqual([]);
});

test("a doubled definition is noticed", () => {
  const file = `${folder}/doubled.main.wgsl`;
  const aliases = "alias A = vec2<u32>; alias B = vec2<u32>; @group(0) @binding(0) var<storage, read_write> out: A;";
  writeFileSync(file, `${aliases} @compute @workgroup_size(1) fn main() { out = (out | A()) ^ (out & B()); }`);
  expect(doubledIn(`${translate(file, "hlsl")}`)).toHaveLength(1);
});

test.each(GPU_NAMES)(
  "no pipeline spills registers on %s",
  (gpu) => {
    const compiled = compileFor(gpu, files);
    expect(files.filter((_, index) => compiled[index].spills > 0).map((file) => basename(file))).toEqual([]);
  },
  600_000,
);

test.each(["RDNA2", "Ampere"])("the hot kernels keep within their budgets of instructions on %s", (gpu) => {
  const [histogram, gradients, loss] = compileFor(gpu, [
    `${folder}/binary.histogram.wgsl`,
    commonPath,
    `${folder}/binary.loss.wgsl`,
  ]);
  expect(instructionsPerCell(gpu, histogram.listing)).toBeLessThanOrEqual(20);
  expect(gradients.instructions).toBeLessThanOrEqual(900);
  expect(loss.instructions).toBeLessThan(6000);
});
