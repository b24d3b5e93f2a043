import { availableParallelism } from "node:os";
import { resolve } from "node:path";
import { defineConfig } from "vitest/config";
import { generatedModules } from "./scripts/vite-plugin.js";
import { softwareGpuEnvironment } from "./test/support/software-gpu.js";

// The loader reads LD_LIBRARY_PATH when a process starts, so it is set here for the test processes to inherit.
Object.assign(process.env, softwareGpuEnvironment());

/** The folders whose tests import or run dist, by project. All other tests run on the source. */
const BUILT = { package: ["package", "browser", "cli"], cluster: ["cluster"], runtimes: ["runtimes"] };
const testsIn = (folders: readonly string[]): string[] => folders.map((folder) => `test/${folder}/**/*.test.ts`);
const ON_SOURCE = [
  { name: "library", include: ["test/**/*.test.ts"], exclude: testsIn([...Object.values(BUILT).flat(), "shaders"]) },
  { name: "shaders", include: testsIn(["shaders"]) },
];

export default defineConfig({
  server: { watch: { ignored: ["**/src/generated/**", "**/dist/**", "**/bench/.cache/**"] } },
  test: {
    projects: [
      ...ON_SOURCE.map((test) => ({
        extends: true as const,
        plugins: [generatedModules()],
        resolve: { alias: [{ find: /^dawnwood(\/\w+)?$/, replacement: `${resolve("src")}$1/index.ts` }] },
        test,
      })),
      ...Object.entries(BUILT).map(([name, folders]) => ({
        extends: true as const,
        test: { name, include: testsIn(folders), server: { deps: { external: [/\/dist\//] } } },
      })),
    ],
    coverage: {
      include: ["src/**/*.ts"],
      // WebAssembly, and what runs only in a worker, a page or a process of its own.
      exclude: ["**/kernels/**", "src/{generated,ambient,workers,cli,playground,cluster}/**"],
      reporter: ["text-summary", "html"],
    },
    pool: "forks",
    // On two cores the default is one, though many tests spend their time waiting for a child or a device.
    maxWorkers: Math.max(2, availableParallelism() - 1),
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
