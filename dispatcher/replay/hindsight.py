"""The least excess cost with the whole log known: a shortest path over band patterns.

It is exact. Wear depends only on the pattern, and within a pattern the least water is best.
A backward pass finds the cost-to-go, keeping it only between blocks of rows; the forward pass
works each block out again, so memory does not grow with patterns times rows.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from dispatcher.control.targets.policies.patterns import (
    Bands,
    Ints,
    Moves,
    Pattern,
    Patterns,
)
from dispatcher.control.targets.policies.prices import Prices
from dispatcher.history.model import Progress
from dispatcher.optimize.table import Table
from dispatcher.plant.curves import Floats
from dispatcher.plant.model import Duty
from dispatcher.replay.cases import Cases, find_cases, spare_m3s
from dispatcher.replay.course import Course
from dispatcher.replay.outputs import Targets
from dispatcher.replay.result import starting_levels
from dispatcher.replay.rows import plain_rows

MAX_PATTERNS = 60_000
MAX_ENTRIES = 50_000_000  # patterns times distinct loads
MAX_ADDITIONS = 100_000_000_000  # about a minute
BLOCK_ENTRIES = 1_000_000
_CACHE_BYTES = 200_000_000
_TIE_M3 = 1e-5


class TooLarge(Exception):
    """Hindsight would take too long. The message says why, and what would help."""


def hindsight(course: Course, prices: Prices, progress: Progress) -> Targets:
    bands = [Bands.of(course.table(index)) for index in range(len(course.plants))]
    space = _space(course, bands)
    if space.count > MAX_PATTERNS:
        raise TooLarge(
            f"the units have {space.count:,} band patterns, and exact hindsight takes at most "
            f"{MAX_PATTERNS:,}"
        )
    patterns, cases = space.all(), find_cases(course)
    moves = space.moves(patterns, prices)
    _check_work(course, bands[0], patterns, cases, moves)
    excess_m3s, served = _excess(course, bands, patterns, cases, lambda done: progress(done / 3))

    levels = tuple(starting_levels(course).tolist())
    path = _path(course, cases, excess_m3s, patterns, moves, space.merge(levels), prices)
    way = (
        (
            index,
            patterns[place],
            cases.totals.item(case) if served is None else served.item(case, place),
        )
        for index, case, place in plain_rows(course.table_of_row, cases.of_row, path)
    )
    targets = course.blank_targets()
    for row, split in enumerate(_splits(course, bands, space, way, levels)):
        targets.steps[row] = split
        if row % 1024 == 0:
            progress((1 + 2 * row / len(course)) / 3)
    return targets


def _space(course: Course, bands: Sequence[Bands]) -> Patterns:
    """Units merge only if they are alike at every head, and in their prices."""
    kinds: dict[object, list[int]] = {}
    for position, design in enumerate(course.file.designs):
        kinds.setdefault(
            replace(design, id="", duty=Duty(prices_m3=design.duty.prices_m3)), []
        ).append(position)
    by_unit = zip(*(each.levels for each in bands), strict=True)
    levels = [sorted(set().union(*own)) for own in by_unit]
    return Patterns(list(kinds.values()), levels, course.plant.turns)


def _check_work(
    course: Course, bands: Bands, patterns: Sequence[Pattern], cases: Cases, moves: Moves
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
    cases: Cases,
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
    cases: Cases,
    excess_m3s: Floats,
    patterns: Sequence[Pattern],
    moves: Moves,
    start: Pattern,
    prices: Prices,
) -> NDArray[np.int32]:
    """The place of each row's pattern. It stays where staying is as good."""
    from dispatcher.replay.kernels import look_back

    size = max(BLOCK_ENTRIES // len(patterns), int(len(course) ** 0.5))
    blocks = [slice(first, min(first + size, len(course))) for first in range(0, len(course), size)]

    def work_out(block: slice, later_m3: Floats) -> tuple[Floats, Floats]:
        duration_s = np.array(course.history.duration_s[block], float)
        own, spare = cases.of_row[block].astype(np.int64), spare_m3s(course, block)
        return look_back(later_m3, excess_m3s, own, spare, duration_s, *moves)

    after_block = [np.zeros(len(patterns))]
    for block in blocks[:0:-1]:
        after_block.append(work_out(block, after_block[-1])[1][0].copy())

    levels, path = np.array(patterns), np.empty(len(course), np.int32)
    place = None
    for block in blocks:
        costs_m3 = zip(*work_out(block, after_block.pop()), strict=True)
        for row, (held_m3, best_m3) in enumerate(costs_m3, block.start):
            if place is None or held_m3[place] > best_m3[place] + _TIE_M3:
                old = start if place is None else levels[place]
                totals_m3 = held_m3 + prices.between(old, levels)
                ties = np.flatnonzero(totals_m3 <= totals_m3.min() + _TIE_M3)
                place = int(ties[np.abs(levels[ties] - old).sum(axis=1).argmin()])
            path[row] = place
    return path


def _splits(
    course: Course,
    bands: Sequence[Bands],
    space: Patterns,
    way: Iterable[tuple[int, Pattern, int]],
    levels: Pattern,
) -> Iterator[Floats]:
    """For each row's table, pattern and total: a least-water split in steps, near the last."""
    from dispatcher.replay.kernels import trace_split

    @lru_cache(max(_CACHE_BYTES // course.table(0).nbytes, 1))
    def prepare(index: int, merged: Pattern) -> tuple[Floats, Ints, Floats, Ints, Ints]:
        stages = _stages(bands[index], merged, [np.zeros(1)])
        bounds = np.cumsum([0, *map(len, stages)])
        return np.concatenate(stages), bounds, bands[index].costs, *bands[index].limits(merged)

    split = np.array(course.start_mw) / course.plant.step_mw
    before, order = None, np.arange(len(levels))
    for index, merged, total in way:
        if merged is not before:
            before, levels = merged, space.assign(merged, levels, split.tolist())
            order = np.array(space.order(levels))
        split[order] = trace_split(*prepare(index, merged), total, split[order])
        yield split
