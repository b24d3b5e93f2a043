import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";
import { softwareGpuEnvironment } from "./test/support/software-gpu.js";

// The loader reads LD_LIBRARY_PATH when a process starts, so it is set here for the test processes to inherit.
Object.assign(process.env, softwareGpuEnvironment());

export default defineConfig({
  test: {
    projects: [
      {
        extends: true,
        test: { name: "main", include: ["test/**/*.test.ts"], exclude: ["test/{runtimes,cluster}/**"] },
      },
      { extends: true, test: { name: "cluster", include: ["test/cluster/*.test.ts"] } },
      { extends: true, test: { name: "runtimes", include: ["test/runtimes/*.test.ts"] } },
    ],
    pool: "forks",
    // On two cores the default is one, though many tests spend their time waiting for a child or a device.
    maxWorkers: Math.max(2, availableParallelism() - 1),
    server: { deps: { external: [/\/dist\//] } },
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
