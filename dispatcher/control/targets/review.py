"""Knows when to plan again, and when a plan is news.

A plan stands until the load, the situation or the policy's review calls for another, so noise
alone never moves a target.
"""

from collections.abc import Sequence
from typing import NamedTuple

from dispatcher.control.bands import nearest_band
from dispatcher.control.instants import NEVER
from dispatcher.control.outputs import Role
from dispatcher.control.request.standing import Demand
from dispatcher.control.targets.keeping import kept_plan, pattern_of, weighed
from dispatcher.control.targets.policies.base import Memory, Planner, Planners, Request, Verdict
from dispatcher.control.targets.situation import (
    Situation,
    capability_mw,
    fixed_total_mw,
    freedom,
    narrowed,
    position_mw,
    resting_mw,
)
from dispatcher.control.targets.split import SLACK_SHARE, Plan, planned
from dispatcher.control.targets.stream import STREAM_CHANGES, Stream
from dispatcher.control.unit.machine import Phase
from dispatcher.control.unit.record import Record
from dispatcher.control.unit.spec import derated
from dispatcher.plant.curves import Interval
from dispatcher.plant.file import PlantFile
from dispatcher.plant.model import Plant

STREAM_REVIEW_S = 60.0  # how often the policy is heard in a stream of small changes


class Targets(NamedTuple):
    memory: Memory | None = None  # the policy's
    stream: Stream = Stream()
    # What follows is worked out again after a restart.
    whole: Planner | None = None  # for the plant with nothing narrowed
    situation: Situation = ()
    capability_mw: tuple[Interval, ...] | None = None
    plan: Plan | None = None
    targets_mw: tuple[float, ...] | None = None  # with the fixed units at their outputs
    request: Request | None = None
    basis: object = None  # what the plan was made from
    answered: int | None = None  # the serial of the last demand that has had its decision
    announced: object = None
    provisional_s: float = NEVER
    deferring: bool = False  # a stopgap is commanded, but has had no decision yet

    def suspended(self) -> "Targets":
        if self.plan is None:
            return self
        return self._replace(plan=None, targets_mw=None, basis=None, provisional_s=NEVER)


class Setting(NamedTuple):
    """What a plan is made for."""

    file: PlantFile
    planners: Planners
    plant: Plant  # at the present head
    units: Sequence[Record]
    service_mw: float  # what the meter reads less than the units
    now_s: float


def prepared(targets: Targets, setting: Setting) -> Targets:
    """Take stock of the units."""
    plant, whole = setting.plant, targets.whole
    if whole is None or whole.table.plant.head_m != plant.head_m:
        targets = targets._replace(whole=setting.planners(plant) or whole)
    situation = tuple([freedom(unit, setting.now_s) for unit in setting.units])
    if situation == targets.situation and targets.capability_mw is not None:
        return targets
    if any(unit.role is Role.UNKNOWN for unit in setting.units):
        return targets._replace(situation=situation)
    return targets._replace(situation=situation, capability_mw=capability_mw(plant, situation))


def reviewed(
    targets: Targets, setting: Setting, demand: Demand, *, commanding: bool
) -> tuple[Targets, Plan | None]:
    """The targets for this step, and the plan if it is to be announced."""
    file, units, now_s = setting.file, setting.units, setting.now_s
    settle_s = file.settings.control.settle_s
    stream = targets.stream
    if settle_s:
        stream = stream.after(demand.load_mw, sum(file.rated_mw), settle_s, now_s)
    # Units under command go where the plan says. Otherwise operators move them, and the advice
    # must keep up.
    moved = None if commanding else [unit.level.value_mw for unit in units]
    flow = stream.flows(settle_s, now_s), stream.lively(settle_s, now_s)
    basis = (demand.serial, demand.load_mw, targets.situation, moved, flow)
    if targets.plan is not None and basis == targets.basis and not _due(targets, setting, demand):
        return targets, None

    request = Request(
        demand.load_mw,
        [position_mw(unit) for unit in units],
        now_s,
        [_worn(unit) for unit in units],
        fixed_total_mw(targets.situation),
    )
    plan, new_stream = _plan(targets, stream, setting, targets.situation, request)
    if plan.provisional or _lacking_mw(plan, setting, demand) > _slack_mw(file):
        plan, new_stream = _allowing(targets, stream, setting, request) or (plan, new_stream)
    pairs = zip(plan.verdict.targets_mw, targets.situation, strict=True)
    targets_mw = tuple([mw if entry.fixed_mw is None else entry.fixed_mw for mw, entry in pairs])
    since_s = NEVER
    if plan.provisional:
        since_s = now_s if targets.provisional_s == NEVER else targets.provisional_s
    # Most tables take milliseconds, and a stopgap that is replaced so soon is not news.
    deferring = now_s - since_s < file.settings.control.cycle_s
    news = (targets_mw, plan.advice, plan.provisional)
    quiet = deferring or (demand.serial == targets.answered and news == targets.announced)
    targets = Targets(
        plan.verdict.memory or targets.memory,
        new_stream,
        *targets[2:5],
        plan,
        targets_mw,
        request,
        basis,
        targets.answered if quiet else demand.serial,
        targets.announced if quiet else news,
        since_s,
        deferring,
    )
    return targets, None if quiet else plan


def on_hold(targets: Targets, setting: Setting, demand: Demand) -> tuple[Targets, Plan | None]:
    """Answer a new setpoint with the outputs that stand. The policy is not consulted."""
    targets = targets.suspended()
    if demand.serial == targets.answered:
        return targets, None
    plant = narrowed(setting.plant, targets.situation, locked=False)
    targets_mw = tuple(
        resting_mw(unit) if unit.role is Role.DISPATCHED else 0.0 for unit in setting.units
    )
    discharge_m3s = plant.discharge_m3s(targets_mw)
    reason = "On hold: the setpoint is kept, and the units stay where they are."
    plan = Plan(plant, Verdict(targets_mw, discharge_m3s, discharge_m3s, reason))
    return targets._replace(answered=demand.serial, announced=None, request=None), plan


def _plan(
    targets: Targets, stream: Stream, setting: Setting, situation: Situation, request: Request
) -> tuple[Plan, Stream]:
    """The policy's choice or, in a stream of small changes, the bands that stand."""
    file, planners, plant, units, _, now_s = setting
    last, control, kept = targets.plan, file.settings.control, None
    starting = any(unit.life.phase is Phase.STARTING for unit in units)
    if stream.flows(control.settle_s, now_s, 1 if starting else STREAM_CHANGES):
        kept = _kept(last, stream, setting, situation, request)
    if kept is not None and now_s - stream.reviewed_s < STREAM_REVIEW_S:
        return kept._replace(advice=last.advice if last else ""), stream
    plan = planned(file, planners, plant, situation, request, last, targets.memory)
    if kept is None:
        return plan, stream._replace(
            reviewed_s=now_s, regret_m3=0.0
        ) if control.settle_s else stream
    return weighed(kept, plan, stream, request, file.settings.policy)


def _kept(
    last: Plan | None, stream: Stream, setting: Setting, situation: Situation, request: Request
) -> Plan | None:
    file, plant = setting.file, narrowed(setting.plant, situation, locked=True)
    planner = setting.planners(plant)
    if planner is None:
        return None
    near_mw = []
    for index, unit in enumerate(setting.units):
        # A switch that was planned before the stream began, and has not begun, is dropped.
        if (
            last is not None
            and stream.changes > STREAM_CHANGES
            and last.plant.units[index].available
        ):
            near_mw.append(last.verdict.targets_mw[index])
        elif unit.life.phase is Phase.STARTING:
            near_mw.append(max(request.current_mw[index], unit.limits.lowest_mw, 1e-6))
        else:
            near_mw.append(request.current_mw[index])
    slack_mw = file.settings.policy.load_tolerance_mw
    if stream.lively(file.settings.control.settle_s, setting.now_s):
        slack_mw = max(slack_mw, _slack_mw(file))
    reserve_mw = file.settings.control.spinning_reserve_mw
    pattern = pattern_of(plant, near_mw)
    return kept_plan(planner.table, pattern, request, near_mw, slack_mw, reserve_mw)


def _allowing(
    targets: Targets, stream: Stream, setting: Setting, request: Request
) -> tuple[Plan, Stream] | None:
    """Plan again for the ceilings and station service, which are otherwise left to the trim."""
    ceilings_mw, extra_mw = _allowances(setting)
    if not (extra_mw or any(ceilings_mw)) or request.load_mw <= 0:
        return None
    situation = tuple(
        entry._replace(unit=derated(entry.unit, ceiling_mw))
        for entry, ceiling_mw in zip(targets.situation, ceilings_mw, strict=True)
    )
    request = request._replace(load_mw=request.load_mw + extra_mw)
    plan, stream = _plan(targets, stream, setting, situation, request)
    return plan._replace(extra_mw=extra_mw, ceilings_mw=ceilings_mw), stream


def _allowances(setting: Setting) -> tuple[tuple[float | None, ...], float]:
    grain_mw = _slack_mw(setting.file) / 2
    extra_mw = round(max(round(setting.service_mw / grain_mw), 0) * grain_mw, 6)
    return tuple([unit.learnt.ceiling_mw for unit in setting.units]), extra_mw


def _lacking_mw(plan: Plan, setting: Setting, demand: Demand) -> float:
    """How much less than the targets and station service the plan's bands can really give."""
    if setting.service_mw <= 0 and not any(unit.learnt.ceiling_mw for unit in setting.units):
        return 0.0
    lacking_mw = setting.service_mw if demand.load_mw > 0 else 0.0
    for unit, design, target_mw in zip(
        setting.units, plan.plant.units, plan.verdict.targets_mw, strict=True
    ):
        if target_mw > 0:
            top_mw = nearest_band(design.bands_mw, target_mw)[1]
            lacking_mw += target_mw - min(top_mw, unit.learnt.ceiling_mw or top_mw)
    return lacking_mw


def _slack_mw(file: PlantFile) -> float:
    return SLACK_SHARE * sum(file.rated_mw)


def _due(targets: Targets, setting: Setting, demand: Demand) -> bool:
    plan, request = targets.plan, targets.request
    if plan is None or request is None or plan.provisional:
        return True
    if plan.ceilings_mw is None:
        if _lacking_mw(plan, setting, demand) > _slack_mw(setting.file):
            return True
    else:
        ceilings_mw, extra_mw = _allowances(setting)
        if ceilings_mw != plan.ceilings_mw or abs(extra_mw - plan.extra_mw) > 0.75 * _slack_mw(
            setting.file
        ):
            return True
    if plan.review_s is None or setting.now_s - request.now_s < plan.review_s:
        return False
    return all(_arrived(unit) for unit in setting.units)


def _arrived(unit: Record) -> bool:
    drive = unit.drive
    return drive is None or abs(drive.power_mw - drive.target_mw) <= 2 * unit.spec.tolerance_mw


def _worn(unit: Record) -> int:
    """The count that breaks ties. A unit already told to start wins them."""
    asked = unit.life.phase is Phase.STARTING and unit.drive is not None and not unit.belief.running
    return 0 if asked else unit.odometer.events + 1
