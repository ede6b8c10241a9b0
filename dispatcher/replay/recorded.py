"""Makes a log's own unit outputs fit to be scored, and says where they defy the plant file."""

from collections.abc import Iterable

import numpy as np

from dispatcher.errors import InputError
from dispatcher.history.notes import counted
from dispatcher.plant.curves import Floats
from dispatcher.plant.file import PlantFile
from dispatcher.plant.model import Plant
from dispatcher.replay.outputs import Readings, Rows


def read_outputs(file: PlantFile, units_mw: Floats, notes: list[str]) -> Readings:
    units = file.plant().units
    if units_mw.shape[1] != len(units):
        raise InputError(
            f"the log has {units_mw.shape[1]} units and {file.path} has {len(units)}; "
            "name one column for each with --unit-columns"
        )
    floors_mw = [
        min(noise_mw, unit.min_mw / 2 or noise_mw)
        for unit, noise_mw in zip(units, file.noise_mw, strict=True)
    ]
    stopped = units_mw <= floors_mw
    if noisy := int(np.count_nonzero(stopped & (units_mw != 0))):
        notes.append(
            f"Counted as off: {counted(noisy, 'reading')} within the units' noise_mw of 0."
        )
    return Readings(units_mw, np.array(floors_mw))


def describe_limits(outputs: Readings, parts: Iterable[tuple[Plant, Rows]]) -> list[str]:
    outside_limits = outside_curve = 0
    for plant, rows in parts:
        for unit, column_mw in zip(plant.units, outputs.mw(rows).T, strict=True):
            running_mw = column_mw[column_mw > 0]
            limits_mw = (unit.min_mw, unit.max_mw) if unit.available else (0, 0)
            outside_limits += _count_outside(running_mw, *limits_mw)
            outside_curve += _count_outside(running_mw, *unit.curve.range_mw)
    notes = []
    if outside_limits:
        notes.append(
            f"Outside the units' limits, where no policy may go: "
            f"{counted(outside_limits, 'recorded output')}."
        )
    if outside_curve:
        notes.append(
            f"Beyond the ends of the curves, and costed by extending them: "
            f"{counted(outside_curve, 'recorded output')}."
        )
    return notes


def _count_outside(values: Floats, low: float, high: float) -> int:
    return int(np.count_nonzero((values < low - 1e-6) | (values > high + 1e-6)))
