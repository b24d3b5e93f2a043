// Grows a forest's trees one at a time, for a GPU or for a caller whose next targets depend on the last tree.

import { Engine } from "../../backend/engine.js";
import type { Scheduler } from "../../backend/scheduler.js";
import { resident } from "../../binning/bin-rows.js";
import { binCount } from "../../binning/table.js";
import { BackendGrowers } from "../../grow/grower.js";
import { treeLimits } from "../../grow/requests.js";
import { growsInKernel, TreeKernel } from "../../split/whole-tree/kernel.js";
import type { Tree } from "../../tree/tree.js";
import { alone } from "../../wasm/tasks.js";
import { type ForestInputs, TreeTrainer, trainingTableOf } from "./tree-trainer.js";

const LEAST_BACKEND_ROWS = 1024;

export class TreeStepper {
  /** A node is worth a full histogram when searching its rows would touch several times as many cells. */
  readonly hostBelow: number;
  private readonly engine: Engine;
  private made?: TreeTrainer;
  private growers?: BackendGrowers;
  private kernel?: TreeKernel;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly forest: ForestInputs,
  ) {
    const { table, channels, rules } = forest;
    this.hostBelow = Math.max(LEAST_BACKEND_ROWS, (4 * binCount(table)) / rules.featuresPerNode);
    const workload = { layout: table, channels, outputs: 1, mostTrees: 1, limits: treeLimits(rules) };
    this.engine = new Engine(scheduler, workload, {
      firstRow: 0,
      count: table.rows,
      bins: resident(table),
      state: undefined,
      validation: [],
    });
  }

  private get trainer(): TreeTrainer {
    this.made ??= new TreeTrainer(this.forest, this.scheduler.pool.heap);
    return this.made;
  }

  /** Each row's weight in the last tree. */
  get drawnWeights(): Float64Array {
    return this.trainer.weights;
  }

  async growOnBackend(index: number, onGpu: boolean): Promise<Tree> {
    const { scheduler, forest, trainer } = this;
    this.growers ??= new BackendGrowers(scheduler.pool, trainingTableOf(forest), forest.rules, this.hostBelow);
    return trainer.growOnBackend(index, this.growers, await this.engine.backend(onGpu));
  }

  /** One step of the scheduler: tree `index`, on some of the features. */
  async grow(index: number, remaining: number, features: readonly number[]): Promise<Tree> {
    const { scheduler, forest, trainer } = this;
    const { heap, pacer } = scheduler.pool;
    const training = trainingTableOf(forest);
    trainer.features = features;
    let tree: Tree | undefined;
    await scheduler.step(remaining, async (onGpu) => {
      if (onGpu || !growsInKernel(forest.rules, training)) tree = await this.growOnBackend(index, onGpu);
      else {
        this.kernel ??= new TreeKernel(alone(heap, pacer), training, forest.rules);
        tree = await trainer.growInKernel(index, this.kernel);
      }
      return 1;
    });
    return tree as Tree;
  }
}
