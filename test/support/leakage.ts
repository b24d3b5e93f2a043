// Tables on which a careless score misleads.

import { uniform } from "../../src/base/random.js";

/** About 6% churn, and no row is likely to. "stayed" sorts second. */
export function churnRecords(rows, seed = 0) {
  return Array.from({ length: rows }, (_, row) => {
    const u = (i) => uniform(seed + 11, 8 * row + i);
    const [tenure, tickets, plan] = [
      Math.floor(72 * u(0)),
      Math.floor(6 * u(1) ** 2),
      ["basic", "plus", "team"][Math.floor(3 * u(2))],
    ];
    const chance = 0.01 + (tenure < 25 ? 0.07 : 0) + 0.012 * tickets + (plan === "basic" ? 0.025 : 0);
    return {
      id: `C${1000 + row}`,
      tenure,
      tickets,
      plan,
      noise: Math.round(1e4 * u(3)),
      status: u(4) < chance ? "churned" : "stayed",
    };
  });
}

/** Sales that grow, with a weekly rhythm. */
export function salesRecords(days, growth = 0.3) {
  return Array.from({ length: days }, (_, day) => ({
    date: new Date(Date.UTC(2022, 0, 3 + day)),
    promotion: Number(uniform(3, day) < 0.2),
    sold: Math.round(
      100 + growth * day + (day % 7 >= 5 ? 30 : 0) + 10 * Number(uniform(3, day) < 0.2) + 20 * uniform(4, day),
    ),
  }));
}

export function csvOf(records) {
  const cell = (value) => (value instanceof Date ? value.toISOString().slice(0, 10) : (value ?? ""));
  return `${[Object.keys(records[0]), ...records.map((record) => Object.values(record).map(cell))].join("\n")}\n`;
}
