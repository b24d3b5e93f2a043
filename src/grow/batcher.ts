// Lets trees that grow side by side share their trips to a backend.

import type { Backend, NodeAnswer, Query } from "../backend/contract.js";

interface Waiting {
  readonly queries: readonly Query[];
  readonly resolve: (answers: NodeAnswer[][]) => void;
  readonly reject: (error: unknown) => void;
}

export class QueryBatcher {
  private waiting: Waiting[] = [];

  constructor(
    readonly backend: Backend,
    private growing: number,
  ) {}

  /** Asks the backend, once every tree that is still growing has something to ask. */
  ask(queries: readonly Query[]): Promise<NodeAnswer[][]> {
    if (this.growing === 1) return this.backend.answer(queries);
    return new Promise((resolve, reject) => {
      this.waiting.push({ queries, resolve, reject });
      this.sendIfAllWait();
    });
  }

  /** Says that a tree will ask no more. */
  leave(): void {
    this.growing--;
    this.sendIfAllWait();
  }

  private sendIfAllWait(): void {
    if (this.waiting.length === 0 || this.waiting.length < this.growing) return;
    const waiting = this.waiting.sort((a, b) => a.queries[0].tree - b.queries[0].tree);
    this.waiting = [];
    this.backend.answer(waiting.flatMap(({ queries }) => queries)).then(
      (answers) => {
        for (const { queries, resolve } of waiting) resolve(answers.splice(0, queries.length));
      },
      (error: unknown) => {
        for (const { reject } of waiting) reject(error);
      },
    );
  }
}
