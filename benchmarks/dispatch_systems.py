"""Solves the standard economic-dispatch systems and compares with their known grid optima.

python -m benchmarks.dispatch_systems FOLDER

FOLDER holds gaing6.csv, gaing15.csv, valve3.csv, valve13.csv and korea140.csv, which are not
shipped. Their columns are unit, pmin, pmax, c0 to c3, e, f and zones (such as "90-110 140-160").
"""

import argparse
import csv
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.report import markdown
from dispatcher.optimize.select import largest, warm_up
from dispatcher.optimize.sweep import sweep
from dispatcher.plant.curves import Floats, Interval, PolynomialCurve
from dispatcher.plant.model import Plant, Unit

# System, load, step, and the optimum on that grid by an independent calculation.
CASES = (
    ("gaing6", 1263, 0.1, "15275.9486"),
    ("gaing15", 2630, 0.1, "32256.7553"),
    ("valve3", 850, 0.1, "8234.1091"),
    ("valve13", 1800, 0.1, "17964.1932"),
    ("valve13", 2520, 0.1, "24170.4023"),
    ("korea140", 49342, 1, "1559806.957"),
)


@dataclass(frozen=True)
class ValvePointCurve(PolynomialCurve):
    """A polynomial with the ripple of steam valves that open one after another."""

    ripple: float
    per_mw: float

    def evaluate(self, power_mw: Floats, min_mw: float, zones_mw: tuple[Interval, ...]) -> Floats:
        smooth = super().evaluate(power_mw, min_mw, zones_mw)
        return smooth + np.abs(self.ripple * np.sin(self.per_mw * (min_mw - power_mw)))


def read_system(path: Path, step_mw: float) -> Plant:
    units = []
    with path.open(newline="", encoding="utf-8-sig") as file:
        for row in csv.DictReader(file):
            names = ("pmin", "pmax", "e", "f", "c0", "c1", "c2", "c3")
            min_mw, max_mw, ripple, per_mw, *polynomial = (float(row[name]) for name in names)
            zones_mw = sorted(tuple(map(float, zone.split("-"))) for zone in row["zones"].split())
            curve = ValvePointCurve(tuple(polynomial), ripple, per_mw)
            units.append(Unit(row["unit"], curve, min_mw, max_mw, tuple(zones_mw), must_run=True))
    return Plant(path.stem, tuple(units), step_mw)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    if missing := sorted({n for n, *_ in CASES if not (folder / f"{n}.csv").is_file()}):
        parser.error(f"{folder} lacks {', '.join(f'{name}.csv' for name in missing)}")
    warm_up()
    rows = []
    for name, load_mw, step_mw, known in CASES:
        plant = read_system(folder / f"{name}.csv", step_mw)
        began_s = time.perf_counter()
        choice = largest(sweep(plant), load_mw)
        took_s = time.perf_counter() - began_s
        ours = f"{plant.discharge_m3s(choice.targets_mw):.{len(known.partition('.')[2])}f}"
        rows.append([name, len(plant.units), load_mw, step_mw, known, ours, f"{took_s:.2f}"])
    print(markdown(["system", "units", "load, MW", "step, MW", "known", "ours", "time, s"], rows))
    sys.exit(any(row[4] != row[5] for row in rows))


if __name__ == "__main__":
    main()
