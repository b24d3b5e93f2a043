"""Writes a workbook of 100,000 rows: 16 columns of numbers, 3 of text and 1 of dates."""

import json
import sys

import numpy
import pandas

ROWS = 100_000
random = numpy.random.default_rng(0)
table = pandas.DataFrame({f"n{i}": random.normal(size=ROWS).round(6) for i in range(16)})
for i in range(3):
    table[f"t{i}"] = random.choice([f"kind {n}" for n in range(50)], ROWS)
table["day"] = pandas.Timestamp("2020-01-01") + pandas.to_timedelta(random.integers(0, 1500, ROWS), unit="D")
table.to_excel(json.loads(sys.argv[1]), index=False)
print("true")
