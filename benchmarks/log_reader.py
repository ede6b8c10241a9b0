"""Time and memory to read synthetic one-minute logs: python -m benchmarks.log_reader [YEARS...]

Each log has a time, four units and the load. Each is read by a process of its own.
"""

import csv
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from dispatcher.history.read import read_log

DAY_ROWS = 1440


def write_log(path, days, day_mw=None):
    """Each day has the same outputs: those given by minute and unit, or else random ones."""
    if day_mw is None:
        day_mw = np.random.default_rng(0).uniform(180, 300, (DAY_ROWS, 4))
    with path.open("w") as file:
        file.write("time,Unit 1,Unit 2,Unit 3,Unit 4,Load (MW)\n")
        tails = [
            f" {minute // 60:02}:{minute % 60:02},{','.join(map(str, row))},{row.sum():.1f}\n"
            for minute, row in enumerate(day_mw.round(1))
        ]
        for day in np.datetime64("2015-01-01") + np.arange(days):
            file.write(str(day).join(["", *tails]))


def measure(path):
    started_s = time.process_time()
    rows = len(read_log(path, ("u1", "u2", "u3", "u4")))
    read_s = time.process_time() - started_s
    with path.open() as file:
        sum(1 for _ in csv.reader(file))
    split_s = time.process_time() - started_s - read_s
    return rows, read_s, split_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def main(years):
    print("| rows | file | CPU time | rows a second | against csv.reader alone | peak memory |")
    for count in years:
        with (
            tempfile.TemporaryDirectory() as folder,
            ProcessPoolExecutor(1, get_context("spawn")) as pool,
        ):
            path = Path(folder, "log.csv")
            write_log(path, round(365.25 * count))
            rows, read_s, split_s, peak_mb = pool.submit(measure, path).result()
            print(
                f"| {rows:,} | {path.stat().st_size / 1e6:.0f} MB | {read_s:.1f} s | "
                f"{rows / read_s:,.0f} | {read_s / split_s:.1f} times | {peak_mb:.0f} MB |"
            )


if __name__ == "__main__":
    main([float(text) for text in sys.argv[1:]] or [1, 10])
