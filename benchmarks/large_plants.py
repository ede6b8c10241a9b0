"""Sweeps and decides on 32 synthetic units of 700 MW at 0.1 MW, each plant in a fresh process.

python -m benchmarks.large_plants [--queries N]
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from benchmarks.report import markdown
from benchmarks.synthetic_plants import SHAPES, large_plant, random_queries
from dispatcher.optimize.select import choose, warm_up
from dispatcher.optimize.sweep import sweep
from dispatcher.plant.model import Plant


class Figures(NamedTuple):
    sweep_s: float
    table_mb: float
    median_ms: float
    p99_ms: float
    process_mb: float


TARGETS = Figures(sweep_s=10, table_mb=100, median_ms=100, p99_ms=100, process_mb=500)


def measure(plant: Plant, queries: int, tolerance_mw: float = 0.0) -> Figures:
    warm_up()
    began_s = time.process_time()
    table = sweep(plant)
    sweep_s = time.process_time() - began_s
    times_ms = []
    for load_mw, current_mw in random_queries(plant, queries):
        began_s = time.process_time()
        choose(table, load_mw, current_mw, tolerance_mw)
        times_ms.append(1000 * (time.process_time() - began_s))
    process_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return Figures(sweep_s, table.nbytes / 1e6, *np.percentile(times_ms, [50, 99]), process_mb)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--queries", type=int, default=300)
    parser.add_argument("--tolerance", type=float, default=0.0, metavar="MW")
    options = parser.parse_args()
    rows, missed = [], False
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for shape in SHAPES:
            for identical in (True, False):
                plant = large_plant(shape, identical=identical)
                figures = pool.submit(measure, plant, options.queries, options.tolerance).result()
                missed |= any(x > target for x, target in zip(figures, TARGETS, strict=True))
                kind = "identical" if identical else "all different"
                rows.append([f"{shape}, {kind}", *(f"{x:.1f}" for x in figures)])
    rows.append(["target", TARGETS.sweep_s, TARGETS.table_mb, "", *TARGETS[3:]])
    headers = ["curves", "sweep, s", "table, MB", "median, ms", "p99, ms", "process, MB"]
    print(markdown(headers, rows))
    sys.exit(missed)


if __name__ == "__main__":
    main()
