// What the kernels of a trip share. A trip is one or more steps, and each step runs these in turn:
//
//   plan → count → divide → settle → histogram → derive → bound → choose
//
// The host lists the nodes that it wants split, and then their children and any other nodes that it wants summed.
// Step 0 does that. Each later step splits the last step's nodes as `choose` guessed, and appends their children.

#include "launch.inc"

struct Launch {
  first: u32, count: u32, step: u32,
  // How many nodes a launch over features has workgroups for. Each goes on to the node that many further.
  across: u32,
  // The rows that each tree has room for in the lists and the fixed-point records.
  room: u32, panelWidth: u32, features: u32, histogramSums: u32, groups: u32, sliceRows: u32,
  // The nodes that the host listed, and the free histograms that it offers from `orders[slotsAt]`.
  listed: u32, offered: u32, slotsAt: u32, leadWords: u32,
  maxDepth: u32, mostSplits: u32, byGain: u32, minSamplesLeaf: i32, allowMissingSplits: u32,
  // Rules in real units, each as the bits of a float32 and the power of two that it is multiplied by.
  l1: vec2<u32>, l2: vec2<u32>, maxDeltaStep: vec2<u32>, minLeafWeight: vec2<u32>, minGain: vec2<u32>,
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
  // Its rows: which of the two lists, and where in it.
  list: u32, start: u32, size: u32,
  // Its place in `histograms`, or NONE, and how that is filled.
  slot: u32, source: u32,
  // Where `orders` has a word for each feature, or NONE. Bit 0 asks for a bound. The rest, less 1, is where to copy
  // the feature's histogram, counted from `fullAt` in `fullHistograms`.
  choices: u32, fullAt: u32,
  // Limits on the weights below it, in fixed-point units, and how far they were widened to be sure of holding the host's.
  lower: f32, upper: f32, widened: f32,
  // Its split: the host's or a guess. `table` is where `orders` has a child for each bin, or 0.
  firstChild: u32, childCount: u32, feature: u32, cell: u32, cut: u32, missingChild: u32, table: u32,
  // The least gain on the way to its guess, or minus its depth, or LOWEST if it has no guess.
  priority: f32, leftWeight: f32, rightWeight: f32,
  // Where its first lead is, or 0, and the most that any other cut scores.
  leads: u32, rest: f32,
}

// `cell` is what `binAt` takes.
struct Feature { firstBin: u32, bins: u32, cell: u32, monotone: i32 }

// Words of `control`. Step s splits the nodes from ENDS[s] and sums those from ENDS[s + 1], each up to the next. It has
// TILES[s] tasks for the partition and SLICES[s] for histograms. A task is a node and a place in its rows.
const GUESSES = 0u;
const ENDS = 1u;
const TILES = ENDS + ${mostSteps}u + 2u;
const SLICES = TILES + ${mostSteps}u;
const TASKS = SLICES + ${mostSteps}u;
