"""How near `wear` comes to `hindsight`, on Geheyan at a 1 MW step.

python -m benchmarks.wear [FOLDER]

FOLDER holds the logs named in LOADS, which are not shipped. Each is run with no schedule, and with
three made from it. Without FOLDER, synthetic loads of eight kinds are run at several prices.
"""

import argparse
import sys
from dataclasses import replace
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

# A load's target with no schedule, and its hindsight in m³ by an independent calculation.
LOADS = {
    "peaking_10min": (1.125, 35_729_196),
    "peaking_deji_10min": (1.14, 34_974_748),
    "following_5min": (1.1255, 1_064_240),
}
EXACT_TARGET, MEANS_TARGET, OTHER_DAY_MARGIN = 1.02, 1.08, 0.05
PRICES_M3 = (2_000, 20_000, 100_000)
SEEDS = (9001, 9002, 9003)


def scores(
    history: History, price_m3: float, *policies: str, schedule: History | None = None
) -> dict[str, Score]:
    events = ("CROSSING", "START", "STOP")
    environ = {f"DISPATCHER_POLICY__{event}_COST_M3": str(price_m3) for event in events}
    file = read_plant_file(example_path(), environ=environ)
    runs = replay(file, history, policies, 1, schedule=schedule).runs
    return {name: run.score for name, run in runs.items()}


def schedules(history: History) -> list[History]:
    """The load itself, its half-hourly means, and the load of the day before."""
    halves, places = np.unique(history.time_s // 1800, return_inverse=True)
    means_mw = np.bincount(places, history.load_mw) / np.bincount(places)
    means = History(1800 * halves, np.full(len(halves), 1800.0), means_mw)
    return [history, means, replace(history, time_s=history.time_s + 86_400)]


def compare_logs(folder: Path) -> bool:
    """Whether every target is met."""
    rows, met = [], True
    for name, (target, known_m3) in LOADS.items():
        history = read_log(folder / f"{name}.csv")
        found = scores(history, 20_000, "single", "optimal", "wear", "hindsight")
        *live, hindsight = found.values()
        for schedule in schedules(history):
            live += scores(history, 20_000, "scheduled", schedule=schedule).values()
        ratios = [score.excess_cost_m3 / hindsight.excess_cost_m3 for score in live]
        _, _, blind, exact, means, other_day = ratios
        met &= abs(hindsight.excess_cost_m3 - known_m3) < 1 and blind <= target
        met &= exact <= EXACT_TARGET and means <= min(MEANS_TARGET, blind)
        met &= other_day <= blind + OTHER_DAY_MARGIN
        switches = [score.crossings + score.starts + score.stops for score in live]
        water = f"{found['wear'].water_m3 / found['single'].water_m3 - 1:.2%}"
        rows.append([name, *map("{:.3f} ({:,})".format, ratios, switches), water])
    policies = ["single", "optimal", "wear", "exact", "half-hourly", "the day before's"]
    print("Excess cost over hindsight's, and in brackets crossings, starts and stops.\n")
    print(markdown(["load", *policies, "extra water of wear"], rows))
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
    if folder is None:
        compare_kinds()
    elif not compare_logs(folder):
        sys.exit("A target is missed.")


if __name__ == "__main__":
    main()
