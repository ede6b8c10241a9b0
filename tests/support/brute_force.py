"""An oracle that tries every split in exact fractions. It shares no code with the optimiser."""

import random
from collections import defaultdict
from fractions import Fraction
from itertools import pairwise, product

from dispatcher.plant.curves import PointCurve, PolynomialCurve
from dispatcher.plant.model import Plant, Unit

TIE = Fraction(1, 10**6)


def exact(number):
    return Fraction(repr(float(number)))


def cost(unit, power):
    if power == 0 and not (unit.must_run and unit.available):
        return Fraction(0)
    if isinstance(unit.curve, PolynomialCurve):
        return sum(exact(c) * power**k for k, c in enumerate(unit.curve.coefficients))
    points = [(exact(mw), exact(flow)) for mw, flow in unit.curve.points]
    (a, flow_a), (b, flow_b) = next(pair for pair in pairwise(points) if power <= pair[1][0])
    return flow_a + (flow_b - flow_a) * (power - a) / (b - a)


def options(unit, step):
    if not unit.available:
        return [Fraction(0)]
    powers = [k * step for k in range(int(exact(unit.max_mw) / step) + 1)]
    return [
        power
        for power in powers
        if (power == 0 and not unit.must_run)
        or (
            power >= exact(unit.min_mw)
            and not any(exact(low) < power < exact(high) for low, high in unit.zones_mw)
        )
    ]


def zones_below(unit, power):
    return sum(power - exact(low) > exact(high) - power for low, high in unit.zones_mw)


class BruteForce:
    def __init__(self, plant):
        self.units = plant.units
        choices = [
            [(power, cost(unit, power)) for power in options(unit, exact(plant.step_mw))]
            for unit in plant.units
        ]
        self.splits = defaultdict(list)
        for picks in product(*choices):
            powers, costs = zip(*picks, strict=True)
            self.splits[sum(powers)].append((sum(costs), powers))
        self.least = {total: min(splits)[0] for total, splits in self.splits.items()}
        self.totals = sorted(self.splits)

    def nearest(self, load_mw):
        return min(self.totals, key=lambda total: (abs(total - exact(load_mw)), total))

    def optima(self, total, within=0):
        limit = self.least[total] + exact(within) + TIE
        return [powers for flow, powers in self.splits[total] if flow <= limit]

    def canonical(self, powers):
        """The split with each kind of unit in falling order."""
        kinds = [{**vars(unit), "id": "", "bands_mw": ()} for unit in self.units]
        result = list(powers)
        for kind in kinds:
            places = [place for place, other in enumerate(kinds) if other == kind]
            falling = sorted((powers[place] for place in places), reverse=True)
            for place, power in zip(places, falling, strict=True):
                result[place] = power
        return tuple(result)

    def rank(self, powers, load_mw, current_mw, wear_counts):
        crossings = switches = movement = wear = 0
        for unit, new, old, worn in zip(
            self.units, powers, map(exact, current_mw), wear_counts, strict=True
        ):
            crossed = abs(zones_below(unit, new) - zones_below(unit, old))
            switched = (new > 0) != (old > 0)
            crossings, switches = crossings + crossed, switches + switched
            movement += abs(new - old)
            wear += worn * (crossed + switched)
        total = sum(powers)
        return crossings, switches, abs(total - exact(load_mw)), total, movement, wear

    def candidates(self, load_mw, tolerance_mw):
        reach = exact(tolerance_mw) if load_mw else 0
        totals = {total for total in self.totals if abs(total - exact(load_mw)) <= reach}
        return [split for total in totals | {self.nearest(load_mw)} for split in self.optima(total)]


def random_plant(seed, style=None, max_splits=4000):
    """A small plant, rich in ties, near-ties and awkward limits."""
    rng = random.Random(seed)
    step_mw = rng.choice([0.1, 0.25, 0.5, 1, 2])
    count = rng.choice([1, 2, 3, 3, 3, 4, 4, 5])
    steps = min(int(max_splits ** (1 / count)), 60)
    style = style or rng.choice(["lines", "lines", "nearly", "smooth", "mixed"])
    units = []
    while len(units) < count:
        if units and rng.random() < 0.35:
            fields = {k: v for k, v in vars(rng.choice(units)).items() if k != "bands_mw"}
            unit = Unit(**{**fields, "id": f"u{len(units)}"})
        else:
            unit = _random_unit(rng, f"u{len(units)}", step_mw, steps, style)
        if options(unit, exact(step_mw)):
            units.append(unit)
    return Plant("random", tuple(units), step_mw)


def _random_unit(rng, name, step_mw, steps, style):
    def mw(k):
        return round((k + rng.choice([0, 0, 0, 0.3, 0.5])) * step_mw, 6)

    top = rng.randint(max(steps * 2 // 3, 3), steps + 1)
    min_mw = rng.choice([0, mw(1), mw(rng.randint(0, top // 2))])
    edges = sorted({mw(k) for k in rng.sample(range(top), min(top, rng.choice([0, 2, 2, 4])))})
    zones_mw = list(zip(edges[::2], edges[1::2], strict=False))
    if len(zones_mw) == 2 and rng.random() < 0.4:
        zones_mw[1] = (zones_mw[0][1], zones_mw[1][1])  # leaves a band of one point
    return Unit(
        name,
        _random_curve(rng, step_mw, top + 1, style),
        min_mw,
        mw(top),
        tuple(zones_mw),
        must_run=rng.random() < 0.2,
        available=rng.random() > 0.08,
    )


def _random_curve(rng, step_mw, top, style):
    if style == "smooth" or (style == "mixed" and rng.random() < 0.5):
        bend = rng.choice([1.3e-7, 3.1e-7, 0.01]) / step_mw**2
        return PolynomialCurve((rng.choice([0, 1, 2]), 1.0, round(bend, 14)))
    # Knots three steps apart give slopes in thirds, which no float holds.
    knots = sorted({0, 3 * top, *(3 * rng.randint(1, top // 3 + 1) for _ in range(3))})
    flow, points = rng.choice([0, 1, 1, 2]), []
    for before, knot in pairwise([0, *knots]):
        flow += (knot - before) // 3 * rng.choice([1, 1, 2])
        nudge = rng.choice([0, 0, 3.7e-7, 7.9e-7]) if style == "nearly" else 0
        points.append((round(knot * step_mw, 6), flow + nudge))
    return PointCurve(tuple(points))
