"""Trains xgboost.dask on a folder of Arrow files, as parts.ts trains Dawnwood."""

import json
import sys
import time
from pathlib import Path

import dask
import dask.array as da
import numpy as np
from distributed import Client, wait
from pyarrow import feather
from xgboost import collective
from xgboost import dask as xgb


def read(path: Path) -> np.ndarray:
    return np.column_stack([column.to_numpy() for column in feather.read_table(path).columns])


job = json.loads(sys.argv[1])
paths = sorted(Path(job["folder"]).iterdir())
shape = read(paths[0]).shape
with Client(job["scheduler"]) as client:
    client.run(lambda: xgb.__name__)
    start = time.perf_counter()
    table = da.concatenate([da.from_delayed(dask.delayed(read)(path), shape, np.float32) for path in paths]).persist()
    wait(table)
    client.rebalance()
    matrix = xgb.DaskQuantileDMatrix(client, table[:, :-1], table[:, -1], max_bin=255)
    settings = {"objective": "binary:logistic", "tree_method": "hist", "max_bin": 255, "eta": 0.1, "max_depth": 6}
    xgb.train(client, settings, matrix, job["rounds"], coll_cfg=collective.Config(tracker_host_ip="127.0.0.1"))
    seconds = time.perf_counter() - start
    del table, matrix
    client.restart()
print(json.dumps({"seconds": seconds}))
