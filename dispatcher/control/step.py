"""The control cycle: (state, inputs, time) -> (state, outputs).

It does no IO and reads no clock, so the same calls always give the same answers.
"""

from collections.abc import Sequence

from dispatcher.control import reporting
from dispatcher.control.fleet import fleet_after
from dispatcher.control.guard import Scene, guarded
from dispatcher.control.inputs import Inputs, Mode
from dispatcher.control.outputs import Alarm, AlarmKind, Command, Outputs, Status
from dispatcher.control.regulation.driving import Cycle, clear_zone, drive_units, lead_out
from dispatcher.control.regulation.takeover import command_of
from dispatcher.control.request.standing import Facts, advance
from dispatcher.control.signals import frequency_after, head_after, meter_after
from dispatcher.control.state import State
from dispatcher.control.status import assessed
from dispatcher.control.targets.policies.base import Planners
from dispatcher.control.targets.review import Setting, Targets, on_hold, prepared, reviewed
from dispatcher.control.unit.record import Record
from dispatcher.plant.file import PlantFile


def step(
    file: PlantFile,
    planners: Planners,
    state: State,
    inputs: Inputs,
    now_s: float,
    raised: Sequence[Alarm] = (),
) -> tuple[State, Outputs]:
    """`raised`: alarms whose cause lies outside the controller."""
    state, elapsed_s = _observe(file, state, inputs, now_s)
    fleet, mode = state.fleet, state.mode
    free = inputs.inhibit is None and fleet.known

    # Which load stands.
    measured_mw = fleet.output_mw if fleet.known else None
    facts = Facts(now_s, state.wall_s, measured_mw, free and mode is Mode.AUTO)
    standing, demand, alarms = advance(file, state.standing, facts)

    # Which bands, and which split.
    setting = Setting(file, planners, state.plant, fleet.units, state.meter.service_mw, now_s)
    targets, news = prepared(state.targets, setting), None
    ready = fleet.known and targets.whole is not None
    if not (free and ready) or demand is None:
        targets = targets.suspended()
    elif mode is Mode.HOLD:
        targets, news = on_hold(targets, setting, demand)
    else:
        targets, news = reviewed(targets, setting, demand, commanding=mode is Mode.AUTO)
    state = state._replace(standing=standing, demand=demand, targets=targets)
    decision = reporting.decision(state, news) if news else None

    # This cycle's commands, and the guard's word on them.
    units, commands = _sent(_regulate(file, state, free, elapsed_s), mode, now_s)
    scene = Scene(mode, inputs.inhibit is not None, inputs.readings, state.plant.units, now_s)
    passed, veto = guarded(file, state.passed, commands, scene)
    if veto is not None:
        return failed(state, Alarm(AlarmKind.GUARD, f"The guard vetoed a command: {veto}."), raised)
    state = state._replace(fleet=fleet._replace(units=units), passed=passed)

    state = assessed(file, state, (*raised, *alarms), inputs.inhibit, ready)
    unannounced = targets.plan is not None and targets.deferring
    feedback = reporting.feedback(state)
    outputs = Outputs(
        commands, decision, state.status, targets.capability_mw, unannounced, feedback
    )
    return state, outputs


def failed(state: State, alarm: Alarm, raised: Sequence[Alarm]) -> tuple[State, Outputs]:
    """Hold the plant until an operator sets the mode again."""
    status = Status(Mode.HOLD, f"On hold after an error: {alarm.text}", (*raised, alarm))
    state = state._replace(
        mode=Mode.HOLD, failure=alarm, status=status, fleet=state.fleet.released()
    )
    return state, Outputs((), None, status, state.targets.capability_mw)


def _observe(file: PlantFile, state: State, inputs: Inputs, now_s: float) -> tuple[State, float]:
    """Take in the measurements. Also returns the time that this step's ramps may use."""
    control = file.settings.control
    first_s = now_s if state.first_s is None else state.first_s
    elapsed_s, watched_s = max(now_s - state.now_s, 0.0), now_s - first_s
    if state.first_s is None:
        elapsed_s = 0.0
    elif elapsed_s > control.command_life_s:  # the commands ran out, and the PLCs held the units
        state, elapsed_s = state._replace(fleet=state.fleet.released()), control.cycle_s
    head = head_after(file, state.head, inputs, watched_s, now_s)
    if head.level_m != state.plant.head_m:
        state = state.at_head(file, head)
    rules = file.settings.frequency
    frequency = frequency_after(
        rules, state.frequency, inputs.frequency, watched_s, elapsed_s, now_s
    )
    fleet, meter = (
        fleet_after(file, state.fleet, inputs, frequency, state.meter, now_s),
        state.meter,
    )
    if file.settings.meter is not None:
        units_mw = fleet.output_mw if fleet.believed else None
        meter = meter_after(file, meter, inputs.meter, units_mw, watched_s, now_s)
    state = state._replace(
        fleet=fleet,
        head=head,
        frequency=frequency,
        meter=meter,
        first_s=first_s,
        now_s=now_s,
        wall_s=now_s if inputs.wall_s is None else inputs.wall_s,
    )
    return state, min(elapsed_s, 2 * control.cycle_s)


def _regulate(file: PlantFile, state: State, free: bool, elapsed_s: float) -> list[Record]:
    units, targets, demand = state.fleet.units, state.targets, state.demand
    cycle = Cycle(state.now_s, elapsed_s)
    if not free or state.mode is Mode.ADVISORY:
        return [unit.released() for unit in units]
    if state.mode is Mode.HOLD or demand is None:
        return [lead_out(unit, cycle) for unit in units]
    if targets.plan is None or targets.targets_mw is None:
        return [clear_zone(unit, cycle) for unit in units]
    return drive_units(units, targets.plan, _cycle(file, state, targets, cycle))


def _cycle(file: PlantFile, state: State, targets: Targets, cycle: Cycle) -> Cycle:
    assert state.demand and targets.plan and targets.targets_mw
    load_mw, now_mw, planned_mw = state.demand.load_mw, state.demand.now_mw, sum(targets.targets_mw)
    extra_mw = targets.plan.extra_mw
    # The plant ramp holds the total back, but never leads it past the targets.
    behind_mw = planned_mw - extra_mw - now_mw
    return Cycle(
        *cycle[:2],
        state.frequency.event,
        state.frequency.droop_share,
        load_mw + extra_mw - planned_mw,
        behind_mw if behind_mw * (load_mw - now_mw) > 0 else 0.0,
        state.meter.service_mw - extra_mw if load_mw > 0 else 0.0,
        targets.stream.lively(file.settings.control.settle_s, state.now_s),
    )


def _sent(
    units: list[Record], mode: Mode, now_s: float
) -> tuple[tuple[Record, ...], tuple[Command, ...]]:
    commands = []
    for index, unit in enumerate(units):
        if command := command_of(unit, now_s):
            commands.append(command)
            unit = units[index] = unit._replace(sent_s=now_s)
        if mode is not Mode.AUTO and unit.wanted:
            units[index] = unit._replace(wanted=False)
    return tuple(units), tuple(commands)
