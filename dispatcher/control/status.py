"""Works out the alarms, and puts what the controller is doing into words."""

import math
from collections.abc import Iterator, Sequence

from dispatcher.control.flow import binding, river_alarms
from dispatcher.control.inputs import Mode, UnitState
from dispatcher.control.outputs import Alarm, AlarmKind, Role, Status
from dispatcher.control.regulation.mover import EASED_SHARE
from dispatcher.control.state import State
from dispatcher.control.targets.situation import LAG_S
from dispatcher.control.targets.split import SLACK_SHARE
from dispatcher.control.unit.belief import Trust
from dispatcher.control.unit.gauges import Stall, stalled
from dispatcher.control.unit.machine import Phase
from dispatcher.control.unit.record import Record
from dispatcher.plant.curves import Interval
from dispatcher.plant.file import PlantFile

MISS_SHARE = 0.01  # of capacity: a lasting miss beyond this raises an alarm
SWAY_S = 180.0  # a miss that looks like droop, but may be lost head, goes unreported this long
FAULTS = {
    AlarmKind.NOT_FOLLOWING: "does not follow its command",
    AlarmKind.START_FAILED: "did not start in time",
    AlarmKind.STOP_FAILED: "did not stop in time",
    AlarmKind.TRIPPED: "has tripped",
}
_UNHEARD = " Check its PLC, and that the broker's ACL lets commands through."
_LOAD_ALARMS = (AlarmKind.SHORTFALL, AlarmKind.RESERVE)
_SWITCHING = (Phase.STARTING, Phase.STOPPING)


def assessed(
    file: PlantFile, state: State, raised: Sequence[Alarm], inhibit: str | None, ready: bool
) -> State:
    alarms = [*raised, state.failure] if state.failure else list(raised)
    if inhibit is not None:
        alarms.append(Alarm(AlarmKind.INHIBITED, inhibit))
    watched_s = state.now_s - (state.first_s or 0.0)
    for unit in state.fleet.units:
        sound = unit.role is Role.DISPATCHED and unit.belief.trust is Trust.BELIEVED
        if not sound or unit.life.fault or unit.odometer.in_zone:
            alarms.extend(_unit_alarms(unit, state.now_s, watched_s))
    alarms.extend(filter(None, (state.head.alarm, state.frequency.alarm, state.meter.alarm)))
    stall = _stall(file, state)
    alarms.extend(_load_alarms(file, state, stall))
    if state.flow is not None:
        plan = None if state.targets.deferring else state.targets.plan
        fixed_m3s = state.water.fixed_m3s if state.water else 0.0
        patience_s = file.settings.control.follow_timeout_s
        alarms.extend(river_alarms(state.flow, plan, fixed_m3s, state.now_s, patience_s))
    sentences = [alarm.text for alarm in alarms]
    if inhibit is None:
        sentences.append(_activity(state))
    mode = Mode.HOLD if inhibit is not None else state.mode
    status = Status(mode, " ".join(sentences), tuple(alarms), ready)
    if status == state.status and stall is state.stall:
        return state
    return state._replace(status=status, stall=stall)


def _unit_alarms(unit: Record, now_s: float, watched_s: float) -> Iterator[Alarm]:
    spec, name, life, feed = unit.spec, unit.spec.id, unit.life, unit.feed
    if life.fault is not None:
        hint = "" if life.fault is AlarmKind.TRIPPED else _UNHEARD
        yield Alarm(life.fault, f"{name} {FAULTS[life.fault]}.{hint}", name)
    if life.phase is Phase.LOCKED_OUT:
        text = f"{name} has failed twice in a day, and stays out until it is reset."
        yield Alarm(AlarmKind.LOCKED_OUT, text, name)
    if feed.fresh and spec.rules.in_service:
        if unit.belief.doubt:
            yield Alarm(AlarmKind.DOUBTFUL, f"{name} is doubted: {unit.belief.doubt}.", name)
        elif unfit := _unfit(unit):
            text = f"{name} is counted but not commanded: {unfit.rstrip('.')}."
            yield Alarm(AlarmKind.DOUBTFUL, text, name)
    if unit.role is Role.SILENT and (feed.reading or watched_s > feed.timeout_s(spec)):
        text = f"{name} is silent; it is counted at its last output and not commanded."
        yield Alarm(AlarmKind.SILENT, text, name)
    elif unit.role is Role.UNKNOWN and watched_s > spec.control.telemetry_timeout_s:
        text = f"{name} has never reported; if it is out of use, set in_service = false."
        yield Alarm(AlarmKind.SILENT, text, name)
    elif feed.fresh and unit.belief.trust is Trust.BELIEVED and unit.odometer.in_zone:
        width_mw = _widest_mw(unit.limits.full.zones_mw, spec.ramp_mw_per_s * spec.control.cycle_s)
        passage_s, traits = width_mw / spec.ramp_mw_per_s, unit.learnt.traits
        if not traits.quick or unit.drive is None:
            passage_s = passage_s / EASED_SHARE + traits.delay_s + 3 * traits.lag_s
        if now_s - unit.odometer.zone_since_s > passage_s + LAG_S + 2 * spec.control.cycle_s:
            yield Alarm(AlarmKind.IN_ZONE, f"{name} has been in a zone too long.", name)


def _widest_mw(zones_mw: Sequence[Interval], unseen_mw: float) -> float:
    """The longest way through zones, where a band too narrow to be seen in does not end it."""
    widest_mw, foot_mw, top_mw = 0.0, 0.0, -math.inf
    for low_mw, high_mw in zones_mw:
        foot_mw, top_mw = low_mw if low_mw - top_mw > unseen_mw else foot_mw, high_mw
        widest_mw = max(widest_mw, top_mw - foot_mw)
    return widest_mw


def _unfit(unit: Record) -> str | None:
    """Why a unit that reports is not commanded, where nobody may have meant that."""
    reading = unit.feed.reading
    if reading is None or reading.doubt or unit.limits.usable or reading.manual:
        return reading and reading.doubt
    runs = unit.belief.running and reading.state in (None, UnitState.RUNNING)
    return "it is running, but its limits allow no output" if runs else None


def _stall(file: PlantFile, state: State) -> Stall | None:
    """Whether the total stays off the targets, with nothing under way that would explain it."""
    targets, fleet, demand = state.targets, state.fleet, state.demand
    if demand is None or targets.plan is None or not targets.targets_mw:
        return None
    if state.mode is not Mode.AUTO or demand.now_mw != demand.load_mw:
        return None
    if state.flow is not None and state.flow.pacing:
        return None
    miss_mw = max(MISS_SHARE * sum(file.rated_mw), sum(file.noise_mw))
    goal_mw = sum(targets.targets_mw) - targets.plan.extra_mw + state.service_mw
    total_mw = fleet.output_mw or 0.0
    if abs(total_mw - goal_mw) <= miss_mw or state.frequency.droop_share or state.frequency.event:
        return None
    if state.now_s - fleet.sway.since_s < SWAY_S:
        return None
    # A start or stop has a time limit of its own, and so has a unit that trails a moving load.
    if any(unit.life.phase in _SWITCHING and unit.drive for unit in fleet.units):
        return None
    if any(unit.drive and unit.drive.exit_mw is not None for unit in fleet.units):
        return None  # so has a crossing
    if targets.stream.lively(file.settings.control.settle_s, state.now_s):
        return None
    return stalled(state.stall, total_mw, goal_mw, miss_mw, miss_mw / 8, state.now_s)


def _load_alarms(file: PlantFile, state: State, stall: Stall | None) -> list[Alarm]:
    targets, settings = state.targets, file.settings
    plan = targets.plan
    if plan is None or state.demand is None or targets.targets_mw is None:
        return []
    if targets.deferring:  # a stopgap neither raises these alarms nor clears them
        return [alarm for alarm in state.status.alarms if alarm.kind in _LOAD_ALARMS]
    alarms = []
    allowed_mw = settings.policy.load_tolerance_mw + settings.plant.step_mw
    if plan.kept or plan.ceilings_mw is not None:
        allowed_mw += SLACK_SHARE * sum(file.rated_mw)
    short_mw = state.demand.load_mw + plan.extra_mw - sum(targets.targets_mw)
    river = state.flow and binding(state.flow, plan, state.demand.discharge_m3s)
    if state.foresight.floors_mw and not river:
        short_mw = max(short_mw, 0.0)  # a unit that is called early may give its minimum on top
    if abs(short_mw) > allowed_mw:
        text = f"{river}, so the" if river else "The"
        alarms.append(Alarm(AlarmKind.SHORTFALL, f"{text} plant cannot hold the requested load."))
    elif stall is not None:
        slow_s = max(
            0.0 if u.learnt.traits.quick else u.learnt.traits.lag_s for u in state.fleet.units
        )
        if state.now_s - stall.since_s >= settings.control.follow_timeout_s + 2 * slow_s:
            text = "The plant is not reaching the requested load."
            alarms.append(Alarm(AlarmKind.SHORTFALL, text))
    if plan.short_of_reserve:
        alarms.append(Alarm(AlarmKind.RESERVE, "The spinning reserve cannot be kept."))
    return alarms


def _activity(state: State) -> str:
    units, plan = state.fleet.units, state.targets.plan
    if state.targets.whole is None:
        return "Building the table."
    if not state.fleet.known:
        quiet = [unit.spec.id for unit in units if unit.role in (Role.UNKNOWN, Role.SILENT)]
        return f"Waiting for telemetry from {', '.join(quiet) or 'a unit in service'}."
    if state.mode is Mode.HOLD:
        return "On hold: the units keep their outputs until the mode is set again."
    if plan is None:
        return "Waiting for a setpoint."
    starting = [unit.spec.id for unit in units if unit.life.phase is Phase.STARTING and unit.drive]
    if state.mode is Mode.ADVISORY:
        doing = "Advising only."
    elif starting:
        doing = f"Waiting for {', '.join(starting)} to start."
    elif state.flow is not None and state.flow.pacing:
        doing = "Dispatching, as fast as the river's limits allow."
    elif any(unit.role is Role.DISPATCHED for unit in units):
        doing = "Dispatching."
    else:
        doing = "No unit takes commands."
    return f"{doing} {plan.advice}" if plan.advice else doing
