import { totalmem } from "node:os";
import { expect, onTestFinished, test, vi } from "vitest";
import { memoryAllowance } from "../../src/base/platform.js";

test.each([
  [2 ** 20, 2 ** 20],
  [0, totalmem()],
  [2 ** 64, totalmem()],
])("with a container's limit of %s, the memory to go by is %s", (limit, wanted) => {
  const spy = vi.spyOn(process, "constrainedMemory").mockReturnValue(limit);
  onTestFinished(() => spy.mockRestore());
  expect(memoryAllowance()).toBe(wanted);
});
