"""Finds the output at which head holds a unit, so that it is not taken for a fault."""

from dispatcher.control.unit.gauges import Stall
from dispatcher.control.unit.response import Learnt
from dispatcher.control.unit.spec import Spec

FROM_SHARE = 0.9  # of its maximum: head takes no more than the rest
SHORT_SHARE = 0.012  # of its rating: a smaller lack is left to the trim
KEPT_S = 6 * 3600.0
WAIT_S = 8.0


def reviewed(
    spec: Spec,
    learnt: Learnt,
    max_mw: float,
    command_mw: float,
    power_mw: float,
    stall: Stall | None,
    now_s: float,
) -> Learnt:
    """Take in a reading of a running unit under command."""
    top_mw, traits = learnt.top_mw, learnt.traits
    wait_s = max(WAIT_S, traits.delay_s + 0.6 * traits.lag_s)
    held = stall is not None and now_s - max(stall.rest_s, stall.since_s) >= wait_s
    lower = top_mw is None or power_mw < top_mw - 2 * spec.noise_mw
    if held and lower and command_mw > power_mw >= FROM_SHARE * max_mw:
        # What was taken for an offset on the way here was the ceiling.
        offset_mw, ceiling_mw = max(learnt.offset_mw, 0.0), spec.on_grid_mw(power_mw)
        return learnt._replace(
            offset_mw=offset_mw, top_mw=power_mw, top_s=now_s, ceiling_mw=ceiling_mw
        )
    if top_mw is None:
        return learnt
    if power_mw > top_mw + spec.noise_mw:
        top_mw = power_mw
    near_max = top_mw > max_mw - SHORT_SHARE * spec.rated_mw / 2
    if near_max or top_mw < FROM_SHARE * max_mw - spec.noise_mw or now_s - learnt.top_s > KEPT_S:
        return learnt._replace(top_mw=None, ceiling_mw=None)
    moved = abs(top_mw - (learnt.ceiling_mw or 0.0)) > spec.noise_mw + spec.step_mw
    return learnt._replace(
        top_mw=top_mw, ceiling_mw=spec.on_grid_mw(top_mw) if moved else learnt.ceiling_mw
    )
