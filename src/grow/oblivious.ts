// Grows an oblivious tree, a level at a time.

import type { Pacer } from "../base/platform.js";
import type { LevelSearch } from "../split/level.js";
import type { Node } from "../split/node.js";
import type { Frontier } from "./frontier.js";

export async function growByLevels(frontier: Frontier, search: LevelSearch, root: Node, pacer: Pacer): Promise<void> {
  const { maxDepth, maxLeaves } = frontier.chooser.search.rules;
  const hasRoom = (depth: number): boolean => depth < maxDepth && 2 ** (depth + 1) <= maxLeaves;
  search.rankCategories(root);
  for (let level = [root], depth = 0; hasRoom(depth); depth++) {
    const split = await search.best(level, frontier.link?.scorer);
    if (!split) return;
    for (const node of level) node.split = search.splitAt(node, split);
    for (const [index, node] of level.entries()) {
      node.grown = true;
      if (node.children) continue;
      if (!hasRoom(depth + 1)) frontier.close(node);
      else if (frontier.onBackend(node))
        await frontier.expand(level.slice(index).filter((next) => frontier.onBackend(next)));
      else frontier.expandOnHost(node);
    }
    level = level.flatMap(({ children }) => children as Node[]);
    await pacer.breathe();
  }
}
