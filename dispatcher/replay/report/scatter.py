"""The trade-off between water and crossings, laid out for SVG."""

from typing import NamedTuple

from matplotlib.ticker import MaxNLocator

from dispatcher.replay.tradeoff import Point, Tradeoff

WIDTH, HEIGHT = 640, 280  # of the plotting area
_LABEL_ROOM = (34, 13)


class Mark(NamedTuple):
    x: float
    y: float
    label: str  # empty where it would cover another
    point: Point


class Scatter(NamedTuple):
    x_title: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    series: dict[str, list[Mark]]


def extra_percent(tradeoff: Tradeoff, point: Point) -> float:
    share = point.extra_water_m3 / tradeoff.least_water_m3 if tradeoff.least_water_m3 else 0.0
    return round(100 * share, 6) + 0.0


def lay_out(tradeoff: Tradeoff) -> Scatter:
    points = tradeoff.points
    # A plant without zones can still trade water against starts and stops.
    x_title, counts = "crossings", [point.score.crossings for point in points]
    if not any(counts):
        x_title, counts = "starts and stops", [p.score.starts + p.score.stops for p in points]
    xs, x_ticks = _axis([float(count) for count in counts], WIDTH, whole=True)
    ys, y_ticks = _axis([extra_percent(tradeoff, point) for point in points], HEIGHT, whole=False)

    labels, taken = {}, [(-99.0, -99.0)]
    for place in sorted(
        range(len(points)), key=lambda place: points[place].factor not in (1, None)
    ):
        x, y, point = xs[place], ys[place], points[place]
        if all(abs(x - a) > _LABEL_ROOM[0] or abs(y - b) > _LABEL_ROOM[1] for a, b in taken):
            labels[place] = f"×{point.factor:g}" if point.factor else point.policy
            taken.append((x, y))
    series: dict[str, list[Mark]] = {}
    for place, point in enumerate(points):
        mark = Mark(xs[place], round(HEIGHT - ys[place], 1), labels.get(place, ""), point)
        series.setdefault(point.policy, []).append(mark)
    return Scatter(x_title, x_ticks, [(HEIGHT - y, text) for y, text in y_ticks], series)


def _axis(
    values: list[float], length: float, *, whole: bool
) -> tuple[list[float], list[tuple[float, str]]]:
    """Where each value falls on an axis that includes 0, and the ticks."""
    locator = MaxNLocator(6, integer=whole, steps=[1, 2, 5, 10])
    ticks = list(locator.tick_values(min(0, *values), max(1 if whole else 0.001, *values)))

    def place(value: float) -> float:
        return round(float(length * (value - ticks[0]) / (ticks[-1] - ticks[0])), 1)

    return list(map(place, values)), [(place(tick), f"{tick + 0.0:,.8g}") for tick in ticks]
