"""Carries fitted curves to the powers and heads that a log did not show, by turbine physics."""

from collections.abc import Sequence

import numpy as np

from dispatcher.plant.curves import PointCurve, Points

HEAD_REACH = 0.15  # beyond this, a turbine at fixed speed no longer keeps its efficiency
POWER_REACH = 0.1

_END_SHARE = 0.1  # of the most power: a slope over less would follow noise
_LEAST_NO_LOAD = 0.12  # of the least discharge seen
_MOST_NO_LOAD = 0.25  # of the most


def extend(heads_m: Sequence[float], curves: Sequence[Points]) -> dict[float, Points]:
    """Curves by rising head. A lone curve gets no others: its plant then needs no head signal."""
    top_mw = _short((1 + POWER_REACH) * max(points[-1][0] for points in curves))
    wide = {
        head_m: (_no_load(points), *points, _overload(points, top_mw))
        for head_m, points in zip(heads_m, curves, strict=True)
    }
    for edge_m, reach in ((heads_m[0], -HEAD_REACH), (heads_m[-1], HEAD_REACH)):
        for share in (0.5, 1) if len(heads_m) > 1 else ():
            head_m = float(f"{edge_m * (1 + share * reach):.4g}")
            wide[head_m] = _similar(wide[edge_m], head_m / edge_m)
    return dict(sorted(wide.items()))


def _no_load(points: Points) -> tuple[float, float]:
    """Below its best point a turbine's line runs nearly straight, to the water that spins it."""
    (low_mw, low_m3s), (high_mw, high_m3s) = points[0], points[-1]
    tangent_m3s = low_m3s - low_mw * _slope(points, low_mw, low_mw + _END_SHARE * high_mw)
    most_m3s = min(_MOST_NO_LOAD * high_m3s, low_m3s - 0.1 * low_mw * high_m3s / high_mw)
    return 0.0, _short(max(min(tangent_m3s, most_m3s), _LEAST_NO_LOAD * low_m3s))


def _overload(points: Points, top_mw: float) -> tuple[float, float]:
    """Towards full gate, each further MW takes at least as much water as those before it."""
    high_mw, high_m3s = points[-1]
    slope = max(_slope(points, start * high_mw, high_mw) for start in (0, 1 - _END_SHARE))
    return top_mw, _short(high_m3s + slope * (top_mw - high_mw))


def _similar(points: Points, head_ratio: float) -> Points:
    """The affinity laws: at one gate opening, discharge goes with head^0.5, and power head^1.5."""
    top_mw = points[-1][0]
    scaled = tuple((mw * head_ratio**1.5, m3s * head_ratio**0.5) for mw, m3s in points)
    # Every curve ends at the same power, so that none of them narrows a unit's limits.
    top_m3s = float(PointCurve(scaled).evaluate(np.array([top_mw]), 0, ())[0])
    kept = [*(point for point in scaled if point[0] < 0.999 * top_mw), (top_mw, top_m3s)]
    return tuple({_short(mw): _short(m3s) for mw, m3s in kept}.items())


def _slope(points: Points, low_mw: float, high_mw: float) -> float:
    """Over the part of this span that the points cover."""
    powers_mw, flows_m3s = np.array(points).T
    span_mw = np.clip([low_mw, high_mw], powers_mw[0], powers_mw[-1])
    return float(np.ptp(np.interp(span_mw, powers_mw, flows_m3s)) / np.ptp(span_mw))


def _short(value: float) -> float:
    return float(f"{value:.6g}")
