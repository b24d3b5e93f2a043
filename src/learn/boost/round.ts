// One round of boosting: gradients, and then for each output a sample, a tree and an update.

import type { BinnedData } from "../../backend/placement.js";
import { timed } from "../../backend/run.js";
import type { Scheduler } from "../../backend/scheduler.js";
import { invalidData } from "../../base/errors.js";
import { range } from "../../base/math.js";
import { hash, Purpose, shuffle } from "../../base/random.js";
import { Grower } from "../../grow/grower.js";
import { type Node, toTree } from "../../grow/node.js";
import { checkOptimalSize } from "../../grow/optimal.js";
import type { Ground, GrowthRules, Seed } from "../../grow/rules.js";
import { spreadOfRound } from "../../grow/thresholds.js";
import type { Tree } from "../../tree/tree.js";
import { Engine } from "../engine.js";
import { averageLeafWeights, refitLeaves } from "./leaves.js";
import type { Objective } from "./objectives.js";
import type { BoosterSettings } from "./options.js";
import { shareOf } from "./rules.js";
import type { BoostingState } from "./state.js";

/** XGBoost's least gain. It is scaled down for a tree that could not gain 1 in all, so that tiny targets train. */
const LEAST_GAIN = 1e-6;

export interface Recipe {
  readonly settings: BoosterSettings;
  readonly objective: Objective;
  readonly rules: GrowthRules;
}

export class Booster {
  private readonly grower: Grower;
  private readonly engine: Engine;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly recipe: Recipe,
    private readonly state: BoostingState,
    ground: Ground,
    data: BinnedData,
  ) {
    const { rules } = recipe;
    if (rules.optimal) checkOptimalSize(ground.table, rules);
    this.grower = new Grower(ground, rules, scheduler.pool.pacer);
    this.engine = new Engine(scheduler, this.grower, { data, channels: ground.channels, rules, hostBelow: 0 });
  }

  /** The round's trees, or nothing if canaries blocked every root. */
  async round(round: number): Promise<Tree[] | undefined> {
    const { state, scheduler } = this;
    const { settings, objective } = this.recipe;
    const trees: Tree[] = [];
    let blocked = true;
    await timed(scheduler.run, "gradients", () => state.computeGradients());
    for (let output = 0; output < objective.outputs; output++) {
      const seed = await timed(scheduler.run, "gradients", () => this.seed(round, output));
      let { nodes, owners } = await this.grow(seed);
      if (nodes[0].blocked && round === 0 && settings.firstStageRetryFilter) {
        ({ nodes, owners } = await this.grow({ ...seed, canaryFilter: settings.firstStageRetryFilter }));
      }
      blocked &&= nodes[0].blocked;
      this.settleWeights(nodes, owners, output);
      const stepOf = (node: Node | undefined): number => (node ? node.weight * settings.learningRate + 0 : 0);
      const tree = toTree(nodes, output, 1);
      for (let i = 0; i < nodes.length; i++) {
        tree.value[i] = stepOf(nodes[i]);
        tree.cover[i] = nodes[i].sums[1];
        if (!Number.isFinite(tree.value[i]))
          throw invalidData(`Round ${round}: a leaf's value overflowed. Lower learningRate, or raise l2.`);
      }
      await timed(scheduler.run, "gradients", () => state.addLeafValues(output, Array.from(owners, stepOf)));
      trees.push(tree);
    }
    return blocked ? undefined : trees;
  }

  private async seed(round: number, output: number): Promise<Seed> {
    const { settings, rules } = this.recipe;
    const roundKey = hash(settings.seed, round);
    const key = hash(roundKey, output);
    const statistics = await this.state.sample(output, hash(roundKey, Purpose.Rows), settings);
    const count = shareOf(rules.featureCount, settings.colsampleByTree);
    let features = range(rules.featureCount);
    if (count < features.length)
      features = shuffle(features, hash(key, Purpose.TreeFeatures), 0, count)
        .slice(0, count)
        .sort((a, b) => a - b);
    const reach = (statistics.valueTotal * statistics.valueTotal) / statistics.weightTotal;
    const minGain = Math.max(settings.gamma, LEAST_GAIN * (reach < 1 ? reach : 1), Number.MIN_VALUE);
    const canaryFilter = settings.canaries ? settings.canaryFilter : undefined;
    const spread = settings.spreadThresholds ? spreadOfRound(round) : undefined;
    return { statistics, key, features, minGain, canaryFilter, spread };
  }

  private grow(seed: Seed): Promise<{ nodes: readonly Node[]; owners: Node[] }> {
    return timed(this.scheduler.run, "growth", () =>
      this.engine.run(async () => {
        const { nodes, assignRows } = await this.grower.grow(seed);
        return { nodes, owners: await assignRows(this.state.rowNodes) };
      }),
    );
  }

  private settleWeights(nodes: readonly Node[], owners: readonly Node[], output: number): void {
    const { settings, objective, rules } = this.recipe;
    if (settings.missingNodeTreatment === "averageLeafWeight") averageLeafWeights(nodes);
    if (objective.refit === undefined) return;
    const { targets, weights, rows } = this.state;
    const margins = this.state.margins(output);
    refitLeaves(nodes, {
      level: objective.refit,
      residualOf: (row) => targets[row] - margins[row],
      weights,
      rowNodes: this.scheduler.pool.heap.words(this.state.rowNodes, rows),
      owners,
      monotone: rules.monotone,
      maxDeltaStep: objective.maxDeltaStep,
    });
  }
}
