"""Arithmetic on the intervals in which units may run."""

from collections.abc import Sequence

from dispatcher.plant.curves import Interval
from dispatcher.plant.model import EPSILON_MW, Unit


def running_bands(unit: Unit) -> tuple[Interval, ...]:
    """The unit's bands, without the one that a zone beginning at 0 MW leaves for off alone."""
    return tuple(band for band in unit.bands_mw if band[1] > 0)


def nearest_band(bands_mw: Sequence[Interval], power_mw: float) -> Interval:
    """The band that holds the output, or else the nearer one; the lower on a tie."""
    best = bands_mw[0]
    for band in bands_mw:
        if band[0] - power_mw < power_mw - best[1]:
            best = band
    return best


def clamp(power_mw: float, band: Interval) -> float:
    return band[0] if power_mw < band[0] else band[1] if power_mw > band[1] else power_mw


def nearest_allowed(bands_mw: Sequence[Interval], power_mw: float) -> float:
    return clamp(power_mw, nearest_band(bands_mw, power_mw))


def spread(values_mw: list[float], bounds_mw: Sequence[Interval], amount_mw: float) -> float:
    """Share an amount among the values by the room each has. Returns what did not fit."""
    end = 1 if amount_mw > 0 else 0
    room_mw = sum(bound[end] for bound in bounds_mw) - sum(values_mw)
    if abs(amount_mw) >= abs(room_mw) - EPSILON_MW:
        values_mw[:] = [bound[end] for bound in bounds_mw]
        return amount_mw - room_mw
    for index, bound in enumerate(bounds_mw):
        values_mw[index] += (bound[end] - values_mw[index]) * amount_mw / room_mw
    return 0.0
