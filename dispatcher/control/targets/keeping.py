"""Keeps the units in their bands through a stream of small changes, so that they do not hunt.

Bands change when they cannot hold the load, and then by one unit if that will do. The policy's
own choice is taken only if it also holds the loads of late, and has been worth its wear.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from dispatcher.control.targets.blurred import blurred
from dispatcher.control.targets.policies.base import Request, Verdict
from dispatcher.control.targets.policies.patterns import Pattern, level_of
from dispatcher.control.targets.policies.prices import Prices
from dispatcher.control.targets.policies.reasons import describe_switches, describe_total
from dispatcher.control.targets.split import Plan
from dispatcher.control.targets.stream import Stream
from dispatcher.optimize.table import Table
from dispatcher.plant.model import Plant
from dispatcher.plant.sections.policy import PolicySection

MARGIN = 0.25  # of the stream's range, that new bands must hold on either side of it


def pattern_of(plant: Plant, outputs_mw: Sequence[float]) -> Pattern:
    """The band of each unit. One that must run and idles at 0 MW counts as off."""
    return tuple(map(level_of, plant.units, outputs_mw))


def kept_plan(
    table: Table,
    pattern: Pattern,
    request: Request,
    near_mw: Sequence[float],
    slack_mw: float,
    reserve_mw: float,
) -> Plan | None:
    """The best split in these bands or, failing that, with one unit switched; else None."""
    plant, splitter, step_mw = table.plant, blurred(table), table.plant.step_mw
    allowed = splitter.bands.levels
    before = pattern
    pattern = tuple(
        level if level in levels else min(levels, key=lambda each: (abs(each - level), -each))
        for level, levels in zip(pattern, allowed, strict=True)
    )
    total = table.totals.nearest(request.share_mw)
    reserve = reserve_mw / step_mw
    tops = splitter.bands.high.max(axis=1)

    def holds(candidate: Pattern, slack: float) -> bool:
        low, high = splitter.bands.limits(candidate)
        spare = not reserve or tops[np.array(candidate) > 0].sum() - total >= reserve - slack
        return bool(spare and low.sum() - slack <= total <= high.sum() + slack)

    if not holds(pattern, slack_mw / step_mw):
        fitting = [each for each in _neighbours(pattern, allowed) if holds(each, 0.0)]
        if not fitting:
            return None
        worn, (start_turns, stop_turns) = request.wear_counts or [0] * len(pattern), plant.turns

        def preference(place: int) -> tuple[bool, float, int, int]:
            unit = next(i for i, level in enumerate(fitting[place]) if level != pattern[i])
            # A start takes minutes, and so does the one that undoes a stop.
            slow = 0 in (pattern[unit], fitting[place][unit])
            turn = (stop_turns if pattern[unit] else start_turns)[unit] if slow else 0
            return slow, round(splitter.discharge_m3s(fitting[place], total), 3), turn, worn[unit]

        pattern = fitting[min(range(len(fitting)), key=preference)]
    low, high = splitter.bands.limits(pattern)
    served = int(min(max(total, low.sum()), high.sum()))
    targets_mw, discharge_m3s = splitter.split(pattern, served, near_mw, request.current_mw)
    reason = "The load keeps changing, so the units stay in their bands."
    if pattern != before and (switches := describe_switches(plant, near_mw, targets_mw)):
        reason = f"The load keeps changing, and has left the units' bands: {switches}."
    if served == total:
        reason += describe_total(request, total * step_mw, total * step_mw, step_mw)
    least_m3s = min(table.least_m3s(served), discharge_m3s)
    return Plan(plant, Verdict(targets_mw, discharge_m3s, least_m3s, reason), kept=True)


def _neighbours(pattern: Pattern, allowed: Sequence[Sequence[int]]) -> Iterator[Pattern]:
    for unit, (level, levels) in enumerate(zip(pattern, allowed, strict=True)):
        place = levels.index(level)
        for other in levels[max(place - 1, 0) : place + 2]:
            if other != level:
                yield (*pattern[:unit], other, *pattern[unit + 1 :])


def weighed(
    kept: Plan, chosen: Plan, stream: Stream, request: Request, policy: PolicySection
) -> tuple[Plan, Stream]:
    """Set the policy's choice against the standing bands."""
    plant, old_mw, new_mw = kept.plant, kept.verdict.targets_mw, chosen.verdict.targets_mw
    low_mw = high_mw = request.fixed_mw
    for unit, target_mw in zip(plant.units, new_mw, strict=True):
        band = next((b for b in unit.bands_mw if b[0] - 1e-6 <= target_mw <= b[1] + 1e-6), None)
        if band is not None and (target_mw > 0 or not unit.may_be_off):
            low_mw, high_mw = low_mw + band[0], high_mw + band[1]
    margin_mw = MARGIN * (stream.high_mw - stream.low_mw)
    old, new = pattern_of(plant, old_mw), pattern_of(plant, new_mw)
    fits = low_mw <= stream.low_mw - margin_mw and stream.high_mw + margin_mw <= high_mw
    regret_m3 = 0.0
    if fits and not chosen.provisional and new != old:
        saving_m3s = kept.verdict.discharge_m3s - chosen.verdict.discharge_m3s
        regret_m3 = stream.regret_m3 + saving_m3s * min(request.now_s - stream.reviewed_s, 600.0)
        # `wear` has paid for its switch already; `optimal` must earn the way there and back.
        if policy.kind == "wear" or regret_m3 >= 2 * Prices.of(plant, policy).between(old, new):
            return chosen, stream._replace(reviewed_s=request.now_s, regret_m3=0.0)
    verdict = kept.verdict._replace(memory=chosen.verdict.memory)
    stream = stream._replace(reviewed_s=request.now_s, regret_m3=regret_m3)
    return kept._replace(verdict=verdict, advice=chosen.advice), stream
