"""What a changed plant file may change in a running daemon, and the schedule file that it names."""

import hashlib
from typing import NamedTuple

import numpy as np

from dispatcher.control.inputs import Schedule
from dispatcher.control.request.schedule import MAX_POINTS
from dispatcher.errors import InputError
from dispatcher.plant.file import PlantFile

NEED_RESTART = ("mqtt", "http", "storage", "tags", "sparkplug")


def check_reloadable(old: PlantFile, new: PlantFile) -> None:
    """Raises InputError if a key has changed that needs a restart."""
    before, after = old.settings, new.settings
    keys = [] if before.plant.name == after.plant.name else ["plant.name"]
    if [unit.id for unit in before.units] != [unit.id for unit in after.units]:
        keys.append("the ids and order of [[units]]")
    for name in NEED_RESTART:
        was, now = getattr(before, name), getattr(after, name)
        if was is not None and now is not None:
            keys += [f"{name}.{key}" for key, value in was if value != getattr(now, key)]
        elif was is not now:
            keys.append(f"[{name}]")
    if keys:
        raise InputError(f"{new.path}: changing {', '.join(keys)} needs a restart")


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
    return ScheduleFile(log.time_s, log.load_mw, log.notes)
