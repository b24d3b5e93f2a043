// One round of boosting: for each output, gradients, a sample, a tree and an update.

import type { Backend, RootAnswer, TreeStart } from "../../backend/contract.js";
import { invalidData } from "../../base/errors.js";
import { clamp, range } from "../../base/numeric/math.js";
import { drawFeatures, hash, Purpose } from "../../base/random.js";
import { toTree } from "../../grow/assemble.js";
import { BackendGrowers, type StartedTree } from "../../grow/grower.js";
import { Requests, searchesRows } from "../../grow/requests.js";
import type { Node } from "../../split/node.js";
import type { TrainingTable, TreeInputs } from "../../split/rules.js";
import { spreadOfRound } from "../../split/thresholds.js";
import { growsInKernel, TreeKernel } from "../../split/whole-tree/kernel.js";
import type { Tree } from "../../tree/tree.js";
import type { Pool } from "../../wasm/pool.js";
import type { Scale } from "../../wasm/records.js";
import type { BoosterJob } from "./job.js";
import { averageLeafWeights, type GrownTree, refitLeaves } from "./leaves.js";
import type { OpenRows } from "./rows.js";
import { drawTreeFeatures } from "./rules.js";

/** XGBoost's least gain. It is scaled down for a tree that could not gain 1 in all, so that tiny targets train. */
const LEAST_GAIN = 1e-6;

/** Trees that are to grow side by side. */
interface TreeGroup {
  readonly starts: readonly TreeStart[];
  readonly plans: readonly {
    readonly key: number;
    readonly features: readonly number[];
    readonly requests: Requests;
  }[];
}

function grownTree(nodes: readonly Node[], output: number): GrownTree {
  const tree = toTree(nodes, output, 1);
  const idle = new Set<number>();
  for (let place = 0; place < nodes.length; place++) {
    tree.value[place] = nodes[place].weight;
    tree.cover[place] = nodes[place].sums[1];
    if (nodes[place].split?.idle) idle.add(place);
  }
  return { tree, blocked: nodes[0].blocked, idle };
}

export class Booster {
  private growers?: BackendGrowers;
  private kernel?: TreeKernel;
  private readonly inKernel: boolean;
  private readonly searchesRows: boolean;
  private readonly allFeatures: readonly number[];
  private readonly training: TrainingTable;
  /** Whether a backend may leave out the features that cannot hold a node's best split. */
  private readonly bounding: boolean;
  private readonly hostGradients: OpenRows["hostGradients"];
  private lastGroup?: TreeGroup;

  constructor(
    private readonly pool: Pool,
    private readonly job: BoosterJob,
    { training, workload, hostGradients }: OpenRows,
  ) {
    const { rules } = job;
    this.inKernel = growsInKernel(rules, training);
    this.searchesRows = searchesRows(rules, training);
    this.allFeatures = range(rules.featureCount);
    this.training = training;
    this.bounding = workload.gain !== undefined;
    this.hostGradients = hostGradients;
  }

  /** The round's trees, which the backend has added, or nothing if canaries blocked every root. */
  async round(backend: Backend, round: number): Promise<Tree[] | undefined> {
    const { objective } = this.job;
    this.hostGradients?.compute(await backend.readMargins(), this.hostGradients.records);
    const trees: Tree[] = [];
    let blocked = true;
    while (trees.length < objective.outputs) {
      const grown = await this.grow(backend, this.groupFrom(backend, round, trees.length));
      const group: Tree[] = [];
      for (const own of grown) {
        blocked &&= own.blocked === true;
        group.push(await this.finishTree(backend, own, round));
      }
      await backend.addTrees(group, true);
      trees.push(...group);
    }
    return blocked ? undefined : trees;
  }

  /** What `round` will start first, if that can be known before its margins have been read. */
  firstStarts(backend: Backend, round: number): readonly TreeStart[] | undefined {
    return this.hostGradients ? undefined : this.groupFrom(backend, round, 0).starts;
  }

  private groupFrom({ treesAtOnce }: Backend, round: number, firstOutput: number): TreeGroup {
    const { settings, objective, rules } = this.job;
    const count = Math.min(treesAtOnce, objective.outputs - firstOutput);
    const last = this.lastGroup;
    if (last?.starts.length === count && last.starts[0].round === round && last.starts[0].output === firstOutput)
      return last;
    const roundKey = hash(settings.seed, round);
    const plans = range(count).map((tree) => {
      const key = hash(roundKey, firstOutput + tree);
      const features = drawTreeFeatures(this.allFeatures, settings.colsampleByTree, key);
      const columns = settings.canaries ? features.concat(features.map((f) => f + rules.featureCount)) : features;
      return { key, features, requests: new Requests(this.training, this.bounding, columns) };
    });
    const sampleKey = hash(roundKey, Purpose.Rows);
    const starts = plans.map(({ key, features, requests }, tree): TreeStart => {
      const output = firstOutput + tree;
      const records = this.hostGradients?.records[output];
      const request = requests.ofRoot(
        drawFeatures(features, key, rules.featuresPerNode).slice(0, rules.featuresPerNode),
      );
      return { tree, round, output, sampleKey, key, records, columns: requests.columns, request };
    });
    this.lastGroup = { starts, plans };
    return this.lastGroup;
  }

  private inputsOf({ tree, round }: TreeStart, { plans }: TreeGroup, scale: Scale, records?: Float32Array): TreeInputs {
    const { settings } = this.job;
    const { key, features } = plans[tree];
    const reach = (scale.valueTotal * scale.valueTotal) / scale.weightTotal;
    const minGain = Math.max(settings.gamma, LEAST_GAIN * (reach < 1 ? reach : 1), Number.MIN_VALUE);
    return {
      scale,
      records,
      key,
      features,
      minGain,
      spread: settings.spreadThresholds ? spreadOfRound(round) : undefined,
    };
  }

  /** An ordinary tree grows in one kernel, where the backend can lend that its rows. */
  private async grow(backend: Backend, group: TreeGroup): Promise<GrownTree[]> {
    if (!backend.lendRows || !this.inKernel) return this.growNodeByNode(backend, group);
    const [start] = group.starts;
    const lent = await backend.lendRows(start);
    this.kernel ??= new TreeKernel(this.pool, this.training, this.job.rules, lent);
    const tree = await this.kernel.growOn(lent, this.inputsOf(start, group, lent.scale, lent.records));
    return [{ tree: { ...tree, output: start.output } }];
  }

  private async growNodeByNode(backend: Backend, group: TreeGroup): Promise<GrownTree[]> {
    const { settings, rules } = this.job;
    const { starts, plans } = group;
    this.growers ??= new BackendGrowers(this.pool, this.training, rules, 0);
    const { growers } = this;
    const started = async (start: TreeStart, root: RootAnswer, filter: number): Promise<StartedTree> => {
      const records = this.searchesRows ? await backend.readRecords(start) : undefined;
      const canaryFilter = settings.canaries ? filter : undefined;
      const inputs = { ...this.inputsOf(start, group, root.scale, records), canaryFilter };
      return { start, requests: plans[start.tree].requests, root, inputs };
    };
    const growAll = async (these: readonly TreeStart[], filter: number): Promise<Node[][]> => {
      const roots = await backend.startTrees(these);
      const trees: StartedTree[] = [];
      for (const [index, start] of these.entries()) trees.push(await started(start, roots[index], filter));
      return growers.grow(backend, trees);
    };
    const grown = await growAll(starts, settings.canaryFilter);
    const retried = starts.filter(({ tree, round }) => round === 0 && grown[tree][0].blocked);
    if (settings.firstStageRetryFilter && retried.length > 0) {
      for (const [index, nodes] of (await growAll(retried, settings.firstStageRetryFilter)).entries())
        grown[retried[index].tree] = nodes;
    }
    return grown.map((nodes, tree) => grownTree(nodes, starts[tree].output));
  }

  private async finishTree(backend: Backend, grown: GrownTree, round: number): Promise<Tree> {
    const { settings, objective, rules } = this.job;
    const { tree } = grown;
    if (settings.missingNodeTreatment === "averageLeafWeight") averageLeafWeights(tree);
    if (objective.refit !== undefined)
      refitLeaves(grown, await backend.residualQuantiles(tree), rules.monotone, objective.maxDeltaStep);
    const longest = (settings.maxDeltaStep === undefined && objective.longestStep) || Infinity;
    for (let i = 0; i < tree.value.length; i++) {
      tree.value[i] = clamp(tree.value[i] * settings.learningRate, -longest, longest) + 0;
      if (!Number.isFinite(tree.value[i]))
        throw invalidData(`Round ${round}: a leaf's value overflowed. Lower learningRate, or raise l2.`);
    }
    return tree;
  }
}
