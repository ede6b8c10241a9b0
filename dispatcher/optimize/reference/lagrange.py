"""A lower bound by Lagrangian relaxation of the total, as in the appendix of Liu et al. (2012).

The best multiplier prices each unit at its convex hull, so the dual is solved exactly by filling
the hulls' segments in order of slope. That bound is weak while units may stop, and invalid if
their number is simply fixed. So this branches on how many units of each kind run, and gives the
least bound over all commitments.
"""

import heapq
import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dispatcher.errors import InfeasibleError
from dispatcher.optimize.grid import twins
from dispatcher.optimize.pieces import knots_mw, running_m3s
from dispatcher.plant.model import EPSILON_MW, Plant, Unit

Point = tuple[float, float]
Commitment = tuple[tuple[int, int], ...]
"""For each kind of unit, the fewest and the most that run."""

_CURVED_PIECES = 1000
_MAX_SEGMENTS_SCANNED = 200_000_000
_MAX_BRANCHES = 20_000


class Bound(NamedTuple):
    lower_bound_m3s: float
    marginal: float  # the multiplier: discharge per MW
    complete: bool  # false if it stopped among the commitments: still valid, but weaker


class _Node(NamedTuple):
    bound: float
    marginal: float
    commitment: Commitment
    undecided: tuple[int, int] | None  # a kind with one unit partly on, and how many are fully on


def lagrange_bound(plant: Plant, load_mw: float) -> Bound:
    """A discharge that no split of this load can beat, on any grid or none."""
    dual = _Dual.of(plant)
    branches = min(_MAX_BRANCHES, _MAX_SEGMENTS_SCANNED // (len(dual.widths_mw) + 1))
    heap = dual.relax(dual.root, load_mw)
    while heap and heap[0].undecided and branches:
        node = heapq.heappop(heap)
        assert node.undecided
        kind, running = node.undecided
        fewest, most = node.commitment[kind]
        for part in ((fewest, running), (running + 1, most)):
            commitment = (*node.commitment[:kind], part, *node.commitment[kind + 1 :])
            for child in dual.relax(commitment, load_mw):
                heapq.heappush(heap, child)
        branches -= 1
    if not heap:
        raise InfeasibleError(f"no commitment of the units reaches {load_mw:.12g} MW")
    return Bound(round(heap[0].bound, 8), round(heap[0].marginal, 8), not heap[0].undecided)


@dataclass(frozen=True)
class _Dual:
    """The segments of two hulls per kind, by slope: of a running unit, and of one free to stop."""

    root: Commitment
    starts: np.ndarray  # per kind, the first point of the running hull
    slopes: np.ndarray
    widths_mw: np.ndarray
    hulls: np.ndarray  # 2 * kind, plus 1 for the free hull
    from_off: np.ndarray  # whether the segment leads from off to running

    @classmethod
    def of(cls, plant: Plant) -> "_Dual":
        root: list[tuple[int, int]] = []
        starts, segments = [], []
        for group in twins(plant):
            unit = plant.units[group[0]]
            if not unit.bands_mw:
                continue
            running = _lower_hull(_points_below(unit))
            free = _lower_hull([(0.0, 0.0), *(point for point in running if point[0] > 0)])
            for offset, hull in enumerate((running, free)):
                segments += [
                    ((q1 - q0) / (p1 - p0), p1 - p0, 2 * len(root) + offset, offset and not p0)
                    for (p0, q0), (p1, q1) in pairwise(hull)
                ]
            root.append((0 if unit.may_be_off else len(group), len(group)))
            starts.append(running[0])
        slopes, widths_mw, hulls, from_off = np.reshape(sorted(segments), (-1, 4)).T.copy()
        first_points = np.reshape(starts, (-1, 2))
        return cls(tuple(root), first_points, slopes, widths_mw, hulls.astype(int), from_off > 0)

    def relax(self, commitment: Commitment, load_mw: float) -> list[_Node]:
        """The bound of a set of commitments, or nothing if none of them reaches the load."""
        counts = np.reshape([(fewest, most - fewest) for fewest, most in commitment], (-1, 2))
        base_mw, base_m3s = counts[:, 0] @ self.starts
        widths_mw = self.widths_mw * counts.ravel()[self.hulls]
        ends_mw = np.concatenate(([base_mw], base_mw + np.cumsum(widths_mw)))
        margin_mw = EPSILON_MW * (1 + load_mw)
        if not base_mw - margin_mw <= load_mw <= ends_mw[-1] + margin_mw:
            return []
        last = int(np.searchsorted(ends_mw, load_mw - margin_mw)) - 1
        if last < 0:
            return [_Node(float(base_m3s), 0.0, commitment, None)]
        part_mw, slope = load_mw - ends_mw[last], float(self.slopes[last])
        bound = float(base_m3s + widths_mw[:last] @ self.slopes[:last] + part_mw * slope)
        on, undecided = part_mw / self.widths_mw[last], None
        if self.from_off[last] and abs(on - round(on)) * self.widths_mw[last] > margin_mw:
            kind = int(self.hulls[last]) // 2
            undecided = (kind, commitment[kind][0] + math.floor(on))
        return [_Node(bound, slope, commitment, undecided)]


def _points_below(unit: Unit) -> list[Point]:
    """Points whose chords lie on or below the curve in every band."""
    points: list[Point] = []
    for band in unit.bands_mw:
        knots = knots_mw(unit, band, _CURVED_PIECES)
        flows = running_m3s(unit, knots)
        middles = running_m3s(unit, (knots[1:] + knots[:-1]) / 2)
        # Where a convex curve sags under a chord, it does so by at most twice the sag midway.
        sags = np.pad(2 * np.maximum((flows[1:] + flows[:-1]) / 2 - middles, 0), 1)
        flows = flows - np.maximum(sags[1:], sags[:-1])
        points += zip(knots.tolist(), flows.tolist(), strict=True)
    return points


def _lower_hull(points: list[Point]) -> list[Point]:
    hull: list[Point] = []
    for power, flow in points:
        while len(hull) > 1:
            (p0, q0), (p1, q1) = hull[-2:]
            if (q1 - q0) * (power - p0) < (flow - q0) * (p1 - p0):
                break
            hull.pop()
        hull.append((power, flow))
    return hull
