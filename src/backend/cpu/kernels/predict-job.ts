// What the host lays out for a prediction: the job, and its packed trees.

/** 16 bytes a node: the threshold's key, at 8 the offset of its slot, and at 12 its first child. A leaf is its own. */
export const TREE_KEYED = 0;
/** A tree whose top is all of it. */
export const TREE_TOP = 1;
/** GeneralNode for each node. */
export const TREE_GENERAL = 2;
/**
 * A keyed tree with sets of categories, in 32 bytes a node. At 16 is a table with a bit for each code that goes right, and
 * at 20 its last bit, which stands for all later codes and for missing. A threshold's table is one bit of 0.
 */
export const TREE_SETS = 3;
/** What a slot's key is made from: a number whose missing values go left, or right, or a category's code. */
export const SLOT_LEFT = 0;
export const SLOT_RIGHT = 1;
export const SLOT_CODE = 2;

@unmanaged
export class PackedTree {
  kind: i32;
  nodes: usize;
  /** Its `Top`, or 0; and how many levels a row may have to walk after that. */
  top: usize;
  depth: i32;
  /** f64: `width` values for each node. A tree whose top is all of it has them there. */
  values: usize;
  output: i32;
  width: i32;
}

@unmanaged
export class GeneralNode {
  threshold: f64;
  /** -1 for a leaf. */
  feature: i32;
  firstChild: i32;
  missingChild: i32;
  /** How many u32 category routes `detail` holds. -1 for a threshold, and -2 when it holds two weights and a feature. */
  routeCount: i32;
  detail: usize;
}

@unmanaged
export class PredictJob {
  /** Row-major floats, float32 if `single`, with room to read up to a multiple of `taskRows` rows. */
  chunk: usize;
  single: i32;
  rows: i32;
  columns: i32;
  taskRows: i32;
  /** u32 for each slot: its feature times 4, plus its kind. */
  slots: usize;
  slotCount: i32;
  /** The keys of all the rows, if they are kept from job to job. They are made only if there is a `chunk`. */
  keys: usize;
  /**
   * For sparse rows, `chunk` is one row of absent cells. Then these are u32 for each row and one more, and the u32 column
   * and the float of each stored cell. Of each feature `firstSlots` has a u32 slot plus 1 or else 0, and of each slot
   * `nextSlots` has the feature's next likewise. A thread's first task fills its keys with the absent cells'.
   */
  rowStarts: usize;
  storedColumns: usize;
  storedValues: usize;
  firstSlots: usize;
  nextSlots: usize;
  /**
   * The `RankedColumn`s, and the bytes that they give a row. For sparse rows `firstRanked` has, of each feature, a u32
   * address of its first or else 0.
   */
  ranked: usize;
  rankedCount: i32;
  rankBytes: u32;
  firstRanked: usize;
  trees: usize;
  treeCount: i32;
  /** Added to: f64, `outputs` for each row, with room for a multiple of `taskRows` rows. */
  sums: usize;
  outputs: i32;
  /** For each thread, 64 bytes of zeros, and room for a task's keys and ranks, a u32 for each of its rows, and 1 KiB. */
  scratch: usize;
  scratchBytes: u32;
}
