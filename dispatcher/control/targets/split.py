"""Finds the targets: the policy's choice, within what the situation allows.

Locks and reserve each need a table of their own, so they are imposed only when the free choice
breaks them. A free choice that keeps them is also the best that keeps them.
"""

from collections.abc import Sequence
from typing import NamedTuple

from dispatcher.control.bands import clamp, nearest_band, running_bands, spread
from dispatcher.control.targets.policies.base import Memory, Planners, Request, Verdict
from dispatcher.control.targets.reserve import headroom_mw, with_reserve
from dispatcher.control.targets.situation import Lock, Situation, narrowed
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
        return Plan(plant, planner.decide(request, memory), review_s=planner.review_s)

    def reserved(plan: Plan) -> Plan | None:
        # A load of zero means all off.
        reserve_mw = control.spinning_reserve_mw if request.share_mw > 0 else 0.0
        if not reserve_mw or not short_of(plan, reserve_mw):
            return plan
        widened = with_reserve(plan.plant, request, plan.verdict.targets_mw, reserve_mw)
        if widened is None:
            return plan._replace(short_of_reserve=True)
        if (wider := ask(widened)) is None:
            return None
        reason = f"{wider.verdict.reason} More units run to keep {reserve_mw:g} MW in reserve."
        verdict = wider.verdict._replace(reason=reason)
        return wider._replace(verdict=verdict, short_of_reserve=short_of(wider, reserve_mw))

    locked = narrowed(plant, situation, locked=True)
    plan, advice = ask(narrowed(plant, situation, locked=False)), ""
    if plan is not None and not control.auto_start_stop:
        advice = _advice(situation, reserved(plan) or plan)
    if plan is not None and _fits(locked, plan.verdict.targets_mw):
        plan = plan._replace(plant=locked)
    else:
        plan = ask(locked)
    if plan is None or (plan := reserved(plan)) is None:
        return _stopgap(locked, request, last)
    if last is not None and _as_good(file, last, plan, request.current_mw):
        plan = plan._replace(verdict=plan.verdict._replace(targets_mw=last.verdict.targets_mw))
    return plan._replace(advice=advice) if advice else plan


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
    spread(targets_mw, bounds_mw, request.share_mw - sum(targets_mw))
    rounded_mw = tuple(clamp(round(mw, 6), b) for mw, b in zip(targets_mw, bounds_mw, strict=True))
    discharge_m3s = plant.discharge_m3s(rounded_mw)
    reason = "Provisional: units stay in their bands while the table for this case is built."
    return Plan(plant, Verdict(rounded_mw, discharge_m3s, discharge_m3s, reason), provisional=True)
