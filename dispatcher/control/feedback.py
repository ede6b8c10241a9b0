"""What the grid operator is told that the plant can do."""

import math
from collections.abc import Sequence

from dispatcher.control.bands import nearest_band
from dispatcher.control.outputs import Feedback
from dispatcher.control.state import State
from dispatcher.control.unit.machine import Phase
from dispatcher.plant.curves import Interval
from dispatcher.plant.file import PlantFile


def capability_mw(state: State) -> tuple[Interval, ...] | None:
    """The totals that the units can hold, within the river's limits."""
    ranges_mw = state.targets.capability_mw
    if ranges_mw is None or state.flow is None or state.water is None:
        return ranges_mw
    lawful_mw = [part for span in ranges_mw for part in _parts(span, state.water.lawful_mw)]
    return tuple(lawful_mw) or ranges_mw


def _parts(span_mw: Interval, ranges_mw: Sequence[Interval]) -> list[Interval]:
    parts = [(max(low_mw, span_mw[0]), min(high_mw, span_mw[1])) for low_mw, high_mw in ranges_mw]
    return [part for part in parts if part[0] <= part[1]]


def feedback(file: PlantFile, state: State) -> Feedback | None:
    if not state.fleet.known:
        return None
    low_mw = high_mw = ramp_mw_per_s = 0.0
    for unit, entry in zip(state.fleet.units, state.targets.situation, strict=True):
        if entry.fixed_mw is not None:
            low_mw, high_mw = low_mw + entry.fixed_mw, high_mw + entry.fixed_mw
        elif unit.life.phase is Phase.RUNNING:
            drive, learnt = unit.drive, unit.learnt
            near_mw = unit.output_mw if drive is None else drive.exit_mw or drive.power_mw
            band = nearest_band(unit.limits.bands_mw, near_mw)
            low_mw += band[0]
            high_mw += max(min(band[1], learnt.ceiling_mw or band[1]), band[0])
            ramp_mw_per_s += unit.spec.ramp_mw_per_s * learnt.ramp_share
    ramp_mw_per_s = min(ramp_mw_per_s, file.settings.setpoint.ramp_mw_per_s or math.inf)
    if state.flow is not None and state.water is not None:
        parts = _parts((low_mw, high_mw), state.water.lawful_mw)
        low_mw, high_mw = max(parts, key=lambda part: part[1] - part[0], default=(low_mw, high_mw))
        ramp_mw_per_s = min(ramp_mw_per_s, min(state.flow.limits[2:]) / state.flow.scale.slope)
    demand = state.demand
    return Feedback(
        (round(low_mw, 6), round(high_mw, 6)),
        round(ramp_mw_per_s, 6),
        demand and demand.load_mw,
        demand.source if demand else state.standing.source,
    )
