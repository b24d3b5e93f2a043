// Tables with text, dates, ids and coordinates.

import { uniform } from "../../src/base/random.js";

const TOPICS = {
  billing: ["refund", "invoice", "charged", "возврат", "退款"],
  delivery: ["parcel", "courier", "late", "посылка", "包裹"],
  login: ["password", "locked", "reset", "пароль", "密码"],
};
const FILLERS = ["please", "help", "my", "the", "today", "again", "thanks", "why"];

/** Each message has two words of its team's, and a number of its own. */
export function ticketRecords(rows, seed = 0) {
  return Array.from({ length: rows }, (_, row) => {
    const pick = (list, i) => list[Math.floor(uniform(seed, 16 * row + i) * list.length)];
    const team = pick(Object.keys(TOPICS), 0);
    const words = [pick(FILLERS, 1), pick(TOPICS[team], 2), pick(FILLERS, 3), pick(TOPICS[team], 4), pick(FILLERS, 5)];
    return { body: `${words.join(" ")} zq${seed}x${(row * 7919).toString(36)}k`, age: pick([20, 35, 50], 6), team };
  });
}

/** The target has a part for each kind of derived feature. */
export function tripRecords(rows, seed = 0) {
  return Array.from({ length: rows }, (_, row) => {
    const u = (i) => uniform(seed + 5, 16 * row + i);
    const when = new Date(Date.UTC(2021, 0, 1) + Math.floor(u(0) * 900 * 1440) * 6e4);
    const [driver, zone] = [Math.floor(12 * u(1)), Math.floor(10 * u(2))];
    const [lat, lon, distance, speed] = [40 + u(3), -74 + u(4), 1 + 9 * u(5), 1 + 4 * u(6)];
    const parts = [
      when.getUTCDay() % 6 === 0 ? 3 : 0,
      4 * uniform(99, 10 * driver + zone),
      4 * Math.cos(16 * Math.hypot(lat - 40.4, lon + 73.6)),
      (2 * distance) / speed,
    ];
    return {
      ...{ when: row % 41 === 0 ? null : when, driver: row % 37 === 0 ? null : `d${driver}`, zone: `z${zone}` },
      ...{ lat, lon, distance, speed: row % 43 === 0 ? null : speed },
      fare: parts.reduce((a, b) => a + b, 0.3 * u(7)),
    };
  });
}
