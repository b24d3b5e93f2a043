// Opens a device for each kind of job, once the pipelines that the job needs have passed their checks there.

import { range } from "../../base/numeric/math.js";
import type { Cells } from "../../table/storage/cells.js";
import type { Tree } from "../../tree/tree.js";
import type { Workload } from "../workload.js";
import type { Check } from "./check/check.js";
import { verify } from "./check/check.js";
import { explainCheck } from "./check/explain.js";
import { gradientsCheck } from "./check/gradients.js";
import { growthCheck } from "./check/growth.js";
import { lossCheck } from "./check/loss.js";
import { recordsCheck } from "./check/records.js";
import { residualsCheck } from "./check/residuals.js";
import { walkCheck } from "./check/walk.js";
import type { GpuAccess } from "./device/context.js";
import type { Placement } from "./grow/placement.js";
import { formatOf } from "./grow/rows.js";
import type { Shape } from "./grow/shape.js";
import { trainingFormat } from "./grow/shape.js";
import { GpuWorkspace } from "./grow/workspace.js";
import { GpuEvaluator, hasOblique } from "./predict/evaluate.js";
import { GpuExplainer, pointsFor } from "./predict/explain.js";

function trainingChecks(workload: Workload, shape: Shape): Check[] {
  const { loss, metric, refit } = workload;
  const oblique = shape.cells !== undefined;
  const formats = [...(shape.boosted ? [trainingFormat(workload, shape)] : []), ...shape.validation];
  return [
    ...(loss ? [gradientsCheck(workload, shape, loss)] : []),
    recordsCheck(workload, shape),
    growthCheck(workload, shape),
    ...formats.map((format) => walkCheck(format, oblique)),
    ...(metric && shape.validation.length > 0 ? [lossCheck(metric)] : []),
    ...(refit ? [residualsCheck(workload, shape)] : []),
  ];
}

export async function openWorkspaces(
  access: GpuAccess,
  { shards, takeTurns, workload, shape }: Placement,
): Promise<GpuWorkspace[]> {
  await verify(access, trainingChecks(workload, shape));
  return Promise.all(range(takeTurns ? 1 : shards).map(() => GpuWorkspace.open(access, workload, shape, takeTurns)));
}

/** `cells` shows what the rows will be like. */
export async function openEvaluator(
  access: GpuAccess,
  trees: readonly Tree[],
  base: readonly number[],
  cells: Cells,
): Promise<GpuEvaluator> {
  const format = formatOf(cells);
  await verify(access, [walkCheck(format, hasOblique(trees))]);
  return new GpuEvaluator(access, trees, base, cells, format).ready();
}

/** The trees have no oblique split. */
export async function openExplainer(
  access: GpuAccess,
  trees: readonly Tree[],
  outputs: number,
  cells: Cells,
): Promise<GpuExplainer> {
  const [format, points] = [formatOf(cells), pointsFor(trees, cells.columns)];
  await verify(access, [explainCheck(format, points)]);
  return new GpuExplainer(access.context(), trees, outputs, cells, format, points).ready();
}
