import { gzipSync } from "node:zlib";
import { trainBooster, trainTree } from "dawnwood";
import { readBatches, readDataset } from "dawnwood/io";
import fc from "fast-check";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { csvLine } from "../../src/io/write.js";
import { bytesOf, failure } from "../support/data.js";

const read = (text, options) => readDataset(Buffer.from(text), options);
const columnOf = async (cells, options = {}, delimiter = "\t") =>
  (await read(`x${delimiter}n\n${cells.map((cell) => `${cell}${delimiter}1\n`).join("")}`, options)).column("x");

const HEADER = ["size", "town", "sold", "day", "rate", "price"];
const rows = Array.from({ length: 1500 }, (_, i) => ({
  size: i % 9 === 4 ? null : 900.5 + ((i * 37) % 700),
  town: ["Zürich", "None", "NA", 'The "Hill", upper\nend', "€uro"][i % 5],
  sold: i % 3 === 0,
  day: new Date(Date.UTC(2020, i % 12, 1 + (i % 28))),
  rate: i % 40,
  price: 1000 * (i % 13) + ((i * 37) % 700) - 1500,
}));
const CLEAN = {
  size: (x) => x ?? "",
  town: String,
  sold: String,
  day: (day) => day.toISOString().slice(0, 10),
  rate: (x) => x / 100,
  price: String,
};

function write({ delimiter = ",", end = "\n", header = HEADER, pad = "", tail = "", ...spell } = {}) {
  const quote = (text) =>
    new RegExp(`["\n${delimiter}]`).test(text) ? `"${text.replaceAll('"', '""').replace("\n", end)}"` : text;
  const lines = [
    header,
    ...rows.map((row, i) => HEADER.map((name) => String((spell[name] ?? CLEAN[name])(row[name], i)))),
  ];
  return lines.map((cells) => cells.map((cell) => pad + quote(cell) + pad).join(delimiter) + tail + end).join("");
}

const local = (locale) => (x) => x?.toLocaleString(locale) ?? "";
const dated =
  (locale, options = {}) =>
  (day) =>
    day.toLocaleDateString(locale, { timeZone: "UTC", ...options });
const FORMS = {
  "a byte order mark": `\ufeff${write()}`,
  "UTF-16 with a mark": Buffer.from(`\ufeff${write({ delimiter: "\t", end: "\r\n" })}`, "utf16le"),
  "big-endian UTF-16 with no mark": Buffer.from(write(), "utf16le").swap16(),
  "Windows-1252": Buffer.from(write().replaceAll("€", "\x80"), "latin1"),
  "CRLF line ends": write({ end: "\r\n" }),
  "CR line ends": write({ end: "\r" }),
  "no last line end": write().trimEnd(),
  semicolons: write({ delimiter: ";" }),
  bars: write({ delimiter: "|" }),
  "a sep= line": `sep=:\r\n${write({ delimiter: ":" })}`,
  gzip: gzipSync(write()),
  "a title": `Sales, spring\n\n${write()}`,
  "a padded title and blank rows": `Sales,,,,,\n,,,,,\n${write().replace(/(\d\n)/g, "$1\n")},,,,,\n`,
  "empty trailing columns": write({ tail: ",," }),
  "spaces around names and cells": write({ pad: "  " }),
  "an index column": write({ header: ["", ...HEADER], size: (x, i) => `${i}\0${x ?? ""}` }).replaceAll("\0", ","),
  "decimal commas": write({ delimiter: ";", size: local("de"), rate: (x) => local("de")(x / 100), price: local("de") }),
  "French grouping": write({
    delimiter: ";",
    size: local("fr"),
    rate: (x) => `${x} %`,
    price: (x) => `${local("fr")(x)}\u00a0€`,
  }),
  "thousands, currency and percent": write({
    size: local("en"),
    rate: (x) => `${x}%`,
    price: (x) => x.toLocaleString("en", { style: "currency", currency: "USD", currencySign: "accounting" }),
  }),
  "booleans in any spelling": write({
    sold: (yes, i) => (yes ? ["TRUE", "Yes", "y", "1", "T"] : ["False", "NO", "n", "0", "f"])[i % 5],
  }),
  "words for missing": write({ size: (x, i) => x ?? ["NA", "N/A", "null", "NaN", "?", "#N/A", " "][i % 7] }),
  "day-first dates": write({ day: dated("en-GB") }),
  "month-first dates": write({ day: dated("en-US", { dateStyle: "short" }) }),
  "dotted dates": write({ day: dated("de") }),
  "dates in words": write({ day: dated("en-US", { dateStyle: "full" }) }),
  "times with zones": write({ day: (day) => `${CLEAN.day(day)}T05:30:00+05:30` }),
};

describe("a file as people save it", async () => {
  const train = async (text) => trainBooster(await read(text, { target: "price" }), { nEstimators: 4 });
  const clean = await train(write());
  const predictions = await clean.predict(rows.map((row) => ({ ...row, rate: row.rate / 100 })));

  test("the clean file holds the values that were written", async () => {
    const data = await read(write());
    expect([...data.samples()].map(({ features }) => features)).toEqual(
      rows.map((row) => ({ ...row, sold: Number(row.sold), day: row.day.getTime(), rate: row.rate / 100 })),
    );
  });

  test.each(Object.entries(FORMS))("with %s gives the clean file's model and predictions", async (_, text) => {
    const model = await train(text);
    expect([model.features, model.toJSON().trees]).toEqual([clean.features, clean.toJSON().trees]);
    expect(await clean.predict(await read(text, { model: clean }))).toEqual(predictions);
  });

  test("with its header in another case does too", async () => {
    const data = await read(write({ header: HEADER.map((name) => name.toUpperCase()) }), {
      model: clean,
      target: "price",
    });
    expect([await clean.predict(data), data.target()[0]]).toEqual([predictions, -1500]);
  });

  test("in chunks of any size, or in batches, does too", async () => {
    const bytes = Buffer.from(
      write({ end: "\r\n" }) +
        write({ end: "\r\n" })
          .replace(/.*\r\n/, "")
          .repeat(4),
    );
    async function* trickle() {
      for (let at = 0, size = 1; at < bytes.length; at += size, size = (size % 13) + 1)
        yield bytes.subarray(at, at + size);
    }
    expect([...(await readDataset(trickle())).samples()]).toEqual([...(await readDataset(bytes)).samples()]);
    expect(
      bytesOf(
        await trainBooster(readBatches(Buffer.from(write()), { target: "price", batchRows: 400 }), { nEstimators: 4 }),
      ),
    ).toBe(bytesOf(clean));
  });
});

test.each([
  [
    ["01/02/2020", "03/04/2020"],
    "\t",
    /line 2: "01\/02\/2020" could have the day or the month first. Set "dateOrder"/,
    { dateOrder: "dmy" },
    [Date.UTC(2020, 1, 1), Date.UTC(2020, 3, 3)],
  ],
  [["950", "1,234"], "\t", /line 3: "1,234" could have a decimal mark.*"decimal"/, { decimal: "." }, [950, 1234]],
  [["1.234", "2.500"], ";", /"1.234" could have a decimal mark/, { decimal: "," }, [1234, 2500]],
  [
    ["1", "2", "n/k", "4"],
    ",",
    /Column "x", line 4: "n\/k" is not a number.*"missingValues".*"categorical"/,
    { missingValues: ["n/k"] },
    [1, 2, null, 4],
  ],
  [
    ["13/02/2020", "02/13/2020"],
    ",",
    /line 3: "02\/13\/2020" is not a date like the others/,
    { categorical: ["x"] },
    ["13/02/2020", "02/13/2020"],
  ],
])("%j gets a message that names the option which settles it", async (cells, delimiter, message, options, settled) => {
  await expect(columnOf(cells, {}, delimiter)).rejects.toEqual(failure("INVALID_DATA", message));
  expect(await columnOf(cells, options, delimiter)).toEqual(settled);
});

test("a stray word far down is an error, and a day order shown far down still counts", async () => {
  await expect(columnOf([...new Array(5000).fill(1), "oops"])).rejects.toEqual(
    failure("INVALID_DATA", /line 5002: "oops"/),
  );
  expect((await columnOf([...new Array(5000).fill("01/02/2020"), "01/13/2020"]))[0]).toBe(Date.UTC(2020, 0, 2));
});

test("dates do not depend on the machine's time zone", async () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  vi.stubEnv("TZ", "America/New_York");
  expect(new Date(0).getTimezoneOffset()).toBe(300);
  const data = await readDataset(Buffer.from("t\n2021-03-14 02:30\nMar 14 2021 3:00 PM"));
  expect(data.column(0)).toEqual([Date.UTC(2021, 2, 14, 2, 30), Date.UTC(2021, 2, 14, 15)]);
});

test.each([
  ["a,b,a\n1,2,3\n", /both column 1 and column 3 "a"/],
  ["a,b\n1,2\n\n3\n4,5\n", /Line 4, column 2: the row has 1 cells/],
  ["a,b\n1,2\n3,4,5\n6,7\n", /Line 3, column 3/],
  ['a,b\n1,"open\n2,3\n', /Line 2: a quote is never closed/],
  ["1,2.5\n3,4\n", /Set "header" to false/],
  ["a,b\n", /no rows/],
  ["", /no rows/],
  ["PK\x03\x04....", /workbook/],
])("%j is refused with its place", async (text, message) => {
  await expect(read(text)).rejects.toEqual(failure("INVALID_DATA", message));
});

test("rows with no target and id-like columns are left out, with a warning", async () => {
  const text = `id,x,y\n${Array.from({ length: 30 }, (_, i) => `"row\n${i}",${i},${i % 10 === 2 ? "" : i}\n`).join("")}`;
  const data = await read(text, { target: "y" });
  expect([data.rows, data.featureNames]).toEqual([27, ["x"]]);
  expect(data.warnings).toEqual([
    expect.stringMatching(/Column "id" is left out/),
    expect.stringMatching(/Column "y", line 6: there is no target.*: 3/),
  ]);
  expect((await read(text, { categorical: ["id"] })).featureNames).toContain("id");
});

test("at prediction the model's schema decides each column's type", async () => {
  const model = await trainBooster(await read("zip,y\n01234,1\n1234,50\nAB1,9\n", { target: "y" }), {
    learningRate: 1,
  });
  const predicted = await model.predict(await read("ZIP\n1234\n01234\n", { model }));
  expect(predicted.map(Math.round)).toEqual([50, 1]);
  expect(await columnOf(["007", "012"], { numeric: ["x"] })).toEqual([7, 12]);
  expect(await columnOf([1, 2, 1, 1, 2, 2], { categoricalThreshold: 0.5 })).toEqual(["1", "2", "1", "1", "2", "2"]);
});

test("a file with no header is read by position", async () => {
  const data = await read("1,a,5\n2,b,7\n", { header: false, target: 2 });
  const model = await trainBooster(data);
  expect(await model.predict(await read("1,a\n2,b\n", { header: false, model }))).toEqual(await model.predict(data));
});

test("numbers of any length are read as the engine reads them, to the bit", async () => {
  const digits = (most) =>
    fc.array(fc.nat(9), { minLength: 1, maxLength: most, size: "max" }).map((all) => all.join(""));
  const texts = fc.oneof(
    fc
      .tuple(fc.constantFrom("", "-"), digits(9), digits(18), fc.constantFrom("", "", "e-05", "E+03", "e7"))
      .map(([sign, whole, part, power]) => `${sign}${whole}.${part}${power}`),
    // Ties between two doubles.
    fc.bigInt(2n ** 51n, 2n ** 54n).map((whole) => `${whole}.${["5", "25", "0", "50"][Number(whole % 4n)]}`),
    fc.bigInt(1000n, 10n ** 24n).map(String),
    fc.double({ min: -9, max: 9, noNaN: true }).map(String),
  );
  const cells = fc.sample(texts, { seed: 1, numRuns: 50_000 });
  const found = await columnOf(cells);
  expect(cells.filter((text, row) => !Object.is(found[row], Number(text)))).toEqual([]);
});

test("text that a spreadsheet would run is written as text, and numbers stay numbers", () => {
  expect(csvLine(["=1+1", "@x", "-a", "-1.5", -2, 'a"b', null])).toBe('\'=1+1,\'@x,\'-a,-1.5,-2,"a""b",\n');
  expect(csvLine(["=1+1"], true)).toBe("=1+1\n");
});

test("a guess of Windows-1252 gets a warning, unless the caller names it", async () => {
  const bytes = Buffer.from("town,y\nZ\xfcrich,1\nBern,2\n", "latin1");
  expect((await readDataset(bytes)).warnings).toEqual([expect.stringContaining("Windows-1252")]);
  expect((await readDataset(bytes, { encoding: "windows-1252" })).warnings).toEqual([]);
});

test("a model that read dates from a file takes them in records as ISO text", async () => {
  const data = await readDataset(Buffer.from("day,y\n2021-02-27,1\n2021-02-28,2\n2021-03-02,3\n"), { target: "y" });
  const model = await trainTree(data);
  const days = ["2021-02-27", "2021-02-27 12:00", "2021-02-27T12:00:00+01:00", "2021-03-02T00:00:00.000Z"];
  expect(await model.predict(days.map((day) => ({ day })))).toEqual([1, 2, 1, 3]);
  expect(() => model.predictRow({ day: "2021-02-30" })).toThrow(failure("INVALID_DATA", /"day"/));
});
