// A table with a target for each of the objectives that read more than one column.

import { Dataset } from "dawnwood";
import { uniform } from "../../src/base/random.js";

export function outcomeRecords(rows, seed = 0) {
  return Array.from({ length: rows }, (_, row) => {
    const u = (i) => uniform(seed + 1, 16 * row + i);
    const [a, b, kind] = [u(0), u(1), "xyz"[Math.floor(3 * u(2))]];
    const signal = 2 * a - b * b + (kind === "y" ? 0.5 : 0);
    const amount = Math.exp(signal + u(3) - 0.5);
    const exposure = u(4) - 0.5;
    return {
      ...{ a, b, kind, exposure, amount },
      claim: u(5) < 0.5 ? amount * Math.exp(exposure) : 0,
      time: Math.ceil(40 / amount),
      died: Number(u(6) < 0.7),
      search: `q${Math.floor(Math.sqrt(9 * row))}`,
      grade: Math.max(0, Math.floor(signal + 2 * u(7) - 1)),
      other: b + u(8),
      high: Number(signal + u(9) > 1.3),
      odd: Number(b + u(10) > 1),
    };
  });
}

/** For each: the roles, the options, and its usual metric. */
export const OBJECTIVE_CASES = {
  tweedie: [{ target: "claim", offset: "exposure" }, { objective: "tweedie", tweediePower: 1.2 }, "tweedieDeviance"],
  gamma: [{ target: "amount" }, { objective: "gamma" }, "gammaDeviance"],
  cox: [{ target: "time", events: "died" }, { objective: "cox" }, "coxLoss"],
  aft: [{ target: "time", events: "died" }, { objective: "aft", aftScale: 0.5 }, "aftLoss"],
  lambdarank: [{ target: "grade", queries: "search" }, { objective: "lambdarank" }, "ndcg"],
  quantiles: [{ target: "amount" }, { objective: "quantile", quantile: [0.1, 0.45, 0.5, 0.9] }, "pinball"],
  values: [{ targets: ["amount", "other"] }, {}, "rmse"],
  medians: [{ targets: ["amount", "other"], offset: ["exposure", "claim"] }, { objective: "absolute" }, "mae"],
  labels: [{ targets: ["high", "odd"] }, {}, "logLoss"],
  "two classes": [{ target: "high", offset: "exposure" }, {}, "logLoss"],
};
export const CASE_NAMES = Object.keys(OBJECTIVE_CASES);

export function rolesOf(name) {
  const [roles] = OBJECTIVE_CASES[name];
  const used = ["a", "b", "kind", ...Object.values(roles).flat()];
  return { ...roles, ignore: Object.keys(outcomeRecords(1)[0]).filter((column) => !used.includes(column)) };
}

export const caseData = (name, rows, seed = 0) => Dataset.fromRecords(outcomeRecords(rows, seed), rolesOf(name));
