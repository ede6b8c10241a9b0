"""Knows when to plan again, and when a plan is news.

A plan stands until the load, the situation or the policy's review calls for another, so noise
alone never moves a target.
"""

from typing import NamedTuple

from dispatcher.control.instants import NEVER
from dispatcher.control.outputs import Role
from dispatcher.control.request.standing import Demand
from dispatcher.control.targets.choice import Past, chosen, outgrown, undisturbed
from dispatcher.control.targets.policies.base import Memory, Planner, Request, Verdict
from dispatcher.control.targets.setting import Setting
from dispatcher.control.targets.situation import (
    Situation,
    called,
    capability_mw,
    freedom,
    narrowed,
    resting_mw,
)
from dispatcher.control.targets.split import Plan, passes
from dispatcher.control.targets.stream import Stream
from dispatcher.control.unit.record import Record
from dispatcher.plant.curves import Interval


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
    basis: tuple[Situation, object, object] | None = None  # what the plan was made from
    answered: int | None = None  # the serial of the last demand that has had its decision
    announced: object = None
    provisional_s: float = NEVER
    deferring: bool = False  # a stopgap is commanded, but has had no decision yet

    def suspended(self) -> "Targets":
        if self.plan is None:
            return self
        return self._replace(plan=None, targets_mw=None, basis=None, provisional_s=NEVER)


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
    asked = demand.serial, demand.load_mw, moved, flow, setting.floors_mw
    basis = (targets.situation, asked, setting.window_m3s)
    if targets.plan is not None and basis == targets.basis and not _due(targets, setting, demand):
        return targets, None

    request = setting.request(demand.load_mw, targets.situation)
    situation = called(targets.situation, setting.floors_mw, setting.plant.step_mw)
    plan = None
    if targets.plan and targets.basis and targets.basis[1] == asked:
        plan = undisturbed(targets.plan, targets.basis[0], targets.situation, setting)
        # A unit that leaves our hands takes its share of the river's window with it.
        if plan and targets.basis[2] != setting.window_m3s and not passes(plan, request):
            plan = None
    if plan is None:
        plan, stream = chosen(
            Past(targets.plan, targets.memory, stream), setting, situation, request
        )
    pairs = zip(plan.verdict.targets_mw, targets.situation, strict=True)
    targets_mw = tuple([mw if entry.fixed_mw is None else entry.fixed_mw for mw, entry in pairs])
    since_s = NEVER
    if plan.provisional:
        since_s = now_s if targets.provisional_s == NEVER else targets.provisional_s
    # Most tables take milliseconds, and a stopgap that is replaced so soon is not news.
    deferring = now_s - since_s < file.settings.control.cycle_s
    news = (targets_mw, plan.advice, plan.provisional, plan.bound)
    quiet = deferring or (demand.serial == targets.answered and news == targets.announced)
    targets = Targets(
        plan.verdict.memory or targets.memory,
        stream,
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


def _due(targets: Targets, setting: Setting, demand: Demand) -> bool:
    plan, request = targets.plan, targets.request
    if plan is None or request is None or plan.provisional:
        return True
    if outgrown(plan, setting, demand.load_mw):
        return True
    if plan.review_s is None or setting.now_s - request.now_s < plan.review_s:
        return False
    return all(_arrived(unit) for unit in setting.units)


def _arrived(unit: Record) -> bool:
    drive = unit.drive
    return drive is None or abs(drive.power_mw - drive.target_mw) <= 2 * unit.spec.tolerance_mw
