"""A unit's curve as straight pieces, for the methods that work off the grid."""

import numpy as np

from dispatcher.plant.curves import Floats, Interval, PolynomialCurve
from dispatcher.plant.model import Unit


def bends_mw(unit: Unit) -> tuple[float, ...] | None:
    """Where a piecewise-linear curve is joined; None for any other curve."""
    if isinstance(unit.curve, PolynomialCurve) and not any(unit.curve.coefficients[2:]):
        return ()
    return unit.curve.breakpoints_mw if unit.bands_mw else ()


def knots_mw(unit: Unit, band: Interval, curved_pieces: int) -> Floats:
    """The ends of a band's pieces. A curve that is not piecewise linear is cut evenly."""
    bends = bends_mw(unit)
    inner = np.linspace(*band, curved_pieces + 1) if bends is None else bends
    return np.unique(np.clip([*band, *inner], *band))


def running_m3s(unit: Unit, power_mw: Floats) -> Floats:
    """Discharge while running, which at 0 MW is what the unit idles on."""
    return np.maximum(unit.curve.evaluate(power_mw, unit.min_mw, unit.zones_mw), 0.0)
