"""Times the control cycle on 32 realistic units of 700 MW that follow a synthetic AGC signal.

python -m benchmarks.regulating [--minutes N]
"""

import argparse
import gc
import sys
import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from benchmarks.report import markdown
from benchmarks.synthetic_plants import SHAPES, large_plant
from dispatcher.cosimulation import Cosimulation
from dispatcher.plant.curves import PolynomialCurve
from dispatcher.plant.file import PlantFile, parse_plant
from dispatcher.plant.model import Plant
from simulators.accept.bench import play
from simulators.accept.plc import Message
from simulators.accept.scenarios import Scenarios

TARGET_MS = 10.0
WARM_UP_CYCLES = 30  # the sweep, and the first setpoints, which get the policy's own choice


class Timed:
    """Decoding, the control step and encoding, in processor time."""

    def __init__(self, file: PlantFile) -> None:
        self._simulation = Cosimulation(file)
        self.times_ms: list[float] = []

    def step(self, now_s: float, messages: list[Message], /) -> Iterable[Message]:
        if len(self.times_ms) == WARM_UP_CYCLES:
            gc.freeze()  # as the daemon does
        began_s = time.process_time()
        answers = self._simulation.step(now_s, messages)
        self.times_ms.append(1000 * (time.process_time() - began_s))
        return answers


def plant_file(plant: Plant) -> PlantFile:
    curves: dict[str, Any] = {}
    for unit in plant.units:
        if isinstance(unit.curve, PolynomialCurve):
            curves[unit.id] = {"polynomial": list(unit.curve.coefficients)}
        else:
            curves[unit.id] = {"points": [list(map(float, point)) for point in unit.curve.points]}
    units = [
        {"id": u.id, "curve": u.id, "min_mw": u.min_mw, "max_mw": u.max_mw}
        | {"zones_mw": [list(zone) for zone in u.zones_mw]}
        for u in plant.units
    ]
    document = {"plant": {"name": plant.name}, "curves": curves, "units": units}
    return parse_plant(document | {"control": {"settle_s": 600}})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    hours = parser.parse_args().minutes / 60
    rows, worst_ms = [], 0.0
    for shape in SHAPES:
        for identical in (True, False):
            file = plant_file(large_plant(shape, identical=identical))
            setup = Scenarios(file, hours=hours)["agc-start"].setup
            assert setup is not None
            play(setup, timed := Timed(setup.file))
            figures_ms = np.percentile(timed.times_ms[WARM_UP_CYCLES:], [50, 99, 100])
            worst_ms = max(worst_ms, figures_ms[1])
            kind = "identical" if identical else "all different"
            rows.append([f"{shape}, {kind}", *(f"{ms:.1f}" for ms in figures_ms)])
    rows.append(["target", "", TARGET_MS, ""])
    print(markdown(["curves", "median, ms", "p99, ms", "longest, ms"], rows))
    sys.exit(bool(worst_ms > TARGET_MS))


if __name__ == "__main__":
    main()
