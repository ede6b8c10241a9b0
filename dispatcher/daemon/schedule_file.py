"""Reads the schedule file that a plant file names."""

import hashlib
import re
from typing import NamedTuple

import numpy as np

from dispatcher.control.inputs import Schedule
from dispatcher.control.request.schedule import MAX_POINTS
from dispatcher.errors import InputError
from dispatcher.plant.file import PlantFile

# What the log reader mends in a history would here move a plant by loads that nobody planned.
_DAMAGE = re.compile(r"Negative power|Left out .* (with no reading|but other values|dated far)")
_TIMELESS, _GAP = re.compile(r"Left out .* without a time"), re.compile(r"Rows are usually .* gap")


class ScheduleFile(NamedTuple):
    time_s: np.typing.NDArray[np.float64]
    load_mw: np.typing.NDArray[np.float64]
    notes: tuple[str, ...]

    def ahead(self, wall_s: float) -> tuple[Schedule, str]:
        """As much as a schedule may hold, and a digest by which it is known again."""
        first = 0
        if len(self.time_s) > MAX_POINTS:
            first = max(int(np.searchsorted(self.time_s, wall_s, side="right")) - 2, 0)
        points = np.column_stack([self.time_s, self.load_mw])[first : first + MAX_POINTS]
        digest = hashlib.sha256(points.tobytes()).hexdigest()[:16]
        return Schedule(tuple(map(tuple, points.tolist()))), digest


def read_schedule(plant_file: PlantFile) -> ScheduleFile | None:
    section = plant_file.settings.schedule
    if section.file is None:
        return None
    # The log reader is large, and most plants never need it.
    from dispatcher.history.options import LogOptions
    from dispatcher.history.read import read_log

    try:
        log = read_log(section.file, options=LogOptions(time_zone=section.timezone))
    except InputError as error:
        raise InputError(f"schedule.file: {error}") from None
    # A row without a time is a footer, unless it leaves a gap.
    signs = [_DAMAGE, _TIMELESS] if any(map(_GAP.match, log.notes)) else [_DAMAGE]
    if damage := [note for note in log.notes if any(sign.match(note) for sign in signs)]:
        raise InputError(f"schedule.file: {section.file} must be whole. As a log: {damage[0]}")
    return ScheduleFile(log.time_s, log.load_mw, log.notes)
