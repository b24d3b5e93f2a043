import { mkdirSync, writeFileSync } from "node:fs";
import { csvOf } from "./leakage.js";
import { mixedRecords } from "./models.js";

/** Writes the next so many rows to each part of a folder. Only the last has the kind "yew", and the grade "rare". */
export function writeParts(folder, sizes, seed = 0) {
  const total = sizes.reduce((a, b) => a + b);
  const records = mixedRecords(total, seed).map((record, row) => {
    const late = row >= total - 40;
    const more = {
      id: `r${row}`,
      fine: (record.value * 7919) % 1,
      time: record.count + 1,
      died: Number(row % 3 > 0),
      offset: record.b / 9,
    };
    return {
      ...record,
      ...more,
      kind: late ? "yew" : record.kind,
      grade: late && row % 2 ? "rare" : record.grade,
      weight: row % 11 ? record.weight : 0,
    };
  });
  const [header, ...lines] = csvOf(records).trimEnd().split("\n");
  mkdirSync(folder);
  for (const [part, size] of sizes.entries())
    writeFileSync(`${folder}/part-${part}.csv`, `${[header, ...lines.splice(0, size)].join("\n")}\n`);
  writeFileSync(`${folder}/part-${sizes.length}.csv`, "");
  return folder;
}

export const featureNames = ["a", "b", "c", "kind", "fine"];
