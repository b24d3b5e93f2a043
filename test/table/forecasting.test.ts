import { crossValidate, Dataset, trainAuto, trainBooster } from "dawnwood";
import fc from "fast-check";
import { expect, test } from "vitest";
import { uniform } from "../../src/base/random.js";

const sales = (days, first = 0) =>
  Array.from({ length: 3 * days }, (_, i) => {
    const [day, store] = [first + Math.floor(i / 3), i % 3];
    return { day, store: `s${store}`, units: 100 * store + 10 * (day % 7) + day };
  });
const data = Dataset.fromRecords(sales(60), { target: "units" }).shuffle();
const daysOf = (part) => [Math.min(...part.column("day")), Math.max(...part.column("day"))];

test("a horizon and a gap are counted in distinct times", () => {
  const spans = ({ train, test: held }) => [...daysOf(train), ...daysOf(held)];
  expect(data.folds({ time: "day", folds: 2, horizon: 7, gap: 3 }).map(spans)).toEqual([
    [0, 42, 46, 52],
    [0, 49, 53, 59],
  ]);
  expect(spans(data.split({ time: "day", horizon: 10 }))).toEqual([0, 49, 50, 59]);
  expect(spans(data.split({ time: "day", gap: 2 }))).toEqual([0, 45, 48, 59]);
  expect(() => data.folds({ time: "day", horizon: 12 })).toThrow(/none to train on/);
  expect(() => data.split({ horizon: 3 })).toThrow(/time/);
});

test("lags and windows are those of their definition, whatever rows are absent", () => {
  fc.assert(
    fc.property(fc.nat(), fc.integer({ min: 1, max: 5 }), fc.integer({ min: 1, max: 6 }), (seed, lag, window) => {
      const rows = sales(20)
        .filter((_, i) => i % 3 === 0 || uniform(seed, i) < 0.7)
        .reverse();
      const lagged = Dataset.fromRecords(rows, { target: "units" }).withLags({
        time: "day",
        series: "store",
        lags: [lag + 2, lag],
        windows: [window],
      });
      const mean = (own, from, to) => {
        const found = rows.filter(
          ({ store, day }) => store === own.store && own.day - day >= from && own.day - day < to,
        );
        return found.length > 0 ? found.reduce((total, { units }) => total + units, 0) / found.length : null;
      };
      expect(lagged.column(`units lag ${lag + 2}`)).toEqual(rows.map((row) => mean(row, lag + 2, lag + 3)));
      expect(lagged.column(`units mean ${window}`)).toEqual(rows.map((row) => mean(row, lag, lag + window)));
    }),
    { seed: 1, numRuns: 30 },
  );
});

test("future rows get the lags that they would have had", () => {
  const options = { time: "day", series: "store", lags: [7], windows: [14] };
  const future = (first) => Dataset.fromRecords(sales(7, first), { ignore: ["units"] });
  const whole = Dataset.fromRecords(sales(67), { target: "units" }).withLags(options);
  for (const name of ["units lag 7", "units mean 14"])
    expect(
      future(60)
        .withLags({ ...options, history: data })
        .column(name),
    ).toEqual(whole.column(name).slice(180));
  expect(() => future(63).withLags({ ...options, history: data })).toThrow(/skip some times/);
  expect(() => future(60).withLags(options)).toThrow(/history/);
  const pooled = Dataset.fromRecords(sales(2), { target: "units" }).withLags({ time: "day", lags: [1] });
  expect([pooled.column("units lag 1")[3], pooled.notices[0].option]).toEqual([100, "series"]);
});

test("scores stand beside the seasonal naive forecast, and say when they lose to it", async () => {
  const by = { time: "day", horizon: 7 };
  const { naive, notices } = await crossValidate(trainBooster, data, { nEstimators: 1 }, { ...by, folds: 2 });
  // Each store sells 7 more than a week before.
  expect(naive).toEqual({ rmse: 7, mae: 7 });
  expect(notices.map(({ message }) => message)).toContainEqual(expect.stringMatching(/seasonal naive/));
  const { selection } = await trainAuto(data, { ...by, effort: "quick" });
  expect([selection.naive, selection.rows]).toEqual([naive, 5 * 7 * 3]);
});
