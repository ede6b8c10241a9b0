"""The mixed-integer program in the appendix of Liu et al. (2012), solved by HiGHS.

Each piece of a curve has an indicator and its own share of the output. That is the appendix's
model with the weights split by piece, which tightens the relaxation. Identical units share
their variables, so an indicator counts the units on its piece and no symmetry is searched.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dispatcher.errors import InfeasibleError, InputError
from dispatcher.optimize.grid import twins
from dispatcher.optimize.pieces import bends_mw, knots_mw, running_m3s
from dispatcher.optimize.reference.highs import Program
from dispatcher.plant.model import Plant, Unit

_CURVED_PIECES = 24
_REFINEMENTS = 4
_SOLVER_INFINITY = 1e20


class OutOfTime(InfeasibleError):
    def __init__(self) -> None:
        super().__init__("HiGHS ran out of time before it found a split")


class MilpResult(NamedTuple):
    targets_mw: tuple[float, ...]
    discharge_m3s: float  # of the targets, on the plant's own curves
    exact: bool  # false if curves had to be cut into chords, or time ran out


class Piece(NamedTuple):
    low_mw: float
    width_mw: float
    low_m3s: float
    slope: float


def solve_milp(plant: Plant, load_mw: float, time_limit_s: float = 60.0) -> MilpResult:
    """One split with the least discharge, on no grid.

    Curves that are not piecewise linear are cut into chords, ever finer around the answer.
    """
    # HiGHS would drop the total as unbounded, and answer with every unit off.
    if not abs(load_mw) < _SOLVER_INFINITY:
        raise InputError(f"a load must be a finite number of MW, not {load_mw}")
    left_s = time_limit_s
    linear = all(bends_mw(unit) is not None for unit in plant.units)
    rounds = 1 if linear else 1 + _REFINEMENTS
    groups = twins(plant)
    extra_mw: list[list[float]] = [[] for _ in groups]
    results: list[MilpResult] = []
    for fineness in range(1, rounds + 1):
        program = Program(time_limit=left_s)
        try:
            targets_mw, proven = _solve(program, plant, groups, extra_mw, load_mw)
        except OutOfTime:
            if results:
                break
            raise
        left_s = max(left_s - program.solver.getRunTime(), 0.0)
        results.append(MilpResult(targets_mw, round(plant.discharge_m3s(targets_mw), 8), proven))
        for group, extra in zip(groups, extra_mw, strict=True):
            gap_mw = plant.units[group[0]].max_mw / _CURVED_PIECES / 4**fineness
            extra += {targets_mw[position] + k * gap_mw for position in group for k in range(-4, 5)}
    best = min(results, key=lambda result: result.discharge_m3s)
    return best._replace(exact=best.exact and linear)


def pieces_of(unit: Unit, extra_mw: Sequence[float] = ()) -> list[Piece]:
    """The straight pieces of every band, with those in line merged."""
    pieces = []
    for band in unit.bands_mw:
        knots = np.union1d(knots_mw(unit, band, _CURVED_PIECES), np.clip(extra_mw, *band))
        knots = knots[np.diff(knots, prepend=-1) > 1e-7]
        flows = running_m3s(unit, knots)
        bent = np.abs(np.diff(np.diff(flows) / np.diff(knots))) > 1e-11
        ends = [0, *(np.flatnonzero(bent) + 1), len(knots) - 1]
        for a, b in pairwise(ends):
            width_mw = knots[b] - knots[a]
            pieces.append(
                Piece(knots[a], width_mw, flows[a], (flows[b] - flows[a]) / (width_mw or 1))
            )
    return pieces


def _solve(
    program: Program,
    plant: Plant,
    groups: list[list[int]],
    extra_mw: list[list[float]],
    load_mw: float,
) -> tuple[tuple[float, ...], bool]:
    # A variable that does nothing, since HiGHS will not solve for a plant with no units in service.
    power = {program.variable(0): 1.0}
    water: dict[int, float] = {}
    columns = []
    for group, extra in zip(groups, extra_mw, strict=True):
        unit, size = plant.units[group[0]], len(group)
        own = []
        for piece in pieces_of(unit, extra):
            count, above = program.variable(size, whole=True), program.variable(math.inf)
            program.require(-math.inf, {above: 1, count: -piece.width_mw}, 0)
            power |= {count: piece.low_mw, above: 1}
            water |= {count: piece.low_m3s, above: piece.slope}
            own.append((piece, count, above))
        least = size if own and not unit.may_be_off else 0
        program.require(least, {count: 1 for _, count, _ in own}, size)
        columns.append(own)
    program.require(load_mw, power, load_mw)
    values, proven = program.minimize(water)
    if values is None:
        raise InfeasibleError(f"no split gives {load_mw:.12g} MW") if proven else OutOfTime()

    targets_mw = [0.0] * len(plant.units)
    for group, own in zip(groups, columns, strict=True):
        outputs_mw = [
            piece.low_mw + min(max(values[above] / round(values[count]), 0), piece.width_mw)
            for piece, count, above in reversed(own)
            for _ in range(round(values[count]))
        ]
        for position, output_mw in zip(group, outputs_mw, strict=False):
            targets_mw[position] = round(float(output_mw), 9)
    return tuple(targets_mw), proven
