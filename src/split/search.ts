// The one split search: the typed face of its kernels, with their rules and one thread's list of bins.

import type { Lead } from "../backend/contract.js";
import { powerOfTwo } from "../base/numeric/math.js";
import { type BinnedTable, binCount, mostBins } from "../binning/table.js";
import {
  CRITERION_ENTROPY,
  CRITERION_GAIN_RATIO,
  CRITERION_SECOND_ORDER,
  CRITERION_VARIANCE,
  MISSING_AVERAGE_WEIGHT,
  MISSING_OWN_WEIGHT,
  MISSING_PARENT_WEIGHT,
  Rules,
  SearchNode,
  Statistics,
  Workspace,
} from "../generated/kernels.js";
import type { Heap } from "../wasm/heap.js";
import { writeStatistics } from "../wasm/structs.js";
import type { Node } from "./node.js";
import { NodeRows } from "./node-rows.js";
import type { GrowthRules, TrainingTable, TreeInputs } from "./rules.js";

const CRITERIA = {
  secondOrder: CRITERION_SECOND_ORDER,
  variance: CRITERION_VARIANCE,
  entropy: CRITERION_ENTROPY,
  gainRatio: CRITERION_GAIN_RATIO,
  // The kernels only order categories and apply the size limits for it.
  absolute: CRITERION_VARIANCE,
};
const MISSING_WEIGHTS = { own: MISSING_OWN_WEIGHT, parent: MISSING_PARENT_WEIGHT, average: MISSING_AVERAGE_WEIGHT };

function createRules(heap: Heap, { table }: TrainingTable, rules: GrowthRules, statistics: number): number {
  const drawn = rules.treeType === "randomized" || rules.spreadsThresholds ? table.features : [];
  const edges = new Float64Array(drawn.length > 0 ? binCount(table) : 0);
  for (const [i, feature] of drawn.entries()) edges.set(feature.edges, table.firstBins[i] + 1);
  const twoChildren = rules.criterion === "secondOrder" && rules.allowMissingSplits && !rules.missingBranch;
  return heap.create(Rules, {
    ...rules,
    rareWeight: 0,
    categorySideWeight: 0,
    bins: table.header.byteOffset,
    statistics,
    categorical: heap.copy(Uint8Array.from(table.features, ({ categorical }) => Number(categorical))),
    monotone: heap.copy(Int8Array.from(table.features, (_, i) => rules.monotone[i % rules.featureCount])),
    edges: heap.copy(edges),
    criterion: CRITERIA[rules.criterion],
    allowMissingSplits: Number(rules.allowMissingSplits),
    missingBranch: Number(rules.missingBranch !== undefined),
    missingTreatment: MISSING_WEIGHTS[rules.missingBranch?.weight ?? "own"],
    boundParent: Number(rules.boundParent),
    randomized: Number(rules.treeType === "randomized"),
    multiway: Number(rules.treeType === "multiway"),
    // The SIMD scan drops a split that gains nothing, which a look ahead may yet want.
    plain: Number(twoChildren && !rules.beam && !rules.boundParent && rules.treeType !== "randomized"),
    constrained: Number(rules.maxDeltaStep > 0 || rules.monotone.some(Boolean)),
  });
}

export function createWorkspace(heap: Heap, { table, channels }: TrainingTable): number {
  const bins = Math.max(mostBins(table) + 1, 257);
  const binBytes = channels.channels * 8;
  const work = heap.allocate(Workspace.size);
  const sizes = {
    ids: bins * 4,
    sums: bins * binBytes,
    missing: binBytes,
    spareIds: bins * 4,
    spareSums: bins * binBytes,
    order: bins * 16,
    dense: bins * binBytes,
    touched: 8320,
    total: binBytes,
    gains: bins * 16,
    shared: binBytes,
    children: 3 * binBytes,
  };
  for (const [field, bytes] of Object.entries(sizes)) {
    const address = heap.allocate(bytes);
    heap.u32[(work + Workspace.at[field as keyof typeof sizes]) / 4] = address;
  }
  return work;
}

/** Lets a workspace gather up to so many rows. */
export function makeRoomForRows(heap: Heap, { table, channels }: TrainingTable, work: number, rows: number): void {
  const records = heap.allocate(rows * (2 * channels.recordBytes + 8));
  const places = table.sparse && rows > 0 ? heap.allocate(4 * table.rows) : 0;
  heap.u32[(work + Workspace.at.records) / 4] = records;
  heap.u32[(work + Workspace.at.places) / 4] = places;
}

/** The room for a SearchNode with its sums after it. */
export function searchNodeBytes({ channels }: TrainingTable): number {
  return Math.ceil(SearchNode.size / 8) * 8 + channels.channels * 8;
}

export function writeSearchNode(heap: Heap, at: number, node: Node, scores = 0): void {
  const sums = at + Math.ceil(SearchNode.size / 8) * 8;
  const { key, weight, lower, upper } = node;
  const histogram = node.summed?.histogram?.byteOffset ?? 0;
  for (let i = 0; i < node.sums.length; i++) heap.f64[sums / 8 + i] = node.sums[i];
  SearchNode.write(heap.view, at, {
    sums,
    key,
    weight,
    lower,
    upper,
    histogram,
    present: node.summed?.present?.byteOffset ?? 0,
    rows: node.size,
    scores,
  });
}

type IntegerField = "count" | "hasMissing" | "position" | "cut" | "missingChild";
type DoubleField = "gain" | "leftWeight" | "rightWeight" | "missingWeight";

/** The feature number that the kernels take for a list that the host made up. */
export const MADE_UP = -1;

export class SplitSearch {
  readonly rulesAddress: number;
  readonly rows: NodeRows;
  /** Those of the tree that is growing. */
  inputs!: TreeInputs;
  readonly work: number;
  private readonly statisticsAddress: number;
  private readonly nodeAddress: number;
  private current?: Node;
  private gathered?: Node;
  private gatheredVersion = 0;

  constructor(
    readonly heap: Heap,
    readonly training: TrainingTable,
    readonly rules: GrowthRules,
  ) {
    this.rows = new NodeRows(heap, training, rules.criterion === "secondOrder");
    this.statisticsAddress = this.heap.allocate(Statistics.size);
    this.rulesAddress = createRules(heap, training, rules, this.statisticsAddress);
    this.work = createWorkspace(heap, training);
    this.nodeAddress = this.heap.allocate(searchNodeBytes(training));
  }

  begin(inputs: TreeInputs): void {
    const { scale, records } = inputs;
    this.inputs = inputs;
    this.rows.begin(records);
    writeStatistics(this.heap, this.statisticsAddress, this.training.channels, scale, records, false);
    const { minCategoryRows, minCategorySideRows } = this.rules;
    // Rounding must not make a category of exactly so many rows rare.
    const rowWeight = scale.rowWeight * (1 - 1e-4);
    this.heap.f64[(this.rulesAddress + Rules.at.rareWeight) / 8] = minCategoryRows * rowWeight;
    this.heap.f64[(this.rulesAddress + Rules.at.categorySideWeight) / 8] = minCategorySideRows * rowWeight;
  }

  private addressOf(node: Node): number {
    if (node !== this.current) writeSearchNode(this.heap, this.nodeAddress, node);
    this.current = node;
    return this.nodeAddress;
  }

  /** The address of the node's rows, with their records gathered. */
  private gather(node: Node): number {
    const { heap, rows, work, training } = this;
    const address = rows.addressOf(node);
    if (node === this.gathered && rows.version === this.gatheredVersion) return address;
    if (heap.u32[(work + Workspace.at.records) / 4] === 0) makeRoomForRows(heap, training, work, training.table.rows);
    heap.kernels.gatherRecords(this.statisticsAddress, work, address, node.count);
    this.gathered = node;
    this.gatheredVersion = rows.version;
    return address;
  }

  /** Makes the list that of a feature in a node: from what the backend summed if that has it, or else from the rows. */
  load(node: Node, feature: number, table: BinnedTable = this.training.table): void {
    const { heap, work, statisticsAddress } = this;
    const bins = table.header.byteOffset;
    const summed = table === this.training.table ? node.summed : undefined;
    if (summed?.present?.[feature] === 0) {
      this.loadCommon(node, feature);
      return;
    }
    if (summed?.histogram && (summed.columns?.includes(feature) ?? true)) {
      heap.kernels.loadHistogram(bins, statisticsAddress, work, feature, summed.histogram.byteOffset);
      return;
    }
    const lead = summed?.leads?.find(({ column }) => column === feature);
    if (lead) this.loadLead(lead);
    else heap.kernels.loadRows(bins, statisticsAddress, work, feature, this.gather(node), node.count);
  }

  /** For a feature of a sparse table whose common bin has all the node's rows. */
  private loadCommon({ sums }: Node, column: number): void {
    const { valueShift, weightShift } = this.inputs.scale;
    const { table, channels } = this.training;
    const totals = sums.map(
      (sum, i) => sum * powerOfTwo(i < channels.values ? valueShift : i === channels.values ? weightShift : 0),
    );
    const bin = table.sparse?.common[column] as number;
    this.loadLead(
      bin === 0
        ? { column, bins: [0], sums: totals }
        : { column, bins: [0, bin], sums: [...sums.map(() => 0), ...totals] },
    );
  }

  loadLead({ bins, sums }: Lead): void {
    const { heap, work } = this;
    heap.u32.set(bins, heap.u32[(work + Workspace.at.spareIds) / 4] / 4);
    heap.f64.set(sums, heap.u32[(work + Workspace.at.spareSums) / 4] / 8);
    heap.kernels.loadList(this.statisticsAddress, work, bins.length);
  }

  /** Sets the root's sums, from any one feature, and its weight. */
  sumRoot(root: Node, feature: number): void {
    this.load(root, feature);
    const { f64, u32 } = this.heap;
    const sums = this.missingSums();
    const first = u32[(this.work + Workspace.at.sums) / 4] / 8;
    for (let i = 0, end = this.integer("count") * sums.length; i < end; i++) sums[i % sums.length] += f64[first + i];
    root.sums = sums;
    if (this.rules.criterion === "secondOrder")
      root.weight = this.heap.kernels.weightOf(this.rulesAddress, this.addressOf(root));
    this.current = undefined;
  }

  /** The list's score, by the same arithmetic as the parallel search of histograms. */
  score(node: Node, feature: number): number {
    return this.heap.kernels.scoreList(this.rulesAddress, this.addressOf(node), this.work, feature);
  }

  /** The gain of a split of the node whose children's scores add up to `score`. */
  gainOfScore(node: Node, score: number): number {
    return this.heap.kernels.gainOfScore(this.rulesAddress, this.addressOf(node), score);
  }

  /** Finds the best split of the list, and returns its score or -Infinity. */
  scan(node: Node, feature: number): number {
    return this.heap.kernels.scanList(this.rulesAddress, this.addressOf(node), this.work, feature);
  }

  /** Works out the children of the split at the current position. Returns its gain, or -Infinity if it breaks a rule. */
  describe(node: Node, feature: number): number {
    return this.heap.kernels.describeSplit(this.rulesAddress, this.addressOf(node), this.work, feature);
  }

  orderCategories(node: Node, feature: number): void {
    this.heap.kernels.orderCategories(
      this.rulesAddress,
      this.addressOf(node),
      this.work,
      feature,
      this.integer("count"),
    );
  }

  /** `ranks` and `gains` are in shared memory. */
  addLevelGains(node: Node, feature: number, ranks: Uint32Array | undefined, gains: Float64Array): void {
    const { rulesAddress, work } = this;
    this.heap.kernels.addLevelGains(
      rulesAddress,
      this.addressOf(node),
      work,
      feature,
      ranks?.byteOffset ?? 0,
      gains.byteOffset,
    );
  }

  /** Sets the split to describe: `position` entries go left. */
  choose(position: number, missingChild: number, cut: number): void {
    const { i32 } = this.heap;
    i32[(this.work + Workspace.at.position) / 4] = position;
    i32[(this.work + Workspace.at.missingChild) / 4] = missingChild;
    i32[(this.work + Workspace.at.cut) / 4] = cut;
  }

  /** Moves the entries whose bins pass `test` to the front of the list, and returns how many there are. */
  moveToFront(test: (bin: number) => boolean): number {
    const { heap, work } = this;
    const entries = Array.from(this.ids(), (id, entry) => ({ id, sums: this.sumsAt(entry), front: test(id) }));
    entries.sort((a, b) => Number(b.front) - Number(a.front));
    this.ids().set(entries.map(({ id }) => id));
    heap.f64.set(
      entries.flatMap(({ sums }) => sums),
      heap.u32[(work + Workspace.at.sums) / 4] / 8,
    );
    return entries.filter(({ front }) => front).length;
  }

  integer(field: IntegerField): number {
    return this.heap.i32[(this.work + Workspace.at[field]) / 4];
  }

  double(field: DoubleField): number {
    return this.heap.f64[(this.work + Workspace.at[field]) / 8];
  }

  /** The bin of each entry. */
  ids(): Uint32Array {
    return this.heap.words(this.heap.u32[(this.work + Workspace.at.ids) / 4], this.integer("count"));
  }

  idAt(entry: number): number {
    return this.heap.u32[this.heap.u32[(this.work + Workspace.at.ids) / 4] / 4 + entry];
  }

  private readSums(field: number, index: number): number[] {
    const { channels } = this.training.channels;
    const first = this.heap.u32[(this.work + field) / 4] / 8 + index * channels;
    const sums = new Array<number>(channels);
    for (let i = 0; i < channels; i++) sums[i] = this.heap.f64[first + i];
    return sums;
  }

  sumsAt(entry: number): number[] {
    return this.readSums(Workspace.at.sums, entry);
  }

  missingSums(): number[] {
    return this.readSums(Workspace.at.missing, 0);
  }

  childSums(child: number): number[] {
    return this.readSums(Workspace.at.children, child);
  }
}
