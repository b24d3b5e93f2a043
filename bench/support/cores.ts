// Simulates a booster's rounds on more cores than this machine has. Training is planned for that many threads, each task
// is run alone and timed, and the tasks are then dealt out in the order that their dependencies allow. Cores that share a
// cache or memory bandwidth will do worse.

import { hash } from "../../src/base/random.js";
import { Progress, STATE_GROWING, STATE_PAUSED, TreeJob, TreeWorker } from "../../src/generated/kernels.js";
import { Dataset, trainBooster } from "../../src/index.js";
import type { Heap } from "../../src/wasm/heap.js";
import { Pool } from "../../src/wasm/pool.js";
import { median, printHeader, printRow } from "./harness.js";
import { syntheticRows } from "./synthetic.js";

const [ROWS, COLUMNS] = [200_000, 28];
/** The first rounds warm the engine up, and are not counted. */
const [WARM_ROUNDS, ROUNDS] = [60, 100];

/** Tasks that may run at once, in milliseconds, and the phases that can start when all have ended. */
interface Phase {
  readonly tasks: number[];
  readonly next: Phase[];
  /** Whether no other phase can run beside it, so that every thread waits for its end. */
  readonly barrier: boolean;
}

function timed(work: () => void): number {
  const start = performance.now();
  work();
  return performance.now() - start;
}

/** Runs `growTree` a task at a time, and gives its first phase. */
function timeTree({ kernels, i32, u32, view }: Heap, job: number): Phase {
  const state = (u32[(job + TreeJob.at.progress) / 4] + Progress.at.state) / 4;
  const worker = u32[u32[(job + TreeJob.at.workers) / 4] / 4];
  const field = (name: "lastKey" | "lastDepth" | "lastPhase"): number => (worker + TreeWorker.at[name]) / 4;
  const start: Phase = { tasks: [], next: [], barrier: false };
  /** By a node's key: the last phase that its expansion has had or must wait for, and that phase's number. */
  const latest = new Map<number, [Phase, number]>();
  let root: [Phase, number] = [start, 0];
  view.setFloat64(job + TreeJob.at.budget, 0, true);
  do {
    i32[state] = STATE_GROWING;
    i32[field("lastPhase")] = 0;
    const time = timed(() => kernels.growTree(job, 0, 0));
    const [key, depth, number] = [i32[field("lastKey")], i32[field("lastDepth")], i32[field("lastPhase")]];
    if (number === 0) continue;
    let [phase, current] = depth < 0 ? root : (latest.get(key) ?? [root[0], 0]);
    if (current !== number) phase = phase.next[phase.next.push({ tasks: [], next: [], barrier: depth <= 0 }) - 1];
    phase.tasks.push(time);
    if (depth < 0) root = [phase, number];
    else latest.set(key, [phase, number]);
    for (const side of depth < 0 ? [] : [0, 1]) latest.set(hash(key, side), [phase, 0]);
  } while (i32[state] === STATE_PAUSED);
  return start;
}

/** How long the phases take if each task goes to the core that is free first. */
function makespan(first: Phase, cores: number): number {
  const free = new Array<number>(cores).fill(0);
  const ready = [{ phase: first, at: 0 }];
  for (let own = ready.pop(); own; own = ready.sort((a, b) => b.at - a.at).pop()) {
    let end = own.at;
    for (const task of own.phase.tasks) {
      const core = free.indexOf(Math.min(...free));
      free[core] = Math.max(free[core], own.at) + task;
      end = Math.max(end, free[core]);
    }
    for (const phase of own.phase.next) ready.push({ phase, at: end });
  }
  return Math.max(...free);
}

function total(phase: Phase, of: (own: Phase) => number): number {
  return phase.next.reduce((sum, next) => sum + total(next, of), of(phase));
}

type Round = Record<"work" | "serial" | "time" | "barriers", number>;

async function simulate(data: Dataset, threads: number): Promise<Round[]> {
  const rounds: Round[] = [];
  let found = { work: 0, serial: 0, time: 0, barriers: 0 };
  const { run } = Pool.prototype;
  let since = 0;
  Pool.prototype.run = async function (this: Pool, kernel, job, tasks, cost, meanwhile): Promise<void> {
    meanwhile?.();
    const serial = performance.now() - since;
    const each = (_: unknown, task: number): number => timed(() => this.heap.kernels[kernel](job, task, 0));
    const first =
      kernel === "growTree"
        ? timeTree(this.heap, job)
        : { tasks: Array.from({ length: tasks }, each), next: [], barrier: false };
    const work = total(first, (phase) => phase.tasks.reduce((a, b) => a + b, 0));
    const shared = cost >= this.leastShared;
    found.work += serial + work;
    found.serial +=
      serial + (shared ? total(first, (own) => (own.barrier && own.tasks.length === 1 ? own.tasks[0] : 0)) : work);
    found.time += serial + (shared ? makespan(first, threads) : work);
    found.barriers += Number(shared) + total(first, ({ barrier }) => Number(barrier));
    since = performance.now();
  };
  const onProgress = (): void => {
    rounds.push(found);
    found = { work: 0, serial: 0, time: 0, barriers: 0 };
  };
  await trainBooster(data, {
    nEstimators: WARM_ROUNDS + ROUNDS,
    maxDepth: 6,
    backend: "cpu",
    threads,
    onProgress,
  }).finally(() => {
    Pool.prototype.run = run;
  });
  return rounds.slice(WARM_ROUNDS);
}

export async function simulateCores(): Promise<void> {
  const { values, target } = syntheticRows({ columns: COLUMNS, classes: 2 }, 0, ROWS);
  const data = Dataset.fromMatrix({ values, rows: ROWS, columns: COLUMNS }, { target });
  console.log(
    "\nA simulation from measured task times, and not a measurement: the median round of depth 6 on 200,000 × 28.",
  );
  printHeader("Cores", "Barriers a tree", "Serial share", "Work, ms a round", "Simulated ms a round", "Work over that");
  for (const threads of [2, 8, 16]) {
    const rounds = await simulate(data, threads);
    const typical = (of: (round: Round) => number): string => median(rounds.map(of)).toFixed(1);
    const serial = typical((round) => (100 * round.serial) / round.work);
    const times = [typical(({ work }) => work), typical(({ time }) => time), typical(({ work, time }) => work / time)];
    printRow(
      threads,
      typical(({ barriers }) => barriers),
      `${serial}%`,
      ...times,
    );
  }
}
