"""Finds the targets: the policy's choice, within what the situation allows.

Locks and reserve each need a table of their own, so they are imposed only when the free choice
breaks them. A free choice that keeps them is also the best that keeps them.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dispatcher.control.bands import clamp, nearest_band, running_bands, spread
from dispatcher.control.request.river import EPSILON_M3S, lawful_mw
from dispatcher.control.targets.policies.base import Memory, Planners, Request, Verdict
from dispatcher.control.targets.reserve import headroom_mw, with_reserve
from dispatcher.control.targets.situation import Lock, Situation, narrowed, reserve_left_mw
from dispatcher.optimize.table import Table
from dispatcher.plant.curves import Interval
from dispatcher.plant.file import PlantFile
from dispatcher.plant.model import EPSILON_MW, Plant

SLACK_SHARE = 0.003  # of capacity: a miss that is not worth a crossing or a start


class Plan(NamedTuple):
    """Targets of the dispatched units; the others stand at 0 here."""

    plant: Plant  # as narrowed for this plan
    verdict: Verdict
    provisional: bool = False  # a stopgap while the table is built
    review_s: float | None = None
    advice: str = ""
    short_of_reserve: bool = False
    extra_mw: float = 0.0  # planned on top of the load, for station service
    ceilings_mw: tuple[float | None, ...] | None = None  # those that the plan had to respect
    kept: bool = False  # the bands stand from before, against the policy's choice
    bound: int = 0  # the way that a limit on discharge has moved the total from the load

    def runs(self, index: int) -> bool:
        return self.verdict.targets_mw[index] > 0 or not self.plant.units[index].may_be_off


def planned(
    file: PlantFile,
    planners: Planners,
    plant: Plant,
    situation: Situation,
    request: Request,
    last: Plan | None,
    memory: Memory | None,
) -> Plan:
    """Plan for the request's load, less what the fixed units give."""
    control = file.settings.control

    def ask(plant: Plant) -> Plan | None:
        planner = planners(plant)
        if planner is None:
            return None
        served, bound = lawful(planner.table, request)
        return Plan(plant, planner.decide(served, memory), review_s=planner.review_s, bound=bound)

    def reserved(plan: Plan) -> Plan | None:
        # A load of zero means all off.
        asked_mw = control.spinning_reserve_mw if request.load_mw > 0 else 0.0
        reserve_mw = reserve_left_mw(situation, asked_mw)
        if not reserve_mw or not short_of(plan, reserve_mw):
            return plan
        widened = with_reserve(plan.plant, request, plan.verdict.targets_mw, reserve_mw)
        if widened is None:
            return plan._replace(short_of_reserve=True)
        if (wider := ask(widened)) is None:
            return None
        if wider.bound < 0 or (passes(plan, request) and not passes(wider, request)):
            return plan._replace(short_of_reserve=True)  # the river cannot spare the water
        reason = f"{wider.verdict.reason} More units run to keep {asked_mw:g} MW in reserve."
        verdict = wider.verdict._replace(reason=reason)
        return wider._replace(verdict=verdict, short_of_reserve=short_of(wider, reserve_mw))

    locked = narrowed(plant, situation, locked=True)
    plan, advice = ask(narrowed(plant, situation, locked=False)), ""
    if plan is not None and not control.auto_start_stop:
        advice = _advice(situation, reserved(plan) or plan)
    # With fewer choices, the river's limits may allow a total nearer to the load.
    if plan is not None and not plan.bound and _fits(locked, plan.verdict.targets_mw):
        plan = plan._replace(plant=locked)
    else:
        plan = ask(locked)
    if plan is None or (plan := reserved(plan)) is None:
        return _stopgap(locked, request, last)
    if last is not None and _as_good(file, last, plan, request.current_mw):
        plan = plan._replace(verdict=plan.verdict._replace(targets_mw=last.verdict.targets_mw))
    return plan._replace(advice=advice) if advice else plan


def lawful(table: Table, request: Request) -> tuple[Request, int]:
    """The request for the nearest load within its limits on discharge, and the way it moved."""
    window_m3s = request.min_discharge_m3s, request.max_discharge_m3s
    if window_m3s[0] <= 0 and window_m3s[1] == math.inf:
        return request, 0
    total_mw, _ = lawful_mw(table, request.share_mw, window_m3s)
    moved_mw = total_mw - table.nearest_mw(request.share_mw)
    if not moved_mw:
        return request, 0
    return request._replace(load_mw=total_mw + request.fixed_mw), 1 if moved_mw > 0 else -1


def passes(plan: Plan, request: Request) -> bool:
    """Whether the plan's own split keeps the request's limits on discharge."""
    low_m3s, high_m3s = request.min_discharge_m3s, request.max_discharge_m3s
    return low_m3s - EPSILON_M3S <= plan.verdict.discharge_m3s <= high_m3s + EPSILON_M3S


def _as_good(file: PlantFile, last: Plan, plan: Plan, current_mw: Sequence[float]) -> bool:
    """Whether the standing targets still tie with the new ones, give or take noise."""
    old_mw, new_mw, plant = last.verdict.targets_mw, plan.verdict.targets_mw, plan.plant
    if old_mw == new_mw or abs(sum(old_mw) - sum(new_mw)) > 1e-6 or not _fits(plant, old_mw):
        return False
    if abs(plant.discharge_m3s(old_mw) - plan.verdict.discharge_m3s) > 1e-6:
        return False
    reserve_mw = min(file.settings.control.spinning_reserve_mw, headroom_mw(plant, new_mw))
    if headroom_mw(plant, old_mw) < reserve_mw - EPSILON_MW:
        return False
    old, new = plant.move(current_mw, old_mw), plant.move(current_mw, new_mw)
    noise_mw = 2 * sum(mw for mw, now in zip(file.noise_mw, current_mw, strict=True) if now)
    return (old.crossings, old.starts + old.stops, old.movement_mw - noise_mw) <= (
        new.crossings,
        new.starts + new.stops,
        new.movement_mw,
    )


def _fits(plant: Plant, targets_mw: Sequence[float]) -> bool:
    return all(unit.allows(mw) for unit, mw in zip(plant.units, targets_mw, strict=True))


def short_of(plan: Plan, reserve_mw: float) -> bool:
    return headroom_mw(plan.plant, plan.verdict.targets_mw) < reserve_mw - 1e-6


def _advice(situation: Situation, free: Plan) -> str:
    sentences = []
    for verb, lock, wanted in (("Start", Lock.OFF, True), ("Stop", Lock.ON, False)):
        ids = [
            entry.unit.id
            for index, entry in enumerate(situation)
            if entry.lock is lock and free.runs(index) == wanted
        ]
        if ids:
            sentences.append(f"Advice: {verb.lower()} {', '.join(ids)}.")
    return " ".join(sentences)


def _stopgap(plant: Plant, request: Request, last: Plan | None) -> Plan:
    """Meet the load as far as the present bands allow, with no new start, stop or crossing."""
    bounds_mw, targets_mw = [], []
    for index, unit in enumerate(plant.units):
        was_dispatched = last is not None and last.plant.units[index].available
        near_mw = (last.verdict.targets_mw if last and was_dispatched else request.current_mw)[
            index
        ]
        bands_mw = running_bands(unit)
        runs = bands_mw and (near_mw > 0 or not unit.may_be_off)
        bounds_mw.append(nearest_band(bands_mw, near_mw) if runs else (0.0, 0.0))
        targets_mw.append(clamp(near_mw, bounds_mw[-1]))
    split_mw = _spread_to(targets_mw, bounds_mw, request.share_mw)
    discharge_m3s, bound = plant.discharge_m3s(split_mw), 0
    if not request.min_discharge_m3s <= discharge_m3s <= request.max_discharge_m3s:
        bound = 1 if discharge_m3s < request.min_discharge_m3s else -1
        limit_m3s = request.min_discharge_m3s if bound > 0 else request.max_discharge_m3s
        bad_mw, good_mw = request.share_mw, plant.capacity_mw if bound > 0 else 0.0
        while abs(good_mw - bad_mw) > plant.step_mw / 2:
            middle_mw = (good_mw + bad_mw) / 2
            trial_m3s = plant.discharge_m3s(_spread_to(targets_mw, bounds_mw, middle_mw))
            kept = bound * (trial_m3s - limit_m3s) >= 0
            bad_mw, good_mw = (bad_mw, middle_mw) if kept else (middle_mw, good_mw)
        split_mw = _spread_to(targets_mw, bounds_mw, good_mw)
        discharge_m3s = plant.discharge_m3s(split_mw)
    reason = "Provisional: units stay in their bands while the table for this case is built."
    verdict = Verdict(split_mw, discharge_m3s, discharge_m3s, reason)
    return Plan(plant, verdict, provisional=True, bound=bound)


def _spread_to(
    near_mw: Sequence[float], bounds_mw: Sequence[Interval], total_mw: float
) -> tuple[float, ...]:
    split_mw = list(near_mw)
    spread(split_mw, bounds_mw, total_mw - sum(split_mw))
    return tuple(clamp(round(mw, 6), band) for mw, band in zip(split_mw, bounds_mw, strict=True))
