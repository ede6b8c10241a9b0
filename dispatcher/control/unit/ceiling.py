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
    top_mw: float,
    command_mw: float,
    power_mw: float,
    stall: Stall | None,
    now_s: float,
) -> Learnt:
    """Take in a reading of a running unit under command."""
    ceiling_mw, traits = learnt.ceiling_mw, learnt.traits
    short_mw = SHORT_SHARE * spec.rated_mw
    if ceiling_mw is not None and (
        ceiling_mw > top_mw - short_mw / 2 or now_s - learnt.ceiling_s > KEPT_S
    ):
        return learnt._replace(ceiling_mw=None)
    if ceiling_mw is not None and power_mw > ceiling_mw + spec.noise_mw:
        return learnt._replace(ceiling_mw=spec.on_grid_mw(power_mw), ceiling_s=now_s)
    wait_s = min(
        max(WAIT_S, traits.delay_s + 0.6 * traits.lag_s), spec.control.follow_timeout_s / 1.5
    )
    held = stall is not None and now_s - max(stall.rest_s, stall.since_s) >= wait_s
    if not held or command_mw < power_mw or power_mw < FROM_SHARE * top_mw:
        return learnt
    if ceiling_mw is not None and power_mw > ceiling_mw - 2 * spec.noise_mw:
        return learnt._replace(ceiling_s=now_s)
    return learnt._replace(ceiling_mw=spec.on_grid_mw(power_mw), ceiling_s=now_s)
