"""Runs a log through the policies, with the planners that the daemon uses."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np

from dispatcher.control.request.river import lawful_mw
from dispatcher.control.targets.policies.base import PlannedLoads, Planner, Request
from dispatcher.control.targets.policies.prices import Prices
from dispatcher.control.targets.policies.registry import make_planner
from dispatcher.errors import InputError
from dispatcher.history.model import History, Progress
from dispatcher.optimize.select import largest
from dispatcher.optimize.table import Table
from dispatcher.plant.file import PlantFile
from dispatcher.replay.course import Course, nearest_totals
from dispatcher.replay.hindsight import TooLarge, hindsight
from dispatcher.replay.outputs import Outputs, Targets
from dispatcher.replay.result import POLICIES, Replay, Run
from dispatcher.replay.rows import blocks, plain_rows
from dispatcher.replay.scoring import count_log_breaches, score

MAX_ROWS = 6_000_000
MAX_OUTPUTS = 60_000_000  # rows times units; each policy keeps up to 4 bytes for each
_CHUNK_ROWS = 256
_CACHED_SPLITS = 50_000


def replay(
    plant_file: PlantFile,
    history: History,
    policies: Sequence[str] = POLICIES,
    step_mw: float | None = None,
    head_m: float | None = None,
    progress: Progress | None = None,
    schedule: History | None = None,
) -> Replay:
    """Compare policies on a log. `recorded` needs its unit outputs, and `scheduled` a plan."""
    check_policies(policies)
    _check_size(len(history), len(plant_file.designs))
    course = Course(plant_file, history, step_mw, head_m, schedule)
    names = [name for name in POLICIES if name in policies and (schedule or name != "scheduled")]
    if course.recorded is None and "recorded" in names:
        if len(names) == 1:
            raise InputError("the log has no unit outputs to score; see --unit-columns")
        names.remove("recorded")

    def report(place: int, fraction: float) -> None:
        if progress:
            progress((place + fraction) / len(names))

    runs, left_out = {}, {}
    prices = Prices.of(course.plant, plant_file.settings.policy)
    for place, name in enumerate(names):
        try:
            runs[name] = run(course, name, prices, partial(report, place))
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
        count_log_breaches(course) if course.river else None,
    )


def run(course: Course, name: str, prices: Prices, progress: Progress) -> Run:
    """One policy's run, at the prices given."""
    outputs: Outputs
    if name == "recorded":
        assert course.recorded
        outputs = course.recorded
    elif name == "single":
        outputs = _single(course, progress)
    elif name == "hindsight":
        outputs = hindsight(course, prices, progress)
    else:
        outputs = _live(course, name, prices, progress)
    return score(course, outputs, prices)


def check_policies(names: Sequence[str]) -> None:
    for name in names or [""]:
        if name not in POLICIES:
            raise InputError(f"there is no policy {name!r}; choose from {', '.join(POLICIES)}")


def most_rows(units: int) -> int:
    return min(MAX_ROWS, MAX_OUTPUTS // units)


def _check_size(rows: int, units: int) -> None:
    if rows > (most := most_rows(units)):
        raise InputError(
            f"the log has {rows:,} rows, and a replay of {units} units takes {most:,}; "
            "thin it with --time-step, or give a part of it"
        )


def _live(course: Course, name: str, prices: Prices, progress: Progress) -> Targets:
    """Each decision sees the time, the load, the units and any schedule, but no row to come."""
    kind, schedule = name, None
    if name == "scheduled":
        kind, plan = "wear", course.schedule
        assert plan
        schedule = PlannedLoads(plan.time_s, plan.load_mw, plan.time_s[-1] + plan.duration_s[-1])
    policy = course.file.settings.policy.model_copy(update={"kind": kind})
    planner_for: Callable[[int], Planner] = lru_cache(course.cache_size)(
        lambda index: make_planner(course.table(index), policy, prices)
    )
    targets = course.blank_targets()
    current_mw, memory, flow_m3s = course.start_mw, None, float(course.least_m3s[0])
    for block in blocks(len(course)):
        columns = [
            each[block] for each in (course.table_of_row, course.load_mw, course.history.time_s)
        ]
        columns += course.room(block) if course.river else ()
        splits_mw = np.empty(targets.steps[block].shape)
        for row, (index, load_mw, now_s, *room) in enumerate(plain_rows(*columns)):
            planner = planner_for(index)
            request = Request(load_mw, current_mw, now_s, schedule=schedule)
            if room:
                request = _within(request, planner.table, flow_m3s, *room)
            current_mw, flow_m3s, _, _, memory = planner.decide(request, memory)
            splits_mw[row] = current_mw
            if row % _CHUNK_ROWS == 0:
                progress((block.start + row) / len(course))
        targets.steps[block] = np.rint(splits_mw / targets.step_mw)
    return targets


def _within(
    request: Request,
    table: Table,
    before_m3s: float,
    low_m3s: float,
    high_m3s: float,
    rise_m3s: float,
    fall_m3s: float,
) -> Request:
    """Hold a policy to the river's limits, and to its rates from the water that it last used."""
    least_m3s, most_m3s = (
        min(max(flow_m3s, low_m3s), high_m3s)
        for flow_m3s in (before_m3s - fall_m3s, before_m3s + rise_m3s)
    )
    total_mw = lawful_mw(table, request.load_mw, (least_m3s, most_m3s))[0]
    if total_mw != table.nearest_mw(request.load_mw):
        request = request._replace(load_mw=total_mw)
    return request._replace(min_discharge_m3s=least_m3s, max_discharge_m3s=most_m3s)


def _single(course: Course, progress: Progress) -> Targets:
    targets, done = course.blank_targets(), 0

    @lru_cache(_CACHED_SPLITS)
    def split(index: int, total: int) -> list[int]:
        targets_mw = largest(course.table(index), total * targets.step_mw).targets_mw
        return [round(mw / targets.step_mw) for mw in targets_mw]

    for index, rows in course.pieces():
        nearest = nearest_totals(course.table(index), course.load_mw[rows])
        totals, places = np.unique(nearest, return_inverse=True)
        targets.steps[rows] = np.array([split(index, total) for total in totals.tolist()])[places]
        done += len(places)
        progress(done / len(course))
    return targets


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
