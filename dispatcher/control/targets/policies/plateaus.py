"""Recognises a load that rests on a few plateaus and jumps between them, as a peaking plant's does.

A regression smears such a load over the ground between its plateaus. That misleads where a plateau
lies beside a total at which a unit must switch.
"""

from typing import NamedTuple, Self

import numpy as np

from dispatcher.plant.curves import Floats

# The median change of load over the mean change: about 0.85 for Gaussian noise.
_SMOOTH_RATIO, _JUMPY_RATIO = 0.4, 0.2
_MIN_CHANGES = 50
_KNOTS = 64
_STRETCH = 3.0  # times the load's range, dealt out by how often each load is seen
_BEYOND_MW = 1e9


class Plateaus(NamedTuple):
    """A scale of load that is stretched where the load often rests."""

    strength: float  # from 0 for a smooth load, whose scale is not stretched, to 1
    loads_mw: Floats
    stretched_mw: Floats

    @classmethod
    def of(cls, load_mw: Floats) -> Self:
        changes_mw = np.abs(np.diff(load_mw))
        changes_mw = changes_mw[changes_mw > 0]
        strength = 0.0
        if len(changes_mw) > _MIN_CHANGES:
            ratio = np.median(changes_mw) / changes_mw.mean()
            strength = float(np.interp(ratio, [_JUMPY_RATIO, _SMOOTH_RATIO], [1, 0]))
        rising_mw = np.sort(load_mw)
        knots_mw = np.unique(np.quantile(rising_mw, np.linspace(0, 1, _KNOTS)))
        places = rising_mw.searchsorted(knots_mw) + rising_mw.searchsorted(knots_mw, "right")
        added_mw = strength * _STRETCH * np.ptp(knots_mw) * places / (2 * len(load_mw))
        return cls(strength, _continued(knots_mw), _continued(knots_mw + added_mw))

    def stretch(self, load_mw: Floats) -> Floats:
        return np.interp(load_mw, self.loads_mw, self.stretched_mw) if self.strength else load_mw


def _continued(knots_mw: Floats) -> Floats:
    return np.concatenate(([knots_mw[0] - _BEYOND_MW], knots_mw, [knots_mw[-1] + _BEYOND_MW]))
