"""The control cycle: (state, inputs, time) -> (state, outputs).

It does no IO and reads no clock, so the same calls always give the same answers.
"""

from collections.abc import Callable, Sequence

from dispatcher.control import reporting
from dispatcher.control.feedback import capability_mw, feedback
from dispatcher.control.fleet import fleet_after
from dispatcher.control.flow import Flow, flow_after
from dispatcher.control.guard import Scene, guarded
from dispatcher.control.inputs import Inputs, Mode
from dispatcher.control.outputs import Alarm, AlarmKind, Command, Decision, Outputs, Status
from dispatcher.control.pacing import paced
from dispatcher.control.regulation.driving import drive_units
from dispatcher.control.regulation.moving import Cycle
from dispatcher.control.regulation.parking import clear_zone, lead_out
from dispatcher.control.regulation.takeover import command_of
from dispatcher.control.request.standing import Facts, advance
from dispatcher.control.signals import frequency_after, head_after, meter_after
from dispatcher.control.state import State
from dispatcher.control.status import assessed
from dispatcher.control.targets.foresight import foreseen
from dispatcher.control.targets.policies.base import Planners
from dispatcher.control.targets.review import on_hold, prepared, reviewed
from dispatcher.control.targets.setting import ANY_M3S, Setting
from dispatcher.control.targets.split import Plan
from dispatcher.control.targets.water import gauged
from dispatcher.control.unit.record import Record
from dispatcher.plant.file import PlantFile


def step(
    file: PlantFile,
    planners: Planners,
    state: State,
    inputs: Inputs,
    now_s: float,
    raised: Sequence[Alarm] = (),
    announce: Callable[[Decision], None] | None = None,
) -> tuple[State, Outputs]:
    """`raised`: alarms whose cause lies outside the controller.

    `announce` gets the decision early, so that it need not wait for the commands.
    """
    state, elapsed_s = _observe(file, state, inputs, now_s)
    state = _take_stock(file, planners, state)
    fleet, mode = state.fleet, state.mode
    free = inputs.inhibit is None and fleet.known
    ready, commanding = fleet.known and state.targets.whole is not None, free and mode is Mode.AUTO

    # Which load stands.
    standing, demand, alarms = advance(file, state.standing, facts_of(state, commanding))
    if standing is not state.standing or demand != state.demand:
        state = state._replace(standing=standing, demand=demand)

    # Which bands, and which split.
    state, news = _plan(file, planners, state, free and ready)
    decision = reporting.decision(state, news) if news else None
    if decision and announce:
        announce(decision)

    # This cycle's commands, and the guard's word on them.
    driven, flow = _regulate(file, state, free, elapsed_s)
    units, commands = _sent(driven, mode, now_s)
    scene = Scene(mode, inputs.inhibit is not None, inputs.readings, state.plant.units, now_s)
    passed, veto = guarded(file, state.passed, commands, scene)
    if veto is not None:
        alarm = Alarm(AlarmKind.GUARD, f"The guard vetoed a command: {veto}.")
        state, outputs = failed(state, alarm, raised)
        return state, outputs._replace(decision=decision)
    state = state._replace(fleet=fleet._replace(units=units), passed=passed, flow=flow)

    state = assessed(file, state, (*raised, *alarms), inputs.inhibit, ready)
    unannounced = state.targets.plan is not None and state.targets.deferring
    told = capability_mw(state), unannounced, feedback(file, state)
    outputs = Outputs(commands, decision, state.status, *told)
    return state, outputs


def failed(state: State, alarm: Alarm, raised: Sequence[Alarm]) -> tuple[State, Outputs]:
    """Hold the plant until an operator sets the mode again."""
    status = Status(Mode.HOLD, f"On hold after an error: {alarm.text}", (*raised, alarm))
    state = state._replace(
        mode=Mode.HOLD, failure=alarm, status=status, fleet=state.fleet.released()
    )
    return state, Outputs((), None, status, capability_mw(state))


def facts_of(state: State, commanding: bool) -> Facts:
    total_mw = state.fleet.output_mw if state.fleet.known else None
    measured_mw = total_mw and total_mw - state.service_mw
    power_mw = None if state.water is None else state.water.power_mw
    return Facts(state.now_s, state.wall_s, measured_mw, commanding, power_mw)


def with_water(file: PlantFile, planners: Planners, state: State) -> State:
    """Ready to turn discharges into loads, once there is a table."""
    if state.targets.whole is None:
        return state
    limits_m3s = ANY_M3S if state.flow is None else state.flow.limits[:2]
    setting, table = _setting(file, planners, state), state.targets.whole.table
    water = gauged(state.water, setting, state.targets.situation, table, limits_m3s)
    return state if water is state.water else state._replace(water=water)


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


def _take_stock(file: PlantFile, planners: Planners, state: State) -> State:
    """What may be done with each unit, and what the river allows."""
    targets = prepared(state.targets, _setting(file, planners, state))
    if targets is not state.targets:
        state = state._replace(targets=targets)
    if state.flow is not None:
        units = state.fleet.units if state.fleet.known else None
        flow = flow_after(state.flow, state.plant, units, state.now_s, state.wall_s)
        state = state._replace(flow=flow)
    load = state.standing.live.load
    if state.flow or state.water or (load and load.discharge_m3s is not None):
        return with_water(file, planners, state)
    return state


def _setting(file: PlantFile, planners: Planners, state: State) -> Setting:
    return Setting(file, planners, state.plant, state.fleet.units, state.service_mw, state.now_s)


def _plan(
    file: PlantFile, planners: Planners, state: State, able: bool
) -> tuple[State, Plan | None]:
    """The targets for this step, and the plan if it is to be announced."""
    demand, targets, flow, water = state.demand, state.targets, state.flow, state.water
    setting, sight = _setting(file, planners, state), state.foresight
    if not able or demand is None:
        return state._replace(targets=targets.suspended()), None
    if state.mode is Mode.HOLD:
        targets, news = on_hold(targets, setting, demand)
        return state._replace(targets=targets), news
    if water is not None and demand.discharge_m3s is not None:
        setting = setting._replace(asked_m3s=demand.discharge_m3s - water.fixed_m3s)
    if water is not None and flow is not None:
        wanted_m3s = water.discharge_m3s(demand.load_mw) if flow.licence.varies else None
        low_m3s, high_m3s = flow.licence.window_m3s(state.wall_s, flow.lead_s, wanted_m3s)
        if (low_m3s, high_m3s) != flow.window_m3s:
            flow = flow._replace(window_m3s=(low_m3s, high_m3s))
        window_m3s = low_m3s - water.fixed_m3s, high_m3s - water.fixed_m3s
        setting = setting._replace(window_m3s=window_m3s)
    if state.standing.timetable.times_s:
        sight = foreseen(sight, state.standing.timetable, targets, setting, demand, state.wall_s)
        setting = setting._replace(schedule=sight.schedule, floors_mw=sight.floors_mw)
    targets, news = reviewed(targets, setting, demand, commanding=state.mode is Mode.AUTO)
    if targets is state.targets and flow is state.flow and sight is state.foresight:
        return state, news
    return state._replace(targets=targets, flow=flow, foresight=sight), news


def _regulate(
    file: PlantFile, state: State, free: bool, elapsed_s: float
) -> tuple[list[Record], Flow | None]:
    units, plan, cycle = state.fleet.units, state.targets.plan, Cycle(state.now_s, elapsed_s)
    if not free or state.mode is Mode.ADVISORY:
        driven = [unit.released() for unit in units]
    elif state.mode is Mode.HOLD or state.demand is None:
        driven = [lead_out(unit, cycle) for unit in units]
    elif plan is None:
        driven = [clear_zone(unit, cycle) for unit in units]
    else:
        flow, cycle = paced(file, state, elapsed_s)
        return drive_units(units, plan, cycle), flow
    return driven, state.flow and state.flow.released()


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
