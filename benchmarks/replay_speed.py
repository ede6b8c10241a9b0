"""How fast replay runs, how it grows, and how `wear` copes with 32 units.

python -m benchmarks.replay_speed [--years N]
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from benchmarks.synthetic_loads import make_load
from benchmarks.synthetic_plants import large_plant, random_queries
from dispatcher.control.targets.policies.base import Request
from dispatcher.control.targets.policies.registry import make_planner
from dispatcher.history.model import History
from dispatcher.optimize.sweep import sweep
from dispatcher.plant.example import example_path
from dispatcher.plant.file import read_plant_file
from dispatcher.plant.sections.policy import PolicySection
from dispatcher.replay.runner import replay

POLICIES = ("single", "optimal", "wear", "hindsight")
WEEK_ROWS = 10_080


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def rates(rows: int, step_mw: float) -> str:
    """Rows a second of processor time, on one-minute regulating loads."""
    file = read_plant_file(example_path())
    weeks = [make_load("regulating", seed, 1200 / step_mw)[1] * step_mw for seed in range(8)]

    def history(count: int) -> History:
        return History(60.0 * np.arange(count), np.full(count, 60.0), np.resize(weeks, count))

    replay(file, history(100), step_mw=step_mw)  # compiles
    cells = []
    for name in POLICIES:
        began_s = time.process_time()
        replay(file, history(rows), [name], step_mw)
        cells.append(f"{rows / (time.process_time() - began_s):,.0f}")
    return f"| {rows:,} | {step_mw:g} | {' | '.join(cells)} | {peak_mb():,.0f} |"


def large(shape: str, identical: bool) -> str:
    """Decisions along a regulating load, then from random states to random loads."""
    plant = large_plant(shape, identical=identical)
    planner = make_planner(sweep(plant), PolicySection(kind="wear"))
    times_s, loads_mw = make_load("regulating", 1, plant.capacity_mw)
    queries = [(load_mw, None) for load_mw in loads_mw[:600]] + list(random_queries(plant, 100))
    targets_mw, memory, took_ms = (0.0,) * 32, None, []
    for now_s, (load_mw, current_mw) in zip(times_s, queries, strict=False):
        began_s = time.process_time()
        verdict = planner.decide(Request(load_mw, current_mw or targets_mw, now_s), memory)
        took_ms.append(1000 * (time.process_time() - began_s))
        targets_mw, memory = verdict.targets_mw, verdict.memory
    figures = [*np.percentile(took_ms[:600], [50, 99]), np.percentile(took_ms[600:], 99), peak_mb()]
    name = f"{shape}, {'identical' if identical else 'all different'}"
    return f"| {name} | {' | '.join(f'{figure:,.0f}' for figure in figures)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=float, default=0.1, help="the longest log; 10 takes 25 min")
    longest = round(parser.parse_args().years * 525_960)
    # A process for each line, so that each has its own peak memory.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        print(f"| rows | step, MW | {' | '.join(POLICIES)} | peak MB |")
        for rows, step_mw in ((WEEK_ROWS, 0.1), (WEEK_ROWS, 1), (longest, 1)):
            print(pool.submit(rates, rows, step_mw).result(), flush=True)
        print("\n| 32 units | median ms | p99 ms | p99 ms, random states | peak MB |")
        for shape in ("points", "smooth"):
            for identical in (True, False):
                print(pool.submit(large, shape, identical).result(), flush=True)


if __name__ == "__main__":
    main()
