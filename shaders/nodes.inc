// What the kernels of a trip share. A trip is one or more steps, and each step runs these in turn:
//
//   plan → draw → count → divide → settle → histogram → derive → bound → categories → choose
//
// The host lists the nodes that it wants split, and then their children and any other nodes that it wants summed.
// Step 0 does that. Each later step splits the last step's nodes as `choose` guessed, and appends their children.

#include "launch.inc"

struct Launch {
  first: u32, count: u32, step: u32,
  // How many nodes a launch over features has workgroups for. Each goes on to the node that many further.
  across: u32,
  // The rows that each tree has room for in the lists and the fixed-point records.
  room: u32,
  // The `width` that `binAt` takes: in the histogram kernels, and in the partition.
  panelWidth: u32, routeWidth: u32,
  features: u32, categorical: u32, histogramSums: u32,
  // The groups of features that each tree has room for, those that are launched, and the slices that share the rows.
  groupRoom: u32, groups: u32, slices: u32,
  // The nodes that the host listed, and the free histograms that it offers from `orders[slotsAt]`.
  listed: u32, offered: u32, slotsAt: u32, leadWords: u32,
  // Where `orders` has room for what the device writes of each node, and how many words each has.
  scratchAt: u32, scratchWords: u32,
  // Where `fullHistograms` has room for the children of guesses, and how many sums each has.
  guessedFullAt: u32, guessedFullSums: u32,
  maxDepth: u32, mostSplits: u32, byGain: u32, minSamplesLeaf: i32, allowMissingSplits: u32, featuresPerNode: u32,
  maxCategories: u32,
  // The bits of float32 counts of rows.
  minCategoryRows: u32, minCategorySideRows: u32,
  // Rules in real units, each as the bits of a float32 and the power of two that it is multiplied by.
  l1: vec2<u32>, l2: vec2<u32>, maxDeltaStep: vec2<u32>, minLeafWeight: vec2<u32>, minGain: vec2<u32>,
  categorySmoothing: vec2<u32>,
}

// How a node gets its histogram. A root's rows have just been listed, and are counted in `cursors`.
const BUILT = 0u;
const ROOT = 1u;
const DERIVED = 2u;
const PRESENT = 3u;

const LOWEST = -3e38;

// Every field is one word, and the build tells the host where each is.
struct Node {
  tree: u32, depth: u32, parent: u32,
  // The seed of its random draws, and a bit for each interaction group that it may still use.
  key: u32, openGroups: u32,
  // Its rows: which of the two lists, and where in it.
  list: u32, start: u32, size: u32,
  // Its place in `histograms`, or NONE, and how that is filled.
  slot: u32, source: u32,
  // Where `orders` has a word for each feature, or NONE. Bit 0 says that the node tries the feature. The rest, less 1,
  // is where to copy the feature's histogram, counted from `fullAt` in `fullHistograms`.
  choices: u32, fullAt: u32,
  // Limits on the weights below it, in fixed-point units, and how far they were widened to be sure of holding the host's.
  lower: f32, upper: f32, widened: f32,
  // Its split: the host's or a guess. `table` is where `orders` has a child for each bin, or NONE. A guess that has
  // a table has its checksum as `cut`.
  firstChild: u32, childCount: u32, feature: u32, cell: u32, cut: u32, missingChild: u32, table: u32,
  // The least gain on the way to its guess, or minus its depth, or LOWEST if it has no guess.
  priority: f32, leftWeight: f32, rightWeight: f32,
  // Where its first lead is, or 0, and the most that any other cut scores.
  leads: u32, rest: f32,
  // A checksum of the features that it tried, and how many of those have another total than the leading one.
  tried: u32, unequal: u32,
}

// `cell` is what the partition's `binAt` takes, and `groups` has a bit for each interaction group that it is in.
struct Feature { firstBin: u32, bins: u32, cell: u32, monotone: i32, categorical: u32, groups: u32 }

// `orders` starts with two words for each tree: the priority below which no node can be part of it, and the `choices`
// of a node that tries all the tree's features.
const TREE_WORDS = 2u;

// A node's scratch is the `table` of its guess, and then what `draw` needs.
const TABLE_WORDS = 64u;

fn scratchOf(node: u32) -> u32 {
  return launch.scratchAt + node * launch.scratchWords;
}

// Words of `control`. Step s splits the nodes from ENDS[s] and sums those from ENDS[s + 1], each up to the next.
//
// Rows are dealt out in tiles. For the partition, and then for the histograms, ENTRIES lists each node and the number
// of its first tile. SPLIT[s] and SUMMED[s] count both at once, as tiles << ENTRY_BITS | entries, so one atomic
// addition keeps the list in order.
const GUESSES = 0u;
const ENDS = 1u;
const SPLIT = ENDS + ${mostSteps}u + 2u;
const SUMMED = SPLIT + ${mostSteps}u;
const ENTRIES = SUMMED + ${mostSteps}u;
const ENTRY_BITS = 14u;
const TILE_ROWS = ${tileRows}u;

fn entriesIn(counter: u32) -> u32 { return counter & ((1u << ENTRY_BITS) - 1u); }
fn tilesIn(counter: u32) -> u32 { return counter >> ENTRY_BITS; }
