"""How water trades against crossings: the same log again, at multiples of the prices."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dispatcher.control.targets.policies.prices import Prices
from dispatcher.history.model import History, Progress
from dispatcher.plant.file import PlantFile
from dispatcher.plant.sections.policy import PolicySection
from dispatcher.replay.course import Course
from dispatcher.replay.result import Replay, Score
from dispatcher.replay.runner import run

FACTORS = (0.01, 0.1, 0.3, 1.0, 3.0, 10.0)
MAX_OUTPUTS = 80_000  # rows times units; a longer log is cut, since each point is a replay
PRICED = ("wear", "scheduled", "hindsight")


class Point(NamedTuple):
    policy: str
    factor: float | None  # on the prices; None for a policy that ignores them
    extra_water_m3: float  # beyond the least, with missed load charged back
    score: Score


class Tradeoff(NamedTuple):
    rows: int
    least_water_m3: float
    prices: Prices  # at a factor of 1
    points: list[Point]


def trade_off(
    file: PlantFile, history: History, result: Replay, progress: Progress | None = None
) -> Tradeoff | None:
    """For the policies of a replay. None if none of them heeds prices."""
    if not any(name in result.runs for name in PRICED):
        return None
    rows = min(len(history), MAX_OUTPUTS // len(result.start_mw))
    head_m = result.plant.head_m if result.head_m is None else None
    schedule = next(iter(result.runs.values())).course.schedule
    course = Course(file, _first_rows(history, rows), result.plant.step_mw, head_m, schedule)
    own = base = Prices.of(result.plant, file.settings.policy)
    if not np.any(own):
        base = Prices(*np.outer(PolicySection().prices_m3, np.ones(len(result.start_mw))))
    cases = [
        (name, factor) for name in result.runs for factor in (FACTORS if name in PRICED else [None])
    ]

    def report(place: int, fraction: float) -> None:
        if progress:
            progress((place + fraction) / len(cases))

    points = []
    for place, (name, factor) in enumerate(cases):
        if rows == len(history) and base is own and factor in (1, None):
            score = result.runs[name].score
        else:
            score = run(course, name, base.times(factor or 1), partial(report, place)).score
        points.append(Point(name, factor, score.excess_cost_m3 - score.wear_cost_m3, score))
    return Tradeoff(rows, float(course.least_m3s @ course.history.duration_s), base, points)


def _first_rows(history: History, rows: int) -> History:
    return replace(
        history,
        time_s=history.time_s[:rows],
        duration_s=history.duration_s[:rows],
        load_mw=history.load_mw[:rows],
        units_mw=None if history.units_mw is None else history.units_mw[:rows],
        head_m=None if history.head_m is None else history.head_m[:rows],
    )
