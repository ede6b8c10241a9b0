"""Turns the points of a table into a curve of discharge against power for each head."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from dispatcher.errors import InputError
from dispatcher.plant.curve_files.labels import Quantity
from dispatcher.plant.curves import MW_PER_M_M3S, NO_HEAD, Floats, Points

Rows = NDArray[np.intp]

SAME_HEAD = 0.05  # the head wavers by this share during one test

_STEADY_HEAD = 0.01


@dataclass(frozen=True)
class Readings:
    """One entry for each point, in MW, m³/s and m. Efficiencies are as written."""

    values: dict[Quantity, Floats]
    lines: Rows
    meaning: str  # what each part of the table was taken for
    guess: str = ""  # what was assumed for want of a label
    exact_heads: bool = False  # they are labels, not measurements


def curves_of(readings: Readings, head_m: float | None) -> dict[float, Points]:
    """By rising head. `head_m` serves efficiencies that come without one."""
    values, lines = readings.values, readings.lines
    heads_m = values.get(Quantity.HEAD)
    rows = np.arange(len(lines))
    if Quantity.EFFICIENCY in values:
        rows = rows[np.all([series != 0 for series in values.values()], axis=0)]
        if heads_m is None and head_m is None:
            raise InputError(
                "efficiencies give no discharge without a head; add a column of heads, "
                "or set nominal_m under [head]"
            )
        if heads_m is None:
            heads_m = np.full(len(lines), head_m)
        power_mw, flow_m3s = _from_efficiency(readings, heads_m, rows)
    else:
        power_mw, flow_m3s = values[Quantity.POWER], values[Quantity.DISCHARGE]
    groups = {NO_HEAD: rows} if heads_m is None else _by_head(readings, heads_m, power_mw, rows)
    if not groups:
        raise InputError("no head has two points; fill in the table")
    return {
        round(at_m, 9): _curve(power_mw[own], flow_m3s[own], lines[own])
        for at_m, own in sorted(groups.items())
    }


def _from_efficiency(readings: Readings, heads_m: Floats, rows: Rows) -> tuple[Floats, Floats]:
    values = readings.values
    written = values[Quantity.EFFICIENCY]
    shares = written / 100 if len(rows) and np.median(written[rows]) > 1 else written
    for row in rows[(shares[rows] <= 0.05) | (shares[rows] > 1)][:1]:
        raise InputError(
            f"line {readings.lines[row]}: {written[row]:g} at {heads_m[row]:g} m is not an "
            "efficiency; give all as fractions up to 1, or all as per cent"
        )
    mw_per_m3s = MW_PER_M_M3S * heads_m * np.where(shares > 0, shares, 1)
    if Quantity.POWER in values:
        return values[Quantity.POWER], values[Quantity.POWER] / mw_per_m3s
    return values[Quantity.DISCHARGE] * mw_per_m3s, values[Quantity.DISCHARGE]


def _by_head(
    readings: Readings, heads_m: Floats, power_mw: Floats, rows: Rows
) -> dict[float, Rows]:
    """Heads may name curves, or have been measured point by point along one or several."""
    if readings.exact_heads or len(rows) < 2:
        return _clusters(heads_m, rows, 0)
    one = {float(np.median(heads_m[rows])): rows}
    spread = np.ptp(heads_m[rows]) / heads_m[rows].max()
    given = readings.values.get(Quantity.POWER, readings.values.get(Quantity.DISCHARGE, power_mw))
    if spread == 0 or (spread <= _STEADY_HEAD and len(set(given[rows])) == len(rows)):
        return one
    for gap in (0, 2 * _STEADY_HEAD):
        groups = _clusters(heads_m, rows, gap)
        if len(groups) > 1 and _are_curves(list(groups.values()), heads_m, power_mw, len(rows)):
            return groups
    # The net head sinks as the flow, and so the loss in the waterway, grows.
    sinking = (np.diff(heads_m[rows[np.argsort(power_mw[rows])]]) <= 0).all()
    if spread <= SAME_HEAD * (3 if sinking and len(set(heads_m[rows])) > 2 else 1):
        return one
    raise InputError(
        f"its heads, {heads_m[rows].min():g} to {heads_m[rows].max():g} m, do not sort its rows "
        "into curves; give each head several rows, or fit scattered readings with `dispatcher fit`"
    )


def _clusters(heads_m: Floats, rows: Rows, gap: float) -> dict[float, Rows]:
    """Rows by head, parted where heads differ by more than this share. Lone rows are left out."""
    rows = rows[np.argsort(heads_m[rows], kind="stable")]
    cuts = np.flatnonzero(np.diff(heads_m[rows]) > gap * heads_m[rows[1:]]) + 1
    groups = [np.sort(own) for own in np.split(rows, cuts) if len(own) > 1]
    return {float(np.median(heads_m[own])): own for own in groups}


def _are_curves(groups: list[Rows], heads_m: Floats, power_mw: Floats, count: int) -> bool:
    """Curves at neighbouring heads span some of the same powers, and leave few rows over."""
    return (
        sum(map(len, groups)) >= 0.8 * count
        and all(np.ptp(heads_m[own]) <= SAME_HEAD * heads_m[own].max() for own in groups)
        and all(
            heads_m[upper].min() > (1 + SAME_HEAD) * heads_m[lower].max()
            or (
                power_mw[lower].min() < power_mw[upper].max()
                and power_mw[upper].min() < power_mw[lower].max()
            )
            for lower, upper in pairwise(groups)
        )
    )


def _curve(power_mw: Floats, flow_m3s: Floats, lines: Rows) -> Points:
    fix = "give each curve's head in a column headed head_m, or keep one curve in a file"
    points: dict[float, float] = {}
    for line, mw, m3s in zip(lines, power_mw.tolist(), flow_m3s.tolist(), strict=True):
        if points.setdefault(round(mw, 9), round(m3s, 9)) != round(m3s, 9):
            raise InputError(f"line {line} gives {mw:g} MW a second discharge; {fix}")
    ordered = tuple(sorted(points.items()))
    falls_mw = [b[0] for a, b in pairwise(ordered) if b[1] < 0.98 * a[1]]
    steps = np.sign(np.diff(power_mw))
    turns = np.flatnonzero(steps == -steps[:1])
    # A test may also run up and down again, but then its points agree.
    if falls_mw and len(turns):
        raise InputError(f"line {lines[turns[0] + 1]} seems to begin another curve; {fix}")
    if len(falls_mw) > max(1, len(ordered) / 4):
        raise InputError(f"its discharge zigzags from {falls_mw[0]:g} MW, like two curves; {fix}")
    return ordered
