"""What the plant should give this cycle, on its way to the targets, and which starts can wait."""

import math
from collections.abc import Sequence

from dispatcher.control.bands import nearest_band
from dispatcher.control.flow import Flow, held
from dispatcher.control.outputs import Role
from dispatcher.control.regulation.driving import Cycle
from dispatcher.control.state import State
from dispatcher.control.targets.foresight import start_s
from dispatcher.control.targets.split import Plan
from dispatcher.control.unit.machine import Phase
from dispatcher.control.unit.record import Record
from dispatcher.plant.file import PlantFile


def paced(file: PlantFile, state: State, elapsed_s: float) -> tuple[Flow | None, Cycle]:
    demand, targets, flow, units = state.demand, state.targets, state.flow, state.fleet.units
    assert demand and targets.plan and targets.targets_mw
    plan, planned_mw = targets.plan, sum(targets.targets_mw)
    trim_mw = state.service_mw - plan.extra_mw if demand.load_mw > 0 else 0.0
    # The plant ramp holds the total back, but never leads it past the targets.
    behind_mw = planned_mw - plan.extra_mw - demand.now_mw
    ramping = behind_mw * (demand.load_mw - demand.now_mw) > 0
    # What a unit called early gives beyond the load is not made up by the others meanwhile.
    if not ramping and not (state.foresight.floors_mw and behind_mw > 0 and plan.bound <= 0):
        behind_mw = 0.0
    total_mw = planned_mw + trim_mw - behind_mw
    rise_mw_per_s = (ramping and file.settings.setpoint.ramp_mw_per_s) or math.inf
    if flow is not None:
        flow, total_mw = held(flow, units, plan, total_mw, elapsed_s)
        if flow.holding:
            behind_mw = planned_mw + trim_mw - total_mw
        if flow.pacing:
            ramping, rise_mw_per_s = True, min(rise_mw_per_s, flow.rise_mw_per_s)
    waiting: tuple[int, ...] = ()
    if rise_mw_per_s < math.inf and behind_mw > 0:
        waiting = _waiting(units, plan, flow, total_mw, rise_mw_per_s)
    if flow is not None and waiting != flow.waiting:
        flow = flow._replace(waiting=waiting)
    return flow, Cycle(
        state.now_s,
        elapsed_s,
        event=state.frequency.event,
        droop_share=state.frequency.droop_share,
        shortfall_mw=demand.load_mw + plan.extra_mw - planned_mw,
        behind_mw=behind_mw,
        trim_mw=trim_mw,
        following=targets.stream.lively(file.settings.control.settle_s, state.now_s),
        paced=ramping,
        waiting=waiting,
    )


def _waiting(
    units: Sequence[Record], plan: Plan, flow: Flow | None, total_mw: float, rise_mw_per_s: float
) -> tuple[int, ...]:
    """A unit starts when the ramp will soon need it, and the others can make way for it."""
    idle, floor_mw, room_mw = [], 0.0, 0.0
    for index, unit in enumerate(units):
        if unit.role is not Role.DISPATCHED:
            floor_mw, room_mw = floor_mw + unit.output_mw, room_mw + unit.output_mw
        elif plan.runs(index) and unit.life.phase is Phase.OFF:
            idle.append(index)
        elif plan.runs(index):
            floor_mw += nearest_band(unit.limits.bands_mw, unit.output_mw)[0]
            room_mw += _top_mw(unit, plan.verdict.targets_mw[index])
    idle.sort(key=lambda index: (plan.plant.turns[0][index], -plan.verdict.targets_mw[index]))
    for place, index in enumerate(idle):
        unit = units[index]
        step_mw = unit.limits.lowest_mw
        if flow is not None and flow.pacing:
            step_mw = flow.scale.lowest_m3s[index] / flow.scale.slope
        soon = total_mw + rise_mw_per_s * start_s(unit) > room_mw
        if total_mw <= room_mw and not (soon and total_mw - floor_mw >= step_mw):
            return tuple(idle[place:])
        floor_mw += step_mw
        room_mw += _top_mw(unit, plan.verdict.targets_mw[index])
    return ()


def _top_mw(unit: Record, target_mw: float) -> float:
    top_mw = nearest_band(unit.limits.bands_mw, target_mw)[1]
    return min(top_mw, unit.learnt.ceiling_mw or top_mw)
