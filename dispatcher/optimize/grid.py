"""A plant on its grid, where outputs and totals are whole numbers of steps.

Costs are whole multiples of a power of two, chosen so that every sum of them is exact in a
float64. They are scaled integers in all but type, which leaves infinity for "not allowed".
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dispatcher.errors import InputError
from dispatcher.plant.curves import Floats
from dispatcher.plant.model import EPSILON_MW, NO_DUTY, Plant, Unit

TIE = 1e-6
Steps = tuple[int, int]
"""A closed range of whole steps."""

SPAN = np.dtype(
    [
        ("low", np.int64),
        ("high", np.int64),
        ("side", np.int64),  # zones below it
        ("slope", np.float64),  # cost per step; NaN unless the span is straight
        ("up", np.float64),  # the most that one more step costs, from anywhere in it
        ("down", np.float64),  # the least that one step fewer saves
    ]
)
"""Neighbouring outputs of one band, which a search takes or rules out together."""
_CURVED_SPAN_STEPS = 32


@dataclass(frozen=True, eq=False)
class UnitGrid:
    costs: Floats  # by output; infinite where the unit may not rest
    spans: NDArray[np.void]  # every allowed output once, rising


@dataclass(frozen=True, eq=False)
class Grid:
    units: tuple[UnitGrid, ...]
    quantum: float  # every cost is a whole multiple of this
    negligible: float  # costs this close are the same to a search

    @cached_property
    def rounding(self) -> float:
        """The most by which rounding parts the totals of two splits that truly tie."""
        return 4 * len(self.units) * self.quantum

    @cached_property
    def tie(self) -> float:
        """A split is optimal if its total is within this of the least."""
        return max(TIE, 2 * self.rounding) + self.negligible


def to_mw(steps: int, step_mw: float) -> float:
    """A clean float: 0.3, not 0.30000000000000004."""
    return round(float(steps * step_mw), 9)


def steps_within(low_mw: float, high_mw: float, step_mw: float) -> Steps:
    """The grid points of a closed interval. If there is none, the ends are reversed."""
    margin_mw = EPSILON_MW / 2
    return math.ceil((low_mw - margin_mw) / step_mw), math.floor((high_mw + margin_mw) / step_mw)


def allowed_steps(unit: Unit, step_mw: float) -> list[Steps]:
    """Where a unit may rest: 0 if that is allowed, then each band, rounded inwards."""
    bands = [steps_within(*band, step_mw) for band in unit.bands_mw]
    # A unit derated below its minimum can only be off, even if it ought to run.
    zero = unit.may_be_off or not bands or bands[0][0] == 0
    running = [(max(low, 1), high) for low, high in bands if max(low, 1) <= high]
    return [(0, 0), *running] if zero else running


def require_outputs(plant: Plant) -> None:
    for unit in plant.units:
        if not allowed_steps(unit, plant.step_mw):
            raise InputError(
                f"unit {unit.id} must run, but no multiple of the {plant.step_mw:g} MW step lies "
                "within its limits and outside its zones; use a finer step"
            )


def twins(plant: Plant) -> list[list[int]]:
    """Positions of units that differ in nothing but id and duty, a list for each kind."""
    kinds: dict[Unit, list[int]] = {}
    for position, unit in enumerate(plant.units):
        kinds.setdefault(_physical(unit), []).append(position)
    return list(kinds.values())


def discretize(plant: Plant) -> Grid:
    require_outputs(plant)
    units = [_physical(unit) for unit in plant.units]
    raw = {unit: _raw_costs(unit, plant.step_mw) for unit in set(units)}
    most = sum(float(raw[unit][np.isfinite(raw[unit])].max()) for unit in units)
    quantum = 2.0 ** (math.frexp(max(most, 1.0))[1] - 52)
    negligible = max(TIE / 1000, 8 * quantum)
    grids = {}
    for unit, costs in raw.items():
        costs = np.round(costs / quantum) * quantum
        grids[unit] = UnitGrid(costs, _spans(unit, plant.step_mw, costs, negligible))
        costs.flags.writeable = grids[unit].spans.flags.writeable = False
    return Grid(tuple(grids[unit] for unit in units), quantum, negligible)


def margins(costs: Floats, at: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """What one step up costs and one step down saves; infinite where there is no such step."""
    padded = np.concatenate(([np.inf], costs, [np.inf]))
    return padded[at + 2] - costs[at], costs[at] - padded[at]


def _physical(unit: Unit) -> Unit:
    return replace(unit, id="", duty=NO_DUTY)


def _raw_costs(unit: Unit, step_mw: float) -> Floats:
    bands = allowed_steps(unit, step_mw)
    costs = np.full(bands[-1][1] + 1, np.inf)
    outputs = _expand(bands)
    costs[outputs] = unit.discharge_m3s(outputs * step_mw)
    return costs


def _expand(bands: Sequence[Steps]) -> NDArray[np.int64]:
    return np.concatenate([np.arange(low, high + 1) for low, high in bands])


def _spans(unit: Unit, step_mw: float, costs: Floats, negligible: float) -> NDArray[np.void]:
    """Cut the outputs into band edges, straight stretches, and short curved ones."""
    bands = allowed_steps(unit, step_mw)
    outputs = _expand(bands)
    up, down = margins(costs, outputs)
    edge = np.zeros(len(outputs), dtype=bool)
    edge[np.searchsorted(outputs, np.ravel(bands))] = True
    straight = (np.abs(up - down) <= negligible) & ~edge
    opens = edge | (~straight & (outputs % _CURVED_SPAN_STEPS == 0))
    opens[1:] |= edge[:-1] | (straight[1:] != straight[:-1])
    firsts, owner = np.flatnonzero(opens), np.cumsum(opens) - 1

    spans = np.zeros(len(firsts), dtype=SPAN)
    low = spans["low"] = outputs[firsts]
    high = spans["high"] = np.maximum.reduceat(outputs, firsts)
    spans["side"] = [unit.side(output * step_mw) for output in low.tolist()]
    spans["up"] = np.maximum.reduceat(up, firsts)
    spans["down"] = np.minimum.reduceat(down, firsts)
    # A bend too slight to show between neighbours still shows against the chord.
    slope = (costs[high] - costs[low]) / np.maximum(high - low, 1)
    chord = costs[low][owner] + slope[owner] * (outputs - low[owner])
    sag = np.maximum.reduceat(np.abs(costs[outputs] - chord), firsts)
    spans["slope"] = np.where(straight[firsts] & (high > low) & (sag <= negligible), slope, np.nan)
    return spans
