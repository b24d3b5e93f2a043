import json
import sys
import time

import pandas
from memory import peak_bytes

before, start = peak_bytes(), time.perf_counter()
path = json.loads(sys.argv[1])
(pandas.read_excel if path.endswith(".xlsx") else pandas.read_csv)(path)
print(json.dumps({"seconds": time.perf_counter() - start, "addedBytes": peak_bytes() - before}))
