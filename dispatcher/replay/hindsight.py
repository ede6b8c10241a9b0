"""The least excess cost with the whole log known: a shortest path over band patterns.

It is exact. Wear depends only on the pattern, and within a pattern the least water is best.
A backward pass finds the cost-to-go, keeping it only between blocks of rows; the forward pass
works each block out again, so memory does not grow with patterns times rows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dispatcher.control.targets.policies.patterns import (
    Bands,
    Ints,
    Moves,
    Pattern,
    Patterns,
    level_of,
)
from dispatcher.control.targets.policies.prices import Prices
from dispatcher.history.model import Progress
from dispatcher.optimize.table import Table
from dispatcher.plant.curves import Floats
from dispatcher.plant.model import EPSILON_MW
from dispatcher.plant.sections.policy import PolicySection
from dispatcher.replay.course import Course
from dispatcher.replay.scoring import worth_m3s

MAX_PATTERNS = 60_000
MAX_ENTRIES = 50_000_000  # patterns times distinct loads
MAX_ADDITIONS = 100_000_000_000  # about a minute
BLOCK_ENTRIES = 4_000_000
_CACHE_BYTES = 200_000_000
_TIE_M3 = 1e-5


class TooLarge(Exception):
    """Hindsight would take too long. The message says why, and what would help."""


class _Cases(NamedTuple):
    """The distinct loads at each head. A pattern may serve any total from `lows` to `highs`."""

    of_row: Ints
    tables: Ints
    totals: Ints
    lows: Ints
    highs: Ints
    due_m3s: Floats


def hindsight(course: Course, policy: PolicySection, progress: Progress) -> Floats:
    """The outputs for each row."""
    bands = [Bands.of(table) for table, _ in course.parts()]
    space = _space(course, bands)
    if space.count > MAX_PATTERNS:
        raise TooLarge(
            f"the units have {space.count:,} band patterns, and exact hindsight takes at most "
            f"{MAX_PATTERNS:,}"
        )
    prices = Prices.of(course.plant, policy)
    patterns, cases = space.all(), _cases(course, policy.load_tolerance_mw)
    moves = space.moves(patterns, prices)
    _check_work(course, bands[0], patterns, cases, moves)
    excess_m3s, served = _excess(course, bands, patterns, cases, lambda done: progress(done / 3))

    first = course.plants[course.table_of_row[0]]
    levels = tuple(map(level_of, first.units, course.start_mw))
    path = _path(course, cases.of_row, excess_m3s, patterns, moves, space.merge(levels), prices)
    totals = course.totals if served is None else served[cases.of_row, path]
    splits = _splits(course, bands, space, [patterns[place] for place in path], totals, levels)
    outputs = np.empty((len(course), len(levels)))
    for row, split in enumerate(splits):
        outputs[row] = split
        if row % 1024 == 0:
            progress((1 + 2 * row / len(course)) / 3)
    outputs *= course.plant.step_mw
    return outputs.round(9, out=outputs)


def _space(course: Course, bands: Sequence[Bands]) -> Patterns:
    """Units merge only if they are alike at every head."""
    kinds: dict[object, list[int]] = {}
    for position, design in enumerate(course.file.designs):
        kinds.setdefault(replace(design, id=""), []).append(position)
    by_unit = zip(*(each.levels for each in bands), strict=True)
    levels = [sorted(set().union(*own)) for own in by_unit]
    return Patterns(list(kinds.values()), levels, course.plant.turns)


def _cases(course: Course, tolerance_mw: float) -> _Cases:
    load_mw, step_mw = course.history.load_mw, course.plant.step_mw
    lows = highs = course.totals
    if tolerance_mw:
        # A load of zero means all off, which no tolerance overrides.
        reach_mw = np.where(load_mw > 0, tolerance_mw, 0) + EPSILON_MW / 2
        most = round(sum(course.file.rated_mw) / step_mw) + 1
        lows = np.minimum(np.ceil((load_mw - reach_mw) / step_mw).clip(0, most), lows)
        highs = np.maximum(np.floor((load_mw + reach_mw) / step_mw).clip(0, most), highs)
    due_m3s = np.zeros(len(course))
    for table, rows in course.parts():
        due_m3s[rows] = worth_m3s(table, load_mw[rows])
    # Without a tolerance, power that the plant cannot add costs every pattern the same.
    due_m3s = due_m3s if tolerance_mw else course.least_m3s
    columns = [each.astype(np.int64) for each in (course.table_of_row, course.totals, lows, highs)]
    of_row = np.zeros(len(course), np.int64)
    for column in (*columns, due_m3s):
        values, places = np.unique(column, return_inverse=True)
        _, firsts, of_row = np.unique(of_row * len(values) + places, True, True)
    tables, totals, lows, highs = (column[firsts] for column in columns)
    return _Cases(of_row, tables, totals, lows, highs, due_m3s[firsts])


def _check_work(
    course: Course, bands: Bands, patterns: Sequence[Pattern], cases: _Cases, moves: Moves
) -> None:
    levels = np.array(patterns)
    low, high = bands.limits(np.minimum(levels, bands.low.shape[1] - 1))
    widths = np.maximum(high - low, 0)
    # A pattern shares the work on its first units with the pattern before.
    fresh = np.logical_or.accumulate(np.diff(levels, axis=0, prepend=-1) != 0, axis=1)
    sweeps = (fresh * (widths + 1.0) * (widths.cumsum(axis=1) - widths + 1)).sum()
    windows = len(patterns) * float((cases.highs - cases.lows + 1).sum())
    tabling = (sweeps / 3 + 20_000 * len(patterns)) * len(course.plants) + windows
    searching = 2 * len(course) * (len(patterns) + len(moves.origins))
    if tabling > MAX_ADDITIONS or len(patterns) * len(cases.totals) > MAX_ENTRIES:
        heads = f" and {len(course.plants)} heads; --head or" if course.plants[1:] else ";"
        raise TooLarge(
            f"{len(patterns):,} band patterns are too many at a step of "
            f"{course.plant.step_mw:g} MW{heads} a coarser --step would help"
        )
    if searching > MAX_ADDITIONS:
        raise TooLarge(
            f"{len(patterns):,} band patterns are too many for {len(course):,} rows; "
            "a shorter log or a longer --time-step would help"
        )


def _stages(bands: Bands, pattern: Pattern, stages: list[Floats]) -> list[Floats]:
    """Extend `stages` to every unit. The i-th is the least discharge of the first i units in
    their bands, by total above their lowest; it is empty if a band does not exist."""
    from dispatcher.replay.kernels import add_band

    for unit in range(len(stages) - 1, len(pattern)):
        level = pattern[unit]
        exists = level < bands.low.shape[1]
        low, high = (bands.low[unit, level], bands.high[unit, level]) if exists else (1, 0)
        stages.append(add_band(stages[-1], bands.costs[unit, low : high + 1]))
    return stages


def _excess(
    course: Course,
    bands: Sequence[Bands],
    patterns: Sequence[Pattern],
    cases: _Cases,
    progress: Progress,
) -> tuple[Floats, Ints | None]:
    """For each case and pattern the excess discharge, and with a tolerance the total served."""
    from dispatcher.replay.kernels import serve

    shape = len(cases.totals), len(patterns)
    excess_m3s = np.full(shape, np.inf)
    served = np.zeros(shape, np.int64) if (cases.lows < cases.highs).any() else None
    for index, own in enumerate(bands):
        table: Table = course.table(index)
        at = slice(*np.searchsorted(cases.tables, [index, index + 1]))
        windows = np.column_stack((cases.totals[at], cases.lows[at], cases.highs[at]))
        stages, before = [np.zeros(1)], patterns[0]
        for place, pattern in enumerate(patterns):
            shared = next((u for u, level in enumerate(pattern) if level != before[u]), 0)
            stages, before = _stages(own, pattern, stages[: shared + 1]), pattern
            if len(stages[-1]):
                lowest = int(own.limits(pattern)[0].sum())
                found = serve(stages[-1], lowest, table.stages[0], windows, cases.due_m3s[at])
                excess_m3s[at, place] = found[0]
                if served is not None:
                    served[at, place] = found[1]
            if place % 64 == 0:
                progress((index + place / len(patterns)) / len(bands))
    return excess_m3s, served


def _path(
    course: Course,
    case_of_row: Ints,
    excess_m3s: Floats,
    patterns: Sequence[Pattern],
    moves: Moves,
    start: Pattern,
    prices: Prices,
) -> list[int]:
    """The place of each row's pattern. It stays where staying is as good."""
    from dispatcher.replay.kernels import look_back

    size = max(BLOCK_ENTRIES // len(patterns), int(len(course) ** 0.5))
    blocks = [slice(first, first + size) for first in range(0, len(course), size)]

    def work_out(block: slice, later_m3: Floats) -> tuple[Floats, Floats]:
        duration_s = np.array(course.history.duration_s[block], float)
        return look_back(later_m3, excess_m3s, case_of_row[block], duration_s, *moves)

    after_block = [np.zeros(len(patterns))]
    for block in blocks[:0:-1]:
        after_block.append(work_out(block, after_block[-1])[1][0].copy())

    levels, path = np.array(patterns), []
    place = None
    for block in blocks:
        for held_m3, best_m3 in zip(*work_out(block, after_block.pop()), strict=True):
            if place is None or held_m3[place] > best_m3[place] + _TIE_M3:
                old = start if place is None else levels[place]
                totals_m3 = held_m3 + prices.between(old, levels)
                ties = np.flatnonzero(totals_m3 <= totals_m3.min() + _TIE_M3)
                place = int(ties[np.abs(levels[ties] - old).sum(axis=1).argmin()])
            path.append(place)
    return path


def _splits(
    course: Course,
    bands: Sequence[Bands],
    space: Patterns,
    path: Sequence[Pattern],
    totals: Ints,
    levels: Pattern,
) -> Iterator[Floats]:
    """For each row a least-water split of its pattern, in steps, near the one before."""
    from dispatcher.replay.kernels import trace_split

    @lru_cache(max(_CACHE_BYTES // course.table(0).nbytes, 1))
    def prepare(index: int, merged: Pattern) -> tuple[Floats, Ints, Floats, Ints, Ints]:
        stages = _stages(bands[index], merged, [np.zeros(1)])
        bounds = np.cumsum([0, *map(len, stages)])
        return np.concatenate(stages), bounds, bands[index].costs, *bands[index].limits(merged)

    split = np.array(course.start_mw) / course.plant.step_mw
    before, order = None, np.arange(len(levels))
    for merged, index, total in zip(path, course.table_of_row.flat, totals.flat, strict=True):
        if merged is not before:
            before, levels = merged, space.assign(merged, levels, split.tolist())
            order = np.array(space.order(levels))
        split[order] = trace_split(*prepare(index, merged), int(total), split[order])
        yield split
