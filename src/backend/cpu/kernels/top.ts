// Takes a group of rows through the top of a tree, by their bytes of ranks.ts. Every node is tested on all the rows.
//
// The top is the first inner nodes in level order, at most TOP_NODES of them, in chunks of 8. An exit is a child that is not
// among them. A row's state is twice the number of the node that it is at, where the exits are numbered after the nodes. A
// chunk's tests make a byte of 8 answers for each row. Then a step moves on every row that is at one of the chunk's nodes.

import { RANK_ROWS } from "./ranks";

export const TOP_NODES = 63;

/** It is followed by its chunks, and then for each exit: its node's u32 number, or if all are leaves their f64 values. */
@unmanaged
export class Top {
  nodeCount: i32;
  /** From its start to the exits. */
  exits: u32;
  /** Whether a test must first mask its byte, as one of categories does. */
  masked: i32;
  /** Whether it is an oblivious tree, of at most 7 levels. Its one chunk has a test for each, the deepest first. */
  oblivious: i32;
}

/**
 * It is followed by 16 bytes to add to a state, by the place of its node times 2 plus its answer, and then by the tests. A
 * chunk of under 8 nodes has them in its last places.
 */
@unmanaged
export class TopChunk {
  tests: i32;
  /** The longest path through it, and the state of its first place. */
  steps: i32;
  firstState: i32;
}

/** A row goes right if its byte at `offset`, after `mask`, is above `limit`. */
@unmanaged
export class TopTest {
  offset: u32;
  limit: i16;
  mask: i16;
}

/** Shifts an answer in at the top: the mean of two bytes rounds up, and the lowest bit is 0 until all 8 are in. */
// @inline
function withAnswer(answers: v128, bytes: v128, limit: v128, mask: v128, masked: bool): v128 {
  return i8x16.avgr_u(answers, i8x16.gt_s(masked ? v128.and(bytes, mask) : bytes, limit));
}

// @inline
function step(states: v128, answers: v128, first: v128, moves: v128, bits: v128): v128 {
  const places = i8x16.sub(states, first);
  const bit = i8x16.swizzle(bits, places);
  return i8x16.add(states, i8x16.swizzle(moves, i8x16.sub(places, i8x16.eq(v128.and(answers, bit), bit))));
}

// @inline
function descendAs(top: Top, ranks: usize, states: usize, masked: bool): void {
  const bits = i8x16(1, 0, 2, 0, 4, 0, 8, 0, 16, 0, 32, 0, 64, 0, -128, 0);
  const end = changetype<usize>(top) + top.exits;
  for (let i = 0; i < RANK_ROWS; i += 16) v128.store(states + i, i8x16.splat(0));
  for (let at = changetype<usize>(top) + offsetof<Top>(); at < end; ) {
    const chunk = changetype<TopChunk>(at);
    let a = i8x16.splat(0);
    let b = a;
    let c = a;
    let d = a;
    at += offsetof<TopChunk>() + 16;
    for (const last = at + chunk.tests * offsetof<TopTest>(); at < last; at += offsetof<TopTest>()) {
      const bytes = ranks + changetype<TopTest>(at).offset;
      const limit = v128.load8_splat(at, offsetof<TopTest>("limit"));
      const mask = masked ? v128.load8_splat(at, offsetof<TopTest>("mask")) : limit;
      a = withAnswer(a, v128.load(bytes), limit, mask, masked);
      b = withAnswer(b, v128.load(bytes, 16), limit, mask, masked);
      c = withAnswer(c, v128.load(bytes, 32), limit, mask, masked);
      d = withAnswer(d, v128.load(bytes, 48), limit, mask, masked);
    }
    if (top.oblivious) {
      v128.store(states, i8x16.shr_u(a, 7 - chunk.tests));
      v128.store(states, i8x16.shr_u(b, 7 - chunk.tests), 16);
      v128.store(states, i8x16.shr_u(c, 7 - chunk.tests), 32);
      v128.store(states, i8x16.shr_u(d, 7 - chunk.tests), 48);
      return;
    }
    const first = v128.load8_splat(changetype<usize>(chunk), offsetof<TopChunk>("firstState"));
    const moves = v128.load(changetype<usize>(chunk), offsetof<TopChunk>());
    for (let steps = chunk.steps; steps > 0; steps--) {
      v128.store(states, step(v128.load(states), a, first, moves, bits));
      v128.store(states, step(v128.load(states, 16), b, first, moves, bits), 16);
      v128.store(states, step(v128.load(states, 32), c, first, moves, bits), 32);
      v128.store(states, step(v128.load(states, 48), d, first, moves, bits), 48);
    }
  }
}

/** Writes the state in which each row of a group leaves the top. */
export function descendTop(top: Top, ranks: usize, states: usize): void {
  if (top.masked) descendAs(top, ranks, states, true);
  else descendAs(top, ranks, states, false);
}

/** Where the entry for state 0 would be, in a list of exits that are `bytes` apart. */
// @inline
export function exitsFrom(top: Top, bytes: u32): usize {
  return changetype<usize>(top) + top.exits - top.nodeCount * bytes;
}

/** Adds the values of the group's exits to sums that are `stride` apart. */
export function addExits(top: Top, states: usize, width: i32, sums: usize, stride: u32): void {
  const values = exitsFrom(top, width << 3);
  const end = states + RANK_ROWS;
  if (stride === 8) {
    for (let at = states, to = sums; at < end; at += 4, to += 32) {
      const first = v128.load64_zero(values + ((load<u8>(at) as u32) << 2));
      const third = v128.load64_zero(values + ((load<u8>(at, 2) as u32) << 2));
      v128.store(to, f64x2.add(v128.load(to), v128.load64_lane(values + ((load<u8>(at, 1) as u32) << 2), first, 1)));
      const last = v128.load64_lane(values + ((load<u8>(at, 3) as u32) << 2), third, 1);
      v128.store(to, f64x2.add(v128.load(to, 16), last), 16);
    }
    return;
  }
  for (let i = 0; i < width << 3; i += 8) {
    for (let at = states, to = sums + i; at < end; at++, to += stride)
      store<f64>(to, load<f64>(to) + load<f64>(values + i + (load<u8>(at) as u32) * (width << 2)));
  }
}
