"""Chooses between the policy's plan and the bands that stand, allowing for what units lack."""

from dataclasses import replace
from typing import NamedTuple

from dispatcher.control.bands import nearest_band
from dispatcher.control.outputs import Role
from dispatcher.control.targets.keeping import kept_plan, pattern_of, weighed
from dispatcher.control.targets.policies.base import Memory, Request
from dispatcher.control.targets.reserve import headroom_mw
from dispatcher.control.targets.setting import Setting
from dispatcher.control.targets.situation import Situation, narrowed, reserve_left_mw
from dispatcher.control.targets.split import SLACK_SHARE, Plan, lawful, passes, planned
from dispatcher.control.targets.stream import STREAM_CHANGES, Stream
from dispatcher.control.unit.machine import Phase
from dispatcher.control.unit.spec import derated
from dispatcher.plant.file import PlantFile

STREAM_REVIEW_S = 120.0  # how often the policy is heard in a stream of small changes


class Past(NamedTuple):
    """What a new plan builds on."""

    plan: Plan | None
    memory: Memory | None
    stream: Stream


def chosen(
    past: Past, setting: Setting, situation: Situation, request: Request
) -> tuple[Plan, Stream]:
    plan, stream = _plan(past, setting, situation, request)
    if plan.provisional or _lacking_mw(plan, setting, request.load_mw) > _slack_mw(setting.file):
        return _allowing(past, setting, situation, request) or (plan, stream)
    return plan, stream


def outgrown(plan: Plan, setting: Setting, load_mw: float) -> bool:
    """Whether the ceilings or station service have moved too far for the trim."""
    if any(unit.in_question(setting.now_s) for unit in setting.units):
        return False  # its held command may be what makes up for them
    if plan.ceilings_mw is None:
        return _lacking_mw(plan, setting, load_mw) > _slack_mw(setting.file)
    ceilings_mw, extra_mw = _allowances(setting)
    moved = abs(extra_mw - plan.extra_mw) > 0.75 * _slack_mw(setting.file)
    return moved or ceilings_mw != plan.ceilings_mw


def undisturbed(plan: Plan, before: Situation, now: Situation, setting: Setting) -> Plan | None:
    """The standing plan, if all that is new is a unit that is doubted or silent at its target."""
    designs, targets_mw, less_m3s = list(plan.plant.units), list(plan.verdict.targets_mw), 0.0
    for index, (old, new) in enumerate(zip(before, now, strict=True)):
        if new == old:
            continue
        unit = setting.units[index]
        unheard = unit.role in (Role.DOUBTED, Role.SILENT) or unit.in_question(setting.now_s)
        stays = old.fixed_mw is None and new.fixed_mw == targets_mw[index]
        if not (unheard and stays and new.unit == old.unit):
            return None
        less_m3s += float(designs[index].discharge_m3s(targets_mw[index]))
        designs[index], targets_mw[index] = replace(designs[index], available=False), 0.0
    if plan.provisional or before == now:
        return None
    verdict = plan.verdict._replace(
        targets_mw=tuple(targets_mw),
        discharge_m3s=plan.verdict.discharge_m3s - less_m3s,
        optimal_discharge_m3s=plan.verdict.optimal_discharge_m3s - less_m3s,
    )
    return plan._replace(plant=replace(plan.plant, units=tuple(designs)), verdict=verdict)


def _plan(
    past: Past, setting: Setting, situation: Situation, request: Request
) -> tuple[Plan, Stream]:
    """The policy's choice or, in a stream of small changes, the bands that stand."""
    (last, memory, stream), file, now_s = past, setting.file, setting.now_s
    control, kept = file.settings.control, None
    starting = any(unit.life.phase is Phase.STARTING for unit in setting.units)
    if stream.flows(control.settle_s, now_s, 1 if starting else STREAM_CHANGES):
        kept = _kept(last, stream, setting, situation, request)
    if kept is not None and now_s - stream.reviewed_s < STREAM_REVIEW_S:
        return kept._replace(advice=last.advice if last else ""), stream
    plan = planned(file, setting.planners, setting.plant, situation, request, last, memory)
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
    reserve_mw = reserve_left_mw(situation, file.settings.control.spinning_reserve_mw)
    pattern = pattern_of(plant, near_mw)
    # Bands that take more water than the best may keep a least discharge at the load itself.
    served, bound = lawful(planner.table, request)
    for asked, moved in ((request, 0), (served, bound))[: 1 + abs(bound)]:
        kept = kept_plan(planner.table, pattern, asked, near_mw, slack_mw, reserve_mw)
        if kept is not None and passes(kept, request):
            return kept._replace(bound=moved)
    return None


def _allowing(
    past: Past, setting: Setting, situation: Situation, request: Request
) -> tuple[Plan, Stream] | None:
    """Plan again for the ceilings and station service, which are otherwise left to the trim."""
    ceilings_mw, extra_mw = _allowances(setting)
    if not (extra_mw or any(ceilings_mw)) or request.load_mw <= 0:
        return None
    situation = tuple(
        entry._replace(unit=derated(entry.unit, ceiling_mw))
        for entry, ceiling_mw in zip(situation, ceilings_mw, strict=True)
    )
    request = request._replace(load_mw=request.load_mw + extra_mw)
    plan, stream = _plan(past, setting, situation, request)
    return plan._replace(extra_mw=extra_mw, ceilings_mw=ceilings_mw), stream


def _allowances(setting: Setting) -> tuple[tuple[float | None, ...], float]:
    grain_mw = _slack_mw(setting.file) / 2
    extra_mw = round(max(round(setting.service_mw / grain_mw), 0) * grain_mw, 6)
    return tuple([unit.learnt.ceiling_mw for unit in setting.units]), extra_mw


def _lacking_mw(plan: Plan, setting: Setting, load_mw: float) -> float:
    """How much less than the targets and station service the plan's bands can really give."""
    if setting.service_mw <= 0 and not any(unit.learnt.ceiling_mw for unit in setting.units):
        return 0.0
    lacking_mw = setting.service_mw if load_mw > 0 else 0.0
    for unit, design, target_mw in zip(
        setting.units, plan.plant.units, plan.verdict.targets_mw, strict=True
    ):
        if target_mw > 0:
            top_mw = nearest_band(design.bands_mw, target_mw)[1]
            lacking_mw += target_mw - min(top_mw, unit.learnt.ceiling_mw or top_mw)
    reserve_mw = setting.file.settings.control.spinning_reserve_mw
    if reserve_mw and load_mw > 0:  # nor may station service use up the reserve
        spare_mw = max(headroom_mw(plan.plant, plan.verdict.targets_mw) - reserve_mw, 0.0)
        return max(lacking_mw, setting.service_mw - spare_mw)
    return lacking_mw


def _slack_mw(file: PlantFile) -> float:
    return SLACK_SHARE * sum(file.rated_mw)
