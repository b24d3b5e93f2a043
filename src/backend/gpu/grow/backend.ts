// The GPU backend. Rows, margins and histograms stay on the device. It runs ahead on its own guesses, and answers the
// host from those for as long as the host's splits agree with them.

import type { Tree } from "../../../tree/tree.js";
import type { Heap } from "../../../wasm/heap.js";
import { type Magnitudes, type Scale, scaleOf } from "../../../wasm/records.js";
import type { Route } from "../../../wasm/route.js";
import type { NodeAnswer, Query, RootAnswer, Shard, SumsRequest, TreeStart } from "../../contract.js";
import { sameChoices } from "../../contract.js";
import type { HistogramStore } from "../../histogram-store.js";
import { weighsAsMeasured } from "../../totals.js";
import type { Rows } from "../../workload.js";
import { TrainingAudit } from "../check/audit.js";
import type { Download } from "../device/context.js";
import { wrongResult } from "../device/failure.js";
import { AnswerReader } from "./answers.js";
import { isGuess, requestForAll } from "./choices.js";
import { DeviceNode, forEachBelow } from "./nodes.js";
import { readMagnitudes, readRanks, readScale } from "./records.js";
import type { GpuResiduals } from "./residuals.js";
import { SCALE_BYTES } from "./shape.js";
import { NO_SPECULATION, SpeculationPlanner } from "./speculation.js";
import { type NodeTask, slotsFor, Trip } from "./trip.js";
import type { GpuWorkspace } from "./workspace.js";

interface GrowingTree {
  /** By the host's numbers. */
  readonly nodes: DeviceNode[];
  readonly root: DeviceNode;
  /** The columns that it may use, and the request for all of them. */
  readonly columns: readonly number[];
  readonly forAll: SumsRequest;
  scale?: Scale;
}

function sameStarts(a: readonly TreeStart[], b: readonly TreeStart[]): boolean {
  const fields = ["tree", "round", "output", "sampleKey"] as const;
  const same = (start: TreeStart, i: number): boolean =>
    fields.every((field) => start[field] === b[i][field]) && sameChoices(start.request, b[i].request);
  return a.length === b.length && a.every(same);
}

export class GpuBackend implements Shard {
  readonly treesAtOnce: number;
  readonly batchSize: number;
  readonly speculation = 64;
  private readonly trees: GrowingTree[] = [];
  private readonly planner: SpeculationPlanner;
  private readonly reader: AnswerReader;
  private readonly audit: TrainingAudit;
  /** The last round in which trees were added. */
  private addedIn?: number;
  /** The output of the tree that `findLeaves` was last given. */
  private refitted = 0;
  /** The round of the gradients, and the outputs whose records have since been uploaded, and sampled. */
  private round = -1;
  private readonly uploaded = new Set<number>();
  private readonly sampled = new Set<number>();
  /** The trees that `validate` began. */
  private begun?: { readonly starts: readonly TreeStart[]; readonly roots: RootAnswer[] };
  /** Grows when features tie so often that their leads do not fit. */
  private leadRoom = 1;
  private recordsCopy?: Float32Array;

  constructor(
    private readonly workspace: GpuWorkspace,
    private readonly heap: Heap,
    private readonly store: HistogramStore,
    private readonly rows: Rows,
  ) {
    this.treesAtOnce = workspace.shape.trees;
    this.batchSize = workspace.workload.gain ? workspace.shape.slots : Math.min(workspace.shape.slots, store.batchSize);
    this.planner = new SpeculationPlanner(workspace.workload);
    this.audit = new TrainingAudit(workspace, heap, rows);
    this.reader = new AnswerReader(workspace.context.access, workspace.workload, store);
  }

  get crowded(): boolean {
    return this.store.crowded;
  }

  /** Brings the rows and the starts' records onto the device. */
  private async enter(starts: readonly TreeStart[]): Promise<void> {
    const { workspace, rows } = this;
    await workspace.occupy(rows);
    for (const { round, output, records, sampleKey } of starts) {
      if (round !== this.round) {
        this.round = round;
        this.uploaded.clear();
        this.sampled.clear();
        workspace.gradients?.compute(rows.count, sampleKey);
      }
      if (!records || this.uploaded.has(output)) continue;
      const { from, offset } = workspace.records.recordsOf(rows, output);
      workspace.context.upload(from, offset, records);
      this.uploaded.add(output);
    }
  }

  async rankRows(starts: readonly TreeStart[]): Promise<Float64Array[]> {
    await this.enter(starts);
    const { context, records } = this.workspace;
    const downloads = starts.map((start) => records.rank(this.rows, start));
    return context.read(downloads, (all, offsets) =>
      downloads.map(({ bytes }, i) => readRanks(all, offsets[i], bytes)),
    );
  }

  private launchMeasures(starts: readonly TreeStart[]): Download[] {
    if (starts.length === 0) return [];
    const samples = starts.map(({ output }) => !this.sampled.has(output));
    for (const { output } of starts) this.sampled.add(output);
    return this.workspace.records.measure(this.rows, starts, samples);
  }

  async measure(starts: readonly TreeStart[]): Promise<Magnitudes[]> {
    await this.enter(starts);
    const downloads = this.launchMeasures(starts);
    return this.workspace.context.read(downloads, (bytes, offsets) =>
      starts.map((_, i) => readMagnitudes(bytes, offsets[i])),
    );
  }

  private makeTrip(tasks: readonly NodeTask[]): Trip {
    const { workspace, planner, trees } = this;
    const speculation = workspace.workload.gain?.speculative ? planner.plan(tasks, trees) : NO_SPECULATION;
    return new Trip(workspace, this.store, tasks, speculation, this.leadRoom);
  }

  /** Ends a trip. `use` gets the `others`, which share it. */
  private async endTrip<T>(
    trip: Trip,
    others: readonly Download[],
    use: (bytes: ArrayBuffer, offsets: readonly number[]) => T,
  ): Promise<T> {
    trip.launch();
    return this.workspace.context.read([...others, ...trip.downloads], (bytes, offsets) => {
      const wanted = this.leadRoom * trip.finish(bytes, offsets.slice(others.length));
      this.leadRoom = Math.max(1, 0.8 * this.leadRoom, 1.5 * wanted);
      return use(bytes, offsets);
    });
  }

  /** Starts trees. `use` gets the `others`, which share the trip. */
  private async begin(
    starts: readonly TreeStart[],
    others: readonly Download[] = [],
    use?: (bytes: ArrayBuffer, offsets: readonly number[]) => void,
  ): Promise<RootAnswer[]> {
    const { workspace, rows } = this;
    await this.enter(starts);
    this.planner.beginTrees();
    const tasks = starts.map(({ tree, key = 0, columns, request }): NodeTask => {
      const earlier = this.trees[tree];
      if (earlier) this.discard(earlier.root);
      const node = Object.assign(new DeviceNode(tree, 0, key), {
        start: tree * workspace.shape.rows,
        size: rows.count,
      });
      const forAll = earlier?.columns === columns ? earlier.forAll : requestForAll(workspace.workload, columns);
      this.trees[tree] = { nodes: [node], root: node, columns, forAll };
      workspace.trees.setColumns(tree, columns);
      return { node, requests: [request] };
    });
    const trip = this.makeTrip(tasks);
    const unscaled = starts.filter(({ scale }) => !scale);
    const measures = this.launchMeasures(unscaled);
    const scales = workspace.records.quantize(rows, starts);
    const audited = this.audit.ofStarts(starts);
    const downloads = [...others, scales, ...measures, ...audited.downloads];
    const used = await this.endTrip(trip, downloads, (bytes, offsets) => {
      use?.(bytes, offsets);
      audited.check(bytes, offsets.slice(others.length + 1 + measures.length));
      return starts.map((start) => {
        const measured = offsets[others.length + 1 + unscaled.indexOf(start)];
        this.trees[start.tree].scale =
          start.scale ?? scaleOf(readMagnitudes(bytes, measured), workspace.workload.channels);
        return readScale(bytes, offsets[others.length] + start.tree * SCALE_BYTES);
      });
    });
    await this.audit.checkRecords(starts, used, this.addedIn !== this.round);
    return starts.map((start, index) => this.rootAnswer(start, used[index]));
  }

  /** `used` is the shifts that the device rounded the records at. */
  private rootAnswer(start: TreeStart, used: Pick<Scale, "valueShift" | "weightShift">): RootAnswer {
    const { context, workload } = this.workspace;
    const { root } = this.trees[start.tree];
    const scale = this.trees[start.tree].scale as Scale;
    if (used.valueShift !== scale.valueShift || used.weightShift !== scale.weightShift)
      throw wrongResult(context.access, "scale", "it scaled the gradients otherwise than the host would");
    const answer = this.answerOf(root, start.request);
    // A given scale may be of more rows than these.
    const isMeasured = !start.scale && root.histogram;
    if (
      isMeasured &&
      !weighsAsMeasured(workload, root.histogram as Float64Array, start.request.full[0], scale, root.size)
    )
      throw wrongResult(context.access, ["quantize", "histogram"], "a root does not have the weight of its rows");
    return { ...answer, scale };
  }

  async startTrees(starts: readonly TreeStart[]): Promise<RootAnswer[]> {
    const { begun } = this;
    this.begun = undefined;
    return begun && sameStarts(begun.starts, starts) ? begun.roots : this.begin(starts);
  }

  hasSpeculated(tree: number, id: number, route: Route): boolean {
    const node = this.trees[tree].nodes[id];
    return node.guessed && isGuess(node.route as Route, route);
  }

  private answerOf(node: DeviceNode, request: SumsRequest | undefined): NodeAnswer {
    const { size, tree } = node;
    return request ? { size, sums: this.reader.sumsOf(node, request, this.trees[tree].scale as Scale) } : { size };
  }

  /** Brings a node's rows back to its own list, from wherever guesses have taken them. */
  private gather(node: DeviceNode): void {
    const { context, buffers } = this.workspace;
    const lists = [buffers.evenList, buffers.oddList];
    forEachBelow(node, (below) => {
      if (below.children || below.list === node.list) return;
      context.copy(lists[below.list], lists[node.list], 4 * below.start, 4 * below.size);
      below.list = node.list;
    });
  }

  private drop(node: DeviceNode): void {
    this.workspace.trees.slots.release(node);
    this.store.release(node);
  }

  private discard(node: DeviceNode): void {
    this.drop(node);
    forEachBelow(node, (below) => this.drop(below));
  }

  /** Does the tasks, in as few trips as there are slots for. */
  private async run(tasks: readonly NodeTask[]): Promise<void> {
    const { workspace } = this;
    await workspace.occupy(this.rows);
    for (const { node, route } of tasks) {
      this.gather(node);
      if (!route || !node.children) continue;
      workspace.context.access.run.transfers.wrongGuesses++;
      forEachBelow(node, (below) => this.drop(below));
      node.children = undefined;
    }
    for (let first = 0, end = 0; first < tasks.length; first = end) {
      for (let slots = 0; end < tasks.length; end++) {
        slots += slotsFor(tasks[end]);
        if (slots > workspace.shape.slots && end > first) break;
      }
      await this.endTrip(this.makeTrip(tasks.slice(first, end)), [], () => {});
    }
  }

  async answer(queries: readonly Query[]): Promise<NodeAnswer[][]> {
    const tasks: NodeTask[] = [];
    for (const { tree, node: id, split, requests } of queries) {
      const { nodes, scale } = this.trees[tree];
      const node = nodes[id];
      this.store.release(node);
      this.planner.noteDepth(node.depth + 1);
      if (split && this.hasSpeculated(tree, id, split.route)) this.drop(Object.assign(node, { guessed: false }));
      else tasks.push({ node, route: split?.route, requests, scale });
    }
    if (tasks.length > 0) await this.run(tasks);
    return queries.map(({ tree, node: id, split, requests }) => {
      const { nodes } = this.trees[tree];
      if (!split) return [this.answerOf(nodes[id], requests[0])];
      return (nodes[id].children as DeviceNode[]).map((child, index) => {
        nodes[split.firstChild + index] = child;
        return this.answerOf(child, requests[index]);
      });
    });
  }

  release(tree: number, id: number): void {
    this.drop(this.trees[tree].nodes[id]);
  }

  /** The residuals' kernels. They take the records of the tree's output. */
  private async residuals(): Promise<GpuResiduals> {
    await this.workspace.occupy(this.rows);
    return this.workspace.residuals as GpuResiduals;
  }

  async residualQuantiles(tree: Tree): Promise<Float64Array> {
    return (await this.residuals()).quantiles(this.rows.count, tree);
  }

  async findLeaves(tree: Tree): Promise<void> {
    (await this.residuals()).findLeaves(this.rows.count, tree);
    this.refitted = tree.output;
  }

  async weighResiduals(firstLeaf: number, prefixes: Uint32Array, digit: number): Promise<Float64Array> {
    return (await this.residuals()).weigh(this.rows.count, this.refitted, firstLeaf, prefixes, digit);
  }

  async addTrees(trees: readonly Tree[]): Promise<void> {
    const { workspace, rows } = this;
    await workspace.occupy(rows);
    workspace.margins?.setTrees(trees).walk(rows.count, 1, workspace.shape.rows);
    workspace.validation.addTrees(rows.validation, trees);
    this.audit.addTrees(trees);
    this.addedIn = this.round;
  }

  async validate(next?: readonly TreeStart[]): Promise<Float64Array[]> {
    const { context, validation } = this.workspace;
    await this.workspace.occupy(this.rows);
    const scores = validation.score(this.rows.validation);
    const audited = this.audit.ofValidation();
    const downloads = [...scores, ...audited.downloads];
    let found: Float64Array[] = [];
    const use = (bytes: ArrayBuffer, offsets: readonly number[]): void => {
      audited.check(bytes, offsets.slice(scores.length));
      found = scores.map((download, i) => validation.read(bytes, offsets[i], download));
    };
    if (next) this.begun = { starts: next, roots: await this.begin(next, downloads, use) };
    else await context.read(downloads, use);
    return found;
  }

  async readMargins(): Promise<readonly Float64Array[]> {
    const { context, buffers, shape, workload } = this.workspace;
    await this.workspace.occupy(this.rows);
    const bytes = 8 * shape.rows * workload.outputs;
    const all = await context.read(
      [{ from: buffers.margins, bytes }],
      (read) => new Float64Array(read.slice(0, bytes)),
    );
    return Array.from({ length: workload.outputs }, (_, k) =>
      all.subarray(k * shape.rows, k * shape.rows + this.rows.count),
    );
  }

  async readRecords({ output }: TreeStart): Promise<Float32Array> {
    const { context, records } = this.workspace;
    await this.workspace.occupy(this.rows);
    const download = records.recordsOf(this.rows, output);
    this.recordsCopy ??= this.heap.newSingles(download.bytes / 4);
    const copy = this.recordsCopy;
    await context.read([download], (bytes) => copy.set(new Float32Array(bytes, 0, copy.length)));
    return copy;
  }
}
