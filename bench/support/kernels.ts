// What real GPUs' compilers make of the hot kernels, and how much a tree's histograms flush.

import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { Dataset, trainBooster } from "dawnwood";
import { capturePipelines, commonPathOf } from "../../scripts/shaders/capture.js";
import {
  compileFor,
  GPU_NAMES,
  installCompilers,
  instructionsPerCell,
  writeSpirv,
} from "../../scripts/shaders/compilers.js";
import { openDevice, replace } from "./device.js";
import { CACHE, printHeader, printRow } from "./harness.js";
import { syntheticRows } from "./synthetic.js";

const SHAPE = { columns: 28, classes: 2 };

function tableOf(rows: number): Dataset {
  const { values, target } = syntheticRows(SHAPE, 0, rows);
  return Dataset.fromMatrix({ values, rows, columns: SHAPE.columns }, { target });
}

/** Counts the workgroups that the histogram kernel is launched with from now on. */
function countHistogramWorkgroups(device: GPUDevice): () => number {
  let workgroups = 0;
  const createEncoder = device.createCommandEncoder.bind(device);
  const watch = (pass: GPUComputePassEncoder): GPUComputePassEncoder => {
    const [setPipeline, dispatch] = [pass.setPipeline.bind(pass), pass.dispatchWorkgroups.bind(pass)];
    let label = "";
    return replace(pass, {
      setPipeline(pipeline) {
        label = pipeline.label;
        return setPipeline(pipeline);
      },
      dispatchWorkgroups(x, y = 1) {
        if (label === "histogram") workgroups += x * y;
        return dispatch(x, y);
      },
    });
  };
  replace(device, {
    createCommandEncoder() {
      const encoder = createEncoder();
      const begin = encoder.beginComputePass.bind(encoder);
      return replace(encoder, { beginComputePass: (descriptor) => watch(begin(descriptor)) });
    },
  });
  return () => workgroups;
}

export async function kernelsTable(): Promise<void> {
  const folder = `${CACHE}/shaders`;
  mkdirSync(folder, { recursive: true });
  installCompilers();
  const device = await openDevice({ maxComputeWorkgroupStorageSize: 32768 });
  const small = tableOf(2000);
  const options = { task: "classification", nEstimators: 1 } as const;
  await capturePipelines(
    device,
    { binary: (where) => trainBooster(small, { ...options, validation: small, metric: "logLoss", ...where }) },
    folder,
  );
  const files = ["binary.histogram", "common.gradients", "binary.gradients", "binary.loss"].map(
    (name) => `${folder}/${name}.wgsl`,
  );
  writeFileSync(files[1], commonPathOf(readFileSync(files[2], "utf8")));
  writeSpirv(files);
  printHeader(
    "Instructions",
    "Histogram, for a cell",
    "Logistic gradient, common path",
    "Logistic gradient, in all",
    "Log loss",
  );
  for (const gpu of GPU_NAMES) {
    const [histogram, ...others] = compileFor(gpu, files);
    const perCell = gpu === "RDNA2" || gpu === "Ampere" ? instructionsPerCell(gpu, histogram.listing) : "";
    printRow(gpu, perCell, ...others.map(({ instructions }) => instructions));
  }

  const counted = countHistogramWorkgroups(device);
  await trainBooster(tableOf(1e6), { ...options, backend: "gpu", device });
  // A workgroup flushes each of its sums with at most one atomic, and rarely a second for a carry.
  const sums = 2 * 256 * 4 * Number(/const STRIPS = (\d+)u/.exec(readFileSync(files[0], "utf8"))?.[1]);
  printHeader("For one tree", "Histogram workgroups", "Flushed atomics, at most");
  printRow("1M × 28, depth 6", counted(), `${((counted() * sums) / 1e6).toFixed(1)}M`);
  device.destroy();
}
