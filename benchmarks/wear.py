"""How near `wear` comes to `hindsight`, on Geheyan at a 1 MW step.

python -m benchmarks.wear [FOLDER]

FOLDER holds peaking_10min.csv, following_5min.csv and regulation_1min.csv, which are not shipped.
Synthetic loads of eight kinds follow, at several prices.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from benchmarks.report import markdown
from benchmarks.synthetic_loads import KINDS, make_load
from dispatcher.history.model import History
from dispatcher.history.read import read_log
from dispatcher.plant.example import example_path
from dispatcher.plant.file import read_plant_file
from dispatcher.replay.result import Score
from dispatcher.replay.runner import replay

# A load's target, and its hindsight in m³ by an independent calculation.
LOADS = {
    "peaking_10min": (1.15, 35_729_196),
    "following_5min": (1.35, 1_064_240),
    "regulation_1min": (1.35, 3_376_344),
}
PRICES_M3 = (2_000, 20_000, 100_000)
SEEDS = (9001, 9002, 9003)


def scores(history: History, price_m3: float, *policies: str) -> dict[str, Score]:
    events = ("CROSSING", "START", "STOP")
    environ = {f"DISPATCHER_POLICY__{event}_COST_M3": str(price_m3) for event in events}
    runs = replay(read_plant_file(example_path(), environ=environ), history, policies, 1).runs
    return {name: run.score for name, run in runs.items()}


def compare_logs(folder: Path) -> bool:
    """Whether every target is met."""
    rows, met = [], True
    for name, (target, known_m3) in LOADS.items():
        history = read_log(folder / f"{name}.csv")
        found = scores(history, 20_000, "single", "optimal", "wear", "hindsight")
        single, optimal, wear, hindsight = found.values()
        met &= abs(hindsight.excess_cost_m3 - known_m3) < 1
        met &= wear.excess_cost_m3 <= target * hindsight.excess_cost_m3
        rows.append(
            [
                name,
                f"{hindsight.excess_cost_m3:,.0f}",
                *(f"{s.excess_cost_m3 / hindsight.excess_cost_m3:.3f}" for s in (optimal, wear)),
                target,
                " / ".join(str(score.crossings) for score in found.values()),
                f"{wear.water_m3 / single.water_m3 - 1:.2%}",
            ]
        )
    crossings = "crossings: single / optimal / wear / hindsight"
    headers = ["load", "hindsight, m³", "optimal", "wear", "target", crossings, "extra water"]
    print(markdown(headers, rows), end="\n\n", flush=True)
    return met


def compare_kinds() -> None:
    rows = []
    for kind in KINDS:
        cells = []
        for price_m3 in PRICES_M3:
            costs_m3 = np.zeros(3)
            for seed in SEEDS:
                time_s, load_mw = make_load(kind, seed, 1200)
                steps_s = np.diff(time_s)
                history = History(time_s, np.append(steps_s, np.median(steps_s)), load_mw)
                found = scores(history, price_m3, "optimal", "wear", "hindsight")
                costs_m3 += [score.excess_cost_m3 for score in found.values()]
            optimal, wear, _ = costs_m3 / costs_m3[-1]
            cells.append(f"{wear:.2f} ({optimal:.2f})")
        rows.append([kind, *cells])
    print(markdown(["load", *(f"{price_m3:,} m³" for price_m3 in PRICES_M3)], rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    folder = parser.parse_args().folder
    met = folder is None or compare_logs(folder)
    compare_kinds()
    sys.exit(int(not met))


if __name__ == "__main__":
    main()
