"""What a replay found. Arrays have one entry per row of the log, and one column per unit."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dispatcher.plant.curves import Floats
from dispatcher.plant.model import Plant

POLICIES = ("recorded", "single", "optimal", "wear", "hindsight")

Levels = NDArray[np.int16]


class Score(NamedTuple):
    water_m3: float  # through the turbines, on the plant file's curves
    excess_cost_m3: float  # water beyond the least, wear at its prices, and the next field
    missed_charge_m3: float  # takes back what was gained by missing load
    crossings: int
    starts: int
    stops: int
    movement_mw: float
    zone_time_s: float  # summed over units
    missed_mwh: float  # too little and too much both count


@dataclass(frozen=True)
class Run:
    """One policy's way through the log. Row 0 of a move is the one from the starting state."""

    outputs_mw: Floats
    discharge_m3s: Floats  # of the plant
    in_zone: NDArray[np.bool_]
    levels: Levels  # 0 is off, else 1 + the zones below; the starting state comes first
    score: Score

    @property
    def crossings(self) -> Levels:
        return count_crossings(self.levels)

    @property
    def starts(self) -> NDArray[np.bool_]:
        return find_starts(self.levels)

    @property
    def stops(self) -> NDArray[np.bool_]:
        return find_stops(self.levels)


@dataclass(frozen=True)
class Replay:
    plant: Plant  # at the nominal head and the step used
    time_s: Floats  # since 1970
    duration_s: Floats
    load_mw: Floats
    head_m: Floats | None  # of each row's table; None if head played no part
    least_m3s: Floats  # the least discharge for each row's load
    start_mw: tuple[float, ...]
    runs: dict[str, Run]  # in the order of POLICIES
    left_out: dict[str, str]  # policy: why
    notes: tuple[str, ...]

    @property
    def least_water_m3(self) -> float:
        return float(self.least_m3s @ self.duration_s)

    def to_json(self) -> dict[str, Any]:
        return {
            "rows": len(self.time_s),
            "duration_s": float(self.duration_s.sum()),
            "step_mw": self.plant.step_mw,
            "least_water_m3": round(self.least_water_m3, 3),
            "policies": {name: run.score._asdict() for name, run in self.runs.items()},
            "left_out": self.left_out,
            "notes": list(self.notes),
        }


def count_crossings(levels: Levels) -> Levels:
    return np.abs(np.diff(np.maximum(levels, 1), axis=0))


def find_starts(levels: Levels) -> NDArray[np.bool_]:
    return np.asarray((levels[:-1] == 0) & (levels[1:] > 0))


def find_stops(levels: Levels) -> NDArray[np.bool_]:
    return np.asarray((levels[:-1] > 0) & (levels[1:] == 0))
