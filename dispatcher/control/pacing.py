"""What the plant should give this cycle, on its way to the targets."""

import math

from dispatcher.control.flow import Flow, held
from dispatcher.control.regulation.moving import Cycle
from dispatcher.control.state import State
from dispatcher.control.turns import barred_by_ramp, barred_by_river, unneeded_starts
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
    # Targets that exceed the load anyway have that much for station service.
    if trim_mw > 0 and not ramping:
        trim_mw = max(trim_mw - max(planned_mw - plan.extra_mw - demand.load_mw, 0.0), 0.0)
    shortfall_mw = demand.load_mw + plan.extra_mw - planned_mw
    if plan.ceilings_mw and shortfall_mw > 0 and not (plan.bound or ramping):
        trim_mw += min(shortfall_mw, sum(map(_unplanned_mw, units, plan.verdict.targets_mw)))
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
        waiting = unneeded_starts(units, plan, flow, total_mw, rise_mw_per_s)
    barred = barred_by_ramp(units, plan) if ramping else set()
    if flow is not None:
        barred |= barred_by_river(units, plan, flow)
    if flow is not None and waiting != flow.waiting:
        flow = flow._replace(waiting=waiting)
    if any(state.now_s - unit.feed.withdrawn_s < unit.spec.confirm_s for unit in units):
        # A limit is obeyed at once, but what is hard to undo waits for a second reading.
        barred = set(range(len(units)))
        waiting = tuple([index for index in barred if units[index].life.phase is Phase.OFF])
    # A total that the river holds does not move with the load, so it leads no unit anywhere.
    bound = plan.bound or (flow is not None and flow.holding and not flow.pacing)
    return flow, Cycle(
        state.now_s,
        elapsed_s,
        event=state.frequency.event,
        droop_share=state.frequency.droop_share,
        shortfall_mw=shortfall_mw,
        behind_mw=behind_mw,
        trim_mw=trim_mw,
        following=not bound and targets.stream.lively(file.settings.control.settle_s, state.now_s),
        paced=ramping,
        waiting=waiting,
        barred=tuple([units[index].spec.id for index in barred]),
    )


def _unplanned_mw(unit: Record, target_mw: float) -> float:
    """What the grid of `step_mw` leaves under a ceiling. Only at the ceiling does a rise show."""
    top_mw = unit.learnt.top_mw
    return max(top_mw - target_mw, 0.0) if top_mw and target_mw == unit.learnt.ceiling_mw else 0.0
