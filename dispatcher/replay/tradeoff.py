"""How water trades against crossings: the same log again, at multiples of the prices."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from dispatcher.history.model import History, Progress
from dispatcher.plant.file import PlantFile
from dispatcher.plant.sections.policy import PolicySection
from dispatcher.replay.course import Course
from dispatcher.replay.result import Replay, Score
from dispatcher.replay.runner import run

FACTORS = (0.01, 0.1, 0.3, 1.0, 3.0, 10.0)
MAX_OUTPUTS = 80_000  # rows times units; a longer log is cut, since each point is a replay
PRICED = ("wear", "hindsight")
_PRICES = ("crossing_cost_m3", "start_cost_m3", "stop_cost_m3")


class Point(NamedTuple):
    policy: str
    factor: float | None  # on the prices; None for a policy that ignores them
    extra_water_m3: float  # beyond the least, with missed load charged back
    score: Score


class Tradeoff(NamedTuple):
    rows: int
    least_water_m3: float
    prices: PolicySection  # at a factor of 1
    points: list[Point]


def trade_off(
    file: PlantFile, history: History, result: Replay, progress: Progress | None = None
) -> Tradeoff | None:
    """For the policies of a replay. None if none of them heeds prices."""
    if not any(name in result.runs for name in PRICED):
        return None
    rows = min(len(history), MAX_OUTPUTS // len(result.start_mw))
    head_m = result.plant.head_m if result.head_m is None else None
    course = Course(file, _first_rows(history, rows), result.plant.step_mw, head_m)
    own = base = file.settings.policy
    if not any(getattr(own, key) for key in _PRICES):
        base = own.model_copy(update={key: getattr(PolicySection(), key) for key in _PRICES})
    cases = [
        (name, factor) for name in result.runs for factor in (FACTORS if name in PRICED else [None])
    ]

    def report(place: int, fraction: float) -> None:
        if progress:
            progress((place + fraction) / len(cases))

    points = []
    for place, (name, factor) in enumerate(cases):
        policy = base.model_copy(
            update={key: getattr(base, key) * (factor or 1) for key in _PRICES}
        )
        if rows == len(history) and policy == own:
            score = result.runs[name].score
        else:
            score = run(course, name, policy, partial(report, place)).score
        wear_m3 = policy.wear_m3(score.crossings, score.starts, score.stops)
        points.append(Point(name, factor, score.excess_cost_m3 - wear_m3, score))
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
