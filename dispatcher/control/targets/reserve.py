"""Spinning reserve: room on the running units above the load."""

from collections.abc import Sequence
from dataclasses import replace

from dispatcher.control.targets.policies.base import Request
from dispatcher.optimize.totals import Totals
from dispatcher.plant.model import EPSILON_MW, Plant


def headroom_mw(plant: Plant, targets_mw: Sequence[float]) -> float:
    return sum(
        unit.bands_mw[-1][1] - target_mw
        for unit, target_mw in zip(plant.units, targets_mw, strict=True)
        if target_mw > 0 or not unit.may_be_off
    )


def with_reserve(
    plant: Plant, request: Request, targets_mw: Sequence[float], reserve_mw: float
) -> Plant | None:
    """The plant with enough more units made to run, or None if none can be added.

    Units that already run are taken first, then the smallest that closes the gap, then the least
    worn. The load comes first: a unit whose minimum would spoil it is passed over.
    """
    total_mw = sum(targets_mw)
    units = [
        replace(unit, must_run=True) if target_mw > 0 else unit
        for unit, target_mw in zip(plant.units, targets_mw, strict=True)
    ]
    idle = [index for index, unit in enumerate(units) if unit.bands_mw and unit.may_be_off]
    missing_mw = reserve_mw - headroom_mw(plant, targets_mw)

    def preference(index: int) -> tuple[bool, bool, float, int]:
        size_mw = units[index].bands_mw[-1][1]
        worn = request.wear_counts[index] if request.wear_counts else 0
        return request.current_mw[index] <= 0, size_mw < missing_mw, abs(size_mw - missing_mw), worn

    widened = None
    while idle and missing_mw > EPSILON_MW:
        index = min(idle, key=preference)
        idle.remove(index)
        trial = [*units[:index], replace(units[index], must_run=True), *units[index + 1 :]]
        candidate = replace(plant, units=tuple(trial))
        if Totals.of(candidate).nearest(total_mw) == round(total_mw / plant.step_mw):
            units, widened = trial, candidate
            missing_mw -= units[index].bands_mw[-1][1]
    return widened
