"""What a replay found. Arrays have one entry per row of the log, and one column per unit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dispatcher.control.targets.policies.patterns import level_of
from dispatcher.plant.curves import Floats
from dispatcher.plant.model import EPSILON_MW, Plant, Unit
from dispatcher.replay.course import Course
from dispatcher.replay.outputs import Outputs

POLICIES = ("recorded", "single", "optimal", "wear", "scheduled", "hindsight")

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
    wear_cost_m3: float
    river_breaches: int  # spells of rows


@dataclass(frozen=True)
class Run:
    """One policy's way through the log. Row 0 of a move is the one from the starting state.

    Only the outputs are stored. The properties work out, and keep, whole arrays on demand.
    """

    course: Course
    outputs: Outputs
    score: Score

    def unit(self, index: int) -> tuple[Floats, Levels, NDArray[np.bool_]]:
        """One unit's output, level, and whether it is in a zone."""
        power_mw = self.outputs.mw(units=index)
        levels, in_zone = np.empty(len(power_mw), np.int16), np.empty(len(power_mw), bool)
        for place, rows in self.course.pieces():
            unit = self.course.plants[place].units[index]
            levels[rows], in_zone[rows] = locate(unit, power_mw[rows])
        return power_mw, levels, in_zone

    @cached_property
    def outputs_mw(self) -> Floats:
        return self.outputs.mw()

    @cached_property
    def discharge_m3s(self) -> Floats:
        discharge_m3s = np.empty(len(self.course))
        for place, rows in self.course.pieces():
            discharge_m3s[rows] = discharges_m3s(self.course.plants[place], self.outputs.mw(rows))
        return discharge_m3s

    @cached_property
    def in_zone(self) -> NDArray[np.bool_]:
        return np.column_stack([self.unit(index)[2] for index in range(len(self.course.start_mw))])

    @cached_property
    def levels(self) -> Levels:
        """0 is off, else 1 + the zones below. The starting state comes first."""
        columns = [self.unit(index)[1] for index in range(len(self.course.start_mw))]
        return np.vstack((starting_levels(self.course), np.column_stack(columns)))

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
    log_breaches: int | None = None  # spells beyond the river's limits; None if it has none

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
            **({} if self.log_breaches is None else {"log_river_breaches": self.log_breaches}),
            "left_out": self.left_out,
            "notes": list(self.notes),
        }


def locate(unit: Unit, power_mw: Floats) -> tuple[Levels, NDArray[np.bool_]]:
    """`level_of` for many outputs, and whether each is inside a zone."""
    levels, in_zone = (power_mw > 0).astype(np.int16), np.zeros(len(power_mw), bool)
    for bottom, top in unit.zones_mw:
        levels += 2 * power_mw > bottom + top
        in_zone |= (power_mw > bottom + EPSILON_MW) & (power_mw < top - EPSILON_MW)
    return levels, in_zone


def starting_levels(course: Course) -> Levels:
    units = course.plants[course.table_of_row[0]].units
    return np.array(list(map(level_of, units, course.start_mw)), np.int16)


def discharges_m3s(plant: Plant, outputs_mw: Floats) -> Floats:
    return np.asarray(np.sum(list(map(Unit.discharge_m3s, plant.units, outputs_mw.T)), axis=0))


def count_crossings(levels: Levels) -> Levels:
    return np.abs(np.diff(np.maximum(levels, 1), axis=0))


def find_starts(levels: Levels) -> NDArray[np.bool_]:
    return np.asarray((levels[:-1] == 0) & (levels[1:] > 0))


def find_stops(levels: Levels) -> NDArray[np.bool_]:
    return np.asarray((levels[:-1] > 0) & (levels[1:] == 0))
