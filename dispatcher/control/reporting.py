"""Puts the controller's state into figures for people."""

import math
from collections.abc import Iterator
from typing import Any

from dispatcher.control.feedback import feedback
from dispatcher.control.flow import binding
from dispatcher.control.inputs import LoadSource, Mode
from dispatcher.control.outputs import Decision, Role, UnitView, View
from dispatcher.control.request.ramp import LEAD_S
from dispatcher.control.request.river import Limits
from dispatcher.control.state import State
from dispatcher.control.status import FAULTS
from dispatcher.control.targets.situation import Lock
from dispatcher.control.targets.split import Plan
from dispatcher.control.unit.belief import Trust
from dispatcher.control.unit.record import Record
from dispatcher.plant.file import PlantFile


def decision(state: State, plan: Plan) -> Decision:
    """The plan as published. Its move is counted from the measured outputs."""
    assert state.demand is not None
    plant, situation = state.plant, state.targets.situation
    from_mw, targets_mw, fixed_m3s, notes = [], [], 0.0, [plan.verdict.reason]
    for index, (unit, entry) in enumerate(zip(state.fleet.units, situation, strict=True)):
        name, design = unit.spec.id, plant.units[index]
        if entry.fixed_mw is None:
            from_mw.append(max(unit.output_mw, 0.0))
            targets_mw.append(plan.verdict.targets_mw[index])
            if entry.unit.max_mw < design.max_mw:
                notes.append(f"{name} is derated to {entry.unit.max_mw:g} MW.")
            if plan.ceilings_mw and plan.ceilings_mw[index]:
                notes.append(f"{name} gives no more than {plan.ceilings_mw[index]:g} MW.")
            if _mid_crossing(unit):
                notes.append(f"{name} is already on its way through a zone.")
            if entry.lock is not None and unit.spec.control.auto_start_stop:
                notes.append(f"{name} may not {'stop' if entry.lock is Lock.ON else 'start'} yet.")
            continue
        from_mw.append(entry.fixed_mw)
        targets_mw.append(entry.fixed_mw)
        if entry.fixed_mw > 0:
            fixed_m3s += float(design.discharge_m3s(entry.fixed_mw))
        why = FAULTS[unit.life.fault] if unit.life.fault else f"is {unit.role.replace('_', ' ')}"
        notes.append(f"{name} {why} and is counted at {entry.fixed_mw:g} MW.")
    if plan.extra_mw:
        notes.append(f"{plan.extra_mw:g} MW more is planned for station service.")
    if state.mode is not Mode.HOLD:
        notes.extend(_request_notes(state, plan, plan.verdict.discharge_m3s + fixed_m3s))
    move, load_mw = plant.move(from_mw, targets_mw), state.demand.load_mw
    return Decision(
        request_id=state.demand.request_id,
        load_mw=load_mw,
        targets_mw=dict(zip(plant.unit_ids, targets_mw, strict=True)),
        discharge_m3s=round(plan.verdict.discharge_m3s + fixed_m3s, 6),
        optimal_discharge_m3s=round(plan.verdict.optimal_discharge_m3s + fixed_m3s, 6),
        shortfall_mw=round(load_mw - sum(targets_mw), 6) + 0.0,
        crossings=move.crossings,
        starts=move.starts,
        stops=move.stops,
        movement_mw=move.movement_mw,
        reason=" ".join([*notes, plan.advice]).strip(),
    )


def _request_notes(state: State, plan: Plan, discharge_m3s: float) -> Iterator[str]:
    """What the schedule and the river have had to do with a plan."""
    demand, flow = state.demand, state.flow
    assert demand is not None
    if demand.discharge_m3s is not None:
        yield f"{demand.load_mw:g} MW is the most that {demand.discharge_m3s:g} m³/s gives."
    elif demand.source is LoadSource.SCHEDULE:
        yield "The load is the schedule's."
    if state.foresight.floors_mw:
        floors_mw = zip(plan.plant.unit_ids, state.foresight.floors_mw, strict=True)
        names = ", ".join(name for name, floor_mw in floors_mw if floor_mw is not None)
        rise_mw = max(rise.to_mw for rise in state.foresight.rises)
        yield f"The scheduled rise to {rise_mw:g} MW needs {names} running in time."
    if flow is None:
        return
    if limit := binding(flow, plan, demand.discharge_m3s):
        yield f"{limit}, and that outranks the load."
    change_m3s = discharge_m3s - sum(flow.units_m3s)
    rate = flow.limits.rise_m3s_per_s if change_m3s > 0 else flow.limits.fall_m3s_per_s
    if abs(change_m3s) / rate > LEAD_S:
        yield (
            f"The river's discharge may {'rise' if change_m3s > 0 else 'fall'} by "
            f"{rate * 3600:g} m³/s an hour, so this takes {abs(change_m3s) / rate / 60:.0f} min."
        )


def _mid_crossing(unit: Record) -> bool:
    """Whether it has a crossing that the decision counts, but that the policy takes as made."""
    exit_mw, side = unit.drive.exit_mw if unit.drive else None, unit.limits.unit.side
    return exit_mw is not None and side(exit_mw) != side(unit.output_mw)


def view(file: PlantFile, state: State) -> View:
    units, demand, total_mw = state.fleet.units, state.demand, state.fleet.output_mw
    targets_mw = state.targets.targets_mw or (None,) * len(units)
    discharge_m3s, optimal_m3s = _water_m3s(state)
    error_mw = trim_mw = None
    if demand is not None and total_mw is not None and state.fleet.known:
        meter = state.meter
        given_mw = total_mw - meter.service_mw if meter.meter_mw is None else meter.meter_mw
        error_mw = given_mw - demand.now_mw
    if any(unit.motion for unit in units):
        trim_mw = state.meter.service_mw - sum(u.learnt.offset_mw for u in units if u.motion)
    timetable, flow, plan = state.standing.timetable, state.flow, state.targets.plan
    limits = flow.limits if flow else Limits()
    bound = flow and plan and demand and binding(flow, plan, demand.discharge_m3s)
    return View(
        at_s=state.now_s,
        status=state.status,
        units=tuple(_unit_view(*pair, state.now_s) for pair in zip(units, targets_mw, strict=True)),
        requested_mw=demand and demand.load_mw,
        measured_mw=total_mw,
        discharge_m3s=discharge_m3s,
        optimal_discharge_m3s=optimal_m3s,
        head_m=state.head.head_m,
        frequency_hz=state.frequency.frequency_hz,
        tracking_error_mw=error_mw,
        trim_mw=trim_mw,
        meter_mw=state.meter.meter_mw,
        feedback=feedback(file, state),
        requested_m3s=demand and demand.discharge_m3s,
        scheduled_mw=timetable.load_mw(state.wall_s),
        schedule_left_s=timetable.left_s(state.wall_s),
        river_min_m3s=limits.min_m3s or None,
        river_max_m3s=None if limits.max_m3s == math.inf else limits.max_m3s,
        river_binds=bool(bound or (flow and flow.holding)),
    )


def _water_m3s(state: State) -> tuple[float | None, float | None]:
    """Discharge at the measured outputs, and the least that would give their total."""
    total_mw, whole = state.fleet.output_mw, state.targets.whole
    if total_mw is None or not state.fleet.known:
        return None, None
    discharge_m3s = state.plant.discharge_m3s([unit.output_mw for unit in state.fleet.units])
    if whole is None:
        return discharge_m3s, None
    # Off the grid or inside a zone, the units can do slightly better than the table.
    return discharge_m3s, min(whole.table.optimal_discharge_m3s(max(total_mw, 0.0)), discharge_m3s)


def _unit_view(unit: Record, target_mw: float | None, now_s: float) -> UnitView:
    reading, design = unit.feed.reading, unit.limits.unit
    doubted = unit.role is Role.DISPATCHED and unit.belief.trust is not Trust.BELIEVED
    return UnitView(
        id=unit.spec.id,
        role=Role.DOUBTED if doubted else unit.role,
        running=bool(unit.belief.running),
        measured_mw=unit.belief.output_mw,
        command_mw=unit.drive.power_mw if unit.drive and unit.sent_s == now_s else None,
        target_mw=target_mw if unit.role is Role.DISPATCHED else None,
        age_s=max(now_s - reading.at_s, 0.0) if reading else None,
        min_mw=design.min_mw,
        max_mw=design.max_mw,
        rated_mw=unit.spec.rated_mw,
        zones_mw=design.zones_mw,
        in_zone=unit.odometer.in_zone,
        wear=unit.odometer.wear,
        ceiling_mw=unit.learnt.ceiling_mw,
    )


def explanation(state: State, policy: str) -> dict[str, Any]:
    """The inputs behind the last decision, as JSON."""
    request, units = state.targets.request, {}
    for index, (unit, entry) in enumerate(
        zip(state.fleet.units, state.targets.situation, strict=False)
    ):
        reading = unit.feed.reading
        units[unit.spec.id] = {
            "role": unit.role.value,
            "phase": unit.life.phase.value,
            "state": reading and reading.state,
            "measured_mw": unit.belief.output_mw,
            "age_s": reading and round(state.now_s - reading.at_s, 3),
            "position_mw": request and request.current_mw[index],
            "fixed_mw": entry.fixed_mw,
            "lock": entry.lock and entry.lock.name.lower(),
            "bands_mw": [list(band) for band in unit.limits.bands_mw],
            "wear_count": unit.odometer.events,
        }
    return {
        "mode": state.status.state.value,
        "policy": policy,
        "head_m": state.head.head_m,
        "table_head_m": state.head.level_m,
        "frequency_hz": state.frequency.frequency_hz,
        "units": units,
    }
