"""Runs a log through the policies, with the planners that the daemon uses."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from dispatcher.control.targets.policies.base import Planner, Request
from dispatcher.control.targets.policies.registry import make_planner
from dispatcher.errors import InputError
from dispatcher.history.model import History, Progress
from dispatcher.optimize.select import largest
from dispatcher.plant.curves import Floats
from dispatcher.plant.file import PlantFile
from dispatcher.plant.sections.policy import PolicySection
from dispatcher.replay.course import Course
from dispatcher.replay.hindsight import TooLarge, hindsight
from dispatcher.replay.result import POLICIES, Replay, Run
from dispatcher.replay.scoring import score

MAX_ROWS = 6_000_000
MAX_OUTPUTS = 60_000_000  # rows times units; each policy keeps 11 bytes for each
_CHUNK_ROWS = 256


def replay(
    plant_file: PlantFile,
    history: History,
    policies: Sequence[str] = POLICIES,
    step_mw: float | None = None,
    head_m: float | None = None,
    progress: Progress | None = None,
) -> Replay:
    """Compare policies on a log. `recorded` is among them only if the log has unit outputs."""
    check_policies(policies)
    _check_size(len(history), len(plant_file.designs))
    course = Course(plant_file, history, step_mw, head_m)
    names = [name for name in POLICIES if name in policies]
    if course.recorded_mw is None and "recorded" in names:
        if len(names) == 1:
            raise InputError("the log has no unit outputs to score; see --unit-columns")
        names.remove("recorded")

    def report(place: int, fraction: float) -> None:
        if progress:
            progress((place + fraction) / len(names))

    runs, left_out = {}, {}
    for place, name in enumerate(names):
        try:
            runs[name] = run(course, name, plant_file.settings.policy, partial(report, place))
        except TooLarge as reason:
            left_out[name] = str(reason)
    return Replay(
        course.plant,
        history.time_s,
        history.duration_s,
        history.load_mw,
        course.head_m,
        course.least_m3s,
        course.start_mw,
        runs,
        left_out,
        (*course.notes, *_ignored_settings(plant_file)),
    )


def run(course: Course, name: str, policy: PolicySection, progress: Progress) -> Run:
    """One policy's run, at the prices and tolerance given."""
    if name == "recorded":
        assert course.recorded_mw is not None
        outputs_mw = course.recorded_mw
    elif name == "single":
        outputs_mw = _single(course, progress)
    elif name == "hindsight":
        outputs_mw = hindsight(course, policy, progress)
    else:
        outputs_mw = _live(course, policy.model_copy(update={"kind": name}), progress)
    return score(course, outputs_mw, policy)


def check_policies(names: Sequence[str]) -> None:
    for name in names or [""]:
        if name not in POLICIES:
            raise InputError(f"there is no policy {name!r}; choose from {', '.join(POLICIES)}")


def _check_size(rows: int, units: int) -> None:
    most = min(MAX_ROWS, MAX_OUTPUTS // units)
    if rows > most:
        raise InputError(
            f"the log has {rows:,} rows, and a replay of {units} units takes {most:,}; "
            "thin it with --time-step, or give a part of it"
        )


def _live(course: Course, policy: PolicySection, progress: Progress) -> Floats:
    """Each decision sees the time, the load and the units, and nothing of the rows to come."""
    planner_for: Callable[[int], Planner] = lru_cache(course.cache_size)(
        lambda index: make_planner(course.table(index), policy)
    )
    outputs_mw = np.empty((len(course), len(course.start_mw)))
    current_mw, memory = course.start_mw, None
    rows = _rows(progress, course.table_of_row, course.history.load_mw, course.history.time_s)
    for row, (index, load_mw, now_s) in enumerate(rows):
        verdict = planner_for(index).decide(Request(load_mw, current_mw, now_s), memory)
        outputs_mw[row] = current_mw = verdict.targets_mw
        memory = verdict.memory
    return outputs_mw


def _single(course: Course, progress: Progress) -> Floats:
    outputs_mw = np.empty((len(course), len(course.start_mw)))
    for index, (table, rows) in enumerate(course.parts()):
        totals, places = np.unique(course.totals[rows], return_inverse=True)
        splits_mw = []
        for done, total in enumerate(totals.tolist()):
            splits_mw.append(largest(table, total * table.plant.step_mw).targets_mw)
            if done % _CHUNK_ROWS == 0:
                progress((index + done / len(totals)) / len(course.plants))
        outputs_mw[rows] = np.array(splits_mw)[places]
    return outputs_mw


def _rows(progress: Progress, *columns: Any) -> Iterator[tuple[Any, ...]]:
    """Rows of plain Python numbers, which are faster to work with than numpy's."""
    count = len(columns[0])
    for start in range(0, count, _CHUNK_ROWS):
        progress(start / count)
        chunks = (column[start : start + _CHUNK_ROWS].tolist() for column in columns)
        yield from zip(*chunks, strict=True)


def _ignored_settings(file: PlantFile) -> list[str]:
    """Rules of the controller, which a replay of policies does not apply."""
    control, units = file.settings.control, file.settings.units
    in_use = {
        "spinning_reserve_mw": control.spinning_reserve_mw,
        "auto_start_stop": not control.auto_start_stop,
        "min_up_s": any(unit.min_up_s for unit in units),
        "min_down_s": any(unit.min_down_s for unit in units),
    }
    keys = [key for key, used in in_use.items() if used]
    return [f"The daemon applies {', '.join(keys)}; a replay does not."] if keys else []
