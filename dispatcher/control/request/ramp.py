"""The plant ramp: how far the load has come on its way to the one in force."""

from typing import NamedTuple

from dispatcher.control.instants import Instant
from dispatcher.plant.file import PlantFile

# How far a ramp may run ahead of the plant: this long at its rate, and this share of the whole.
LEAD_S = 30.0
LEAD_SHARE = 0.01


class Ramp(NamedTuple):
    load_mw: float
    at_s: Instant


def ramped(
    file: PlantFile,
    ramp: Ramp | None,
    load_mw: float,
    turned: bool,
    measured_mw: float,
    now_s: float,
) -> Ramp | None:
    """It sets out from the measured total. `turned`: the load is another than in the last step."""
    rate_mw_per_s = file.settings.setpoint.ramp_mw_per_s
    if rate_mw_per_s is None:
        return None
    if ramp is None:
        return Ramp(max(measured_mw, 0.0), now_s)
    from_mw, cycle_s = ramp.load_mw, file.settings.control.cycle_s
    if from_mw == load_mw:
        return ramp
    lead_mw = LEAD_S * rate_mw_per_s + LEAD_SHARE * sum(file.rated_mw)
    if turned:
        # Where a limit has kept the plant on the way to the new load, that part is done.
        near_mw = min(max(from_mw, measured_mw - lead_mw), measured_mw + lead_mw)
        from_mw = sorted((from_mw, near_mw, load_mw))[1]
    reach_mw = rate_mw_per_s * min(max(now_s - ramp.at_s, 0.0), 2 * cycle_s)
    to_mw = min(max(load_mw, from_mw - reach_mw), from_mw + reach_mw)
    return Ramp(tethered(from_mw, to_mw, measured_mw, lead_mw), now_s)


def tethered(before: float, after: float, measured: float, lead: float) -> float:
    """A ramp waits for a plant that is late, which would otherwise catch up at full speed."""
    return min(max(after, min(before, measured - lead)), max(before, measured + lead))
