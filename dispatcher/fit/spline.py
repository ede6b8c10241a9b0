"""Robust, smooth regression of discharge on a grid of powers and heads.

The unknowns are discharge times head at each node, joined linearly as a plant file joins its
points. Penalties keep that product smooth along power and steady across heads, so that where rows
are few the fit falls back on physics: at equal power, discharge goes inversely with head.
"""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from dispatcher.history.model import Floats

Mask = NDArray[np.bool_]

_SMOOTHINGS = list(product((1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3), (1e-3, 1e-2, 1e-1, 1e1)))
_STIFF = (1e-3, 1e1)
_BLOCKS = 5
_LEAST_SCATTER = 0.003  # or exact data would make outliers of the grid's own coarseness
_GROSS = 0.1


class _Problem:
    def __init__(
        self, power_mw: Floats, head_m: Floats, flow_m3s: Floats, grid: tuple[Floats, Floats]
    ) -> None:
        knots_mw, knots_m = grid
        self.flow_m3s, self.size = flow_m3s, len(knots_mw) * len(knots_m)
        self.per_head = knots_m.mean() / knots_m
        corners = list(product(_hats(head_m, knots_m), _hats(power_mw, knots_mw)))
        self.nodes = np.array([p * len(knots_m) + h for (h, _), (p, _) in corners])
        self.shares = np.array([a * b * self.per_head[h] for (h, a), (_, b) in corners])
        # Errors count in proportion to discharge, but not without bound at low output.
        typical_m3s = np.median(flow_m3s / power_mw) * power_mw
        self.scale_m3s = np.maximum(typical_m3s, 0.3 * typical_m3s.max())
        self._bend = np.kron(_roughness(len(knots_mw), 2), _roughness(len(knots_m), 0))
        drift = _roughness(len(knots_m), 1) + _roughness(len(knots_m), 2) / 10
        across = _roughness(len(knots_mw), 0) + _roughness(len(knots_mw), 1) / 10
        self._drift = np.kron(across, drift) / 100
        self._band = max(3 * len(knots_m), 32)

    def errors(self, values: Floats) -> Floats:
        fitted_m3s = (values[self.nodes] * self.shares).sum(axis=0)
        return np.asarray((self.flow_m3s - fitted_m3s) / self.scale_m3s)

    def equations(self, weights: Floats) -> tuple[Floats, Floats]:
        weighted = self.shares * weights * (self.scale_m3s.mean() / self.scale_m3s) ** 2
        cells = self.nodes[:, None] * self.size + self.nodes
        gram = np.bincount(cells.ravel(), (weighted[:, None] * self.shares).ravel(), self.size**2)
        moments = np.bincount(self.nodes.ravel(), (weighted * self.flow_m3s).ravel(), self.size)
        rows = float(len(weights))
        return gram.reshape(self.size, self.size) / rows, moments / rows

    def solve(self, gram: Floats, moments: Floats, smoothing: tuple[float, float]) -> Floats:
        matrix = gram + smoothing[0] * self._bend + smoothing[1] * self._drift
        matrix.flat[:: self.size + 1] += 1e-12
        return _solve_banded(matrix, moments.copy(), self._band)


def regress(
    power_mw: Floats, head_m: Floats, flow_m3s: Floats, knots_mw: Floats, knots_m: Floats
) -> tuple[Floats, Mask]:
    """Discharge by head and power, and which rows it believes. Rows are in order of time."""
    problem = _Problem(power_mw, head_m, flow_m3s, (knots_mw, knots_m))
    # A stiff fit cannot bend towards wild rows, even where they are the only ones.
    weights = np.ones(len(power_mw))
    for _ in range(10):
        errors = problem.errors(problem.solve(*problem.equations(weights), _STIFF))
        weights = 1 / (1 + (errors / (2.4 * _scatter(errors))) ** 2)
    sane = np.abs(errors) < max(_GROSS, 6 * _scatter(errors))
    smoothing = _best_smoothing(problem, np.where(sane, np.sqrt(weights), 0.0))
    for turn in range(10):
        values = problem.solve(*problem.equations(sane * weights), smoothing)
        errors = problem.errors(values)
        sizes = np.abs(errors) / _scatter(errors)
        # Huber's weights find the shape; Tukey's then ignore what lies far from it.
        weights = (
            1 / np.maximum(sizes / 1.35, 1)
            if turn < 6
            else np.maximum(1 - (sizes / 6) ** 2, 0) ** 2
        )
    return (values.reshape(len(knots_mw), -1) * problem.per_head).T, sane & (weights > 0)


def _best_smoothing(problem: _Problem, weights: Floats) -> tuple[float, float]:
    """The smoothest that predicts each block of time from the others about as well as any."""
    block = np.arange(len(weights)) * _BLOCKS // len(weights)
    losses = np.zeros(len(_SMOOTHINGS))
    for held in (block == number for number in range(_BLOCKS)):
        equations = problem.equations(weights * ~held)
        for index, smoothing in enumerate(_SMOOTHINGS):
            errors = problem.errors(problem.solve(*equations, smoothing))
            losses[index] += np.abs(errors * weights)[held].sum()
    return _SMOOTHINGS[int(np.flatnonzero(losses <= 1.005 * losses.min())[-1])]


def _solve_banded(matrix: Floats, right: Floats, band: int) -> Floats:
    """Eliminates block by block, in place.

    One large solve would use BLAS threads, which crawl when the cores are busy.
    """
    if len(right) <= 2 * band:
        return np.asarray(np.linalg.solve(matrix, right), np.float64)
    first, second = slice(band), slice(band, 2 * band)
    known = np.linalg.solve(
        matrix[first, first], np.column_stack([matrix[first, second], right[first]])
    )
    matrix[second, second] -= matrix[second, first] @ known[:, :-1]
    right[second] -= matrix[second, first] @ known[:, -1]
    rest = _solve_banded(matrix[band:, band:], right[band:], band)
    return np.concatenate([known[:, -1] - known[:, :-1] @ rest[:band], rest])


def _scatter(errors: Floats) -> float:
    return max(1.48 * float(np.median(np.abs(errors))), _LEAST_SCATTER)


def _hats(values: Floats, knots: Floats) -> list[tuple[NDArray[np.intp], Floats]]:
    """The knots on either side of each value, with their shares. The end pieces extend."""
    if len(knots) == 1:
        return [(np.zeros(len(values), np.intp), np.ones(len(values)))]
    below = np.searchsorted(knots[1:-1], values, side="right")
    share = (values - knots[below]) / (knots[below + 1] - knots[below])
    return [(below, 1 - share), (below + 1, share)]


def _roughness(count: int, order: int) -> Floats:
    """The mean square of a derivative over even knots on [0, 1], as a quadratic form."""
    steps = np.diff(np.eye(count), order, axis=0) * (count - 1) ** order
    return np.asarray(steps.T @ steps / max(len(steps), 1))


def rising(values: Floats) -> Floats:
    """The nearest sequence that never falls, by pooling neighbours that do."""
    pools: list[list[float]] = []
    for value in values:
        pools.append([value])
        while len(pools) > 1 and np.mean(pools[-2]) > np.mean(pools[-1]):
            pools[-2:] = [pools[-2] + pools[-1]]
    return np.concatenate([np.full(len(pool), np.mean(pool)) for pool in pools])
