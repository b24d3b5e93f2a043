// Collects the pipelines that jobs compile.

import { writeFileSync } from "node:fs";

/** A job that runs on the device that it is given. */
export type Job = (where: { backend: "gpu"; device: GPUDevice }) => Promise<unknown>;

/** Runs the jobs, and writes each new pipeline to `folder` as JOB.ENTRY_POINT.wgsl. It gives the files' paths. */
export async function capturePipelines(
  device: GPUDevice,
  jobs: Readonly<Record<string, Job>>,
  folder: string,
): Promise<string[]> {
  const files: string[] = [];
  const create = device.createShaderModule.bind(device);
  for (const [name, job] of Object.entries(jobs)) {
    const value = (descriptor: GPUShaderModuleDescriptor): GPUShaderModule => {
      // A job may have several forms of one kernel.
      const forms = files.filter((file) => new RegExp(`/${name}\\d*\\.${descriptor.label}\\.`).test(file)).length;
      files.push(`${folder}/${name}${forms || ""}.${descriptor.label}.wgsl`);
      writeFileSync(files[files.length - 1], descriptor.code);
      return create(descriptor);
    };
    Object.defineProperty(device, "createShaderModule", { value, configurable: true });
    await job({ backend: "gpu", device });
  }
  return files;
}

/** The gradient kernel without its second try on integers, which leaves the path that nearly every row takes. */
export function commonPathOf(code: string): string {
  const retry = "if (!endNative()) { writeRecords(row); }";
  if (!code.includes(retry)) throw new Error("The gradient kernel has no second try.");
  return code.replace(retry, "if (!endNative()) { records[row] = vec2(0u); }");
}
