"""What physics has against a unit's curve. These are warnings: the curve is used as given."""

import math

import numpy as np

from dispatcher.plant.curves import MW_PER_M_M3S, NO_HEAD
from dispatcher.plant.heads import UnitDesign
from dispatcher.plant.model import Unit

_LEAST_BEST_EFFICIENCY = 0.5
_HEADS_M = (0.5, 2000)  # no plant has less or more


def doubts_of(design: UnitDesign, nominal_m: float | None) -> list[str]:
    """The first doubt of each kind. `nominal_m` stands in for a curve that has no head."""
    doubts: dict[int, str] = {}
    for given_m, _ in design.curves:
        head_m = nominal_m if given_m == NO_HEAD else given_m
        unit = design.at(head_m or NO_HEAD)
        where = f"at {head_m:g} m, " if head_m else ""
        for kind, doubt in enumerate((_falling(unit), _efficiency(unit, head_m))):
            if doubt:
                doubts.setdefault(kind, where + doubt)
    return list(doubts.values())


def _powers_mw(unit: Unit) -> np.ndarray:
    """Outputs at which the unit may rest, with every corner of its curve among them."""
    spread_mw = [mw for band in unit.bands_mw for mw in np.linspace(*band, 50)]
    corners_mw = filter(unit.allows, unit.curve.breakpoints_mw or ())
    powers_mw = np.unique([*spread_mw, *corners_mw])
    return powers_mw[powers_mw > 0]


def _falling(unit: Unit) -> str:
    powers_mw = _powers_mw(unit)
    flows_m3s = unit.discharge_m3s(powers_mw)
    falls = np.diff(flows_m3s) < -1e-9
    if not falls.any():
        return ""
    first = int(falls.argmax())
    last = first + int(np.append(falls[first:], False).argmin())
    return (
        f"discharge falls from {flows_m3s[first]:.4g} m³/s at {powers_mw[first]:.4g} MW to "
        f"{flows_m3s[last]:.4g} at {powers_mw[last]:.4g} MW, which no turbine does; "
        "correct those points"
    )


def _efficiency(unit: Unit, head_m: float | None) -> str:
    powers_mw = _powers_mw(unit)
    if not len(powers_mw):
        return ""
    with np.errstate(divide="ignore"):
        needed_m = powers_mw / (MW_PER_M_M3S * unit.discharge_m3s(powers_mw))
    best_m, best_mw = float(needed_m.max()), powers_mw[needed_m.argmax()]
    fix = "check the columns and their units"
    if math.isinf(best_m):
        return f"it makes {best_mw:.4g} MW without water; {fix}"
    if head_m is None:
        possible = _HEADS_M[0] < best_m < _HEADS_M[1]
        return "" if possible else f"its numbers imply a head of {best_m:,.1f} m; {fix}"
    if _LEAST_BEST_EFFICIENCY < best_m / head_m <= 1 + 1e-6:
        return ""
    return f"its best efficiency comes to {best_m / head_m:.0%}, at {best_mw:.4g} MW; {fix}"
