"""Keeps two one-thread Dask workers on the loopback address until its input ends.

It prints the scheduler's address, and then for each line of input the most memory that a shard has held since the last.
"""

import select
import sys
from contextlib import suppress

import psutil
from distributed import LocalCluster


def largest_shard() -> int:
    with suppress(psutil.Error):
        shards = [child for child in psutil.Process().children(recursive=True) if "shard.js" in " ".join(child.cmdline())]
        return max((shard.memory_info().rss for shard in shards), default=0)
    return 0


if __name__ == "__main__":
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=0, **loopback) as cluster:
        print(cluster.scheduler_address, flush=True)
        peak = 0
        while True:
            peak = max(peak, largest_shard())
            if select.select([sys.stdin], [], [], 1)[0]:
                if not sys.stdin.readline():
                    break
                print(peak, flush=True)
                peak = 0
