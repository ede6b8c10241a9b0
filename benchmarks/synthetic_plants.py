"""Large synthetic plants, and random questions to put to them."""

import random
from collections.abc import Iterator

import numpy as np

from dispatcher.optimize.grid import allowed_steps, to_mw
from dispatcher.optimize.totals import Totals
from dispatcher.plant.curves import Curve, PointCurve, PolynomialCurve
from dispatcher.plant.example import example_path
from dispatcher.plant.file import read_plant_file
from dispatcher.plant.model import Plant, Unit

SHAPES = ("points", "smooth", "straight")
GEHEYAN = read_plant_file(example_path(), environ={}).plant()


def large_plant(shape: str, *, identical: bool, units: int = 32) -> Plant:
    """Units of 700 MW with two zones each.

    `points` is the Geheyan curve stretched, and `smooth` a cubic. `straight` is the worst case:
    every unit has the same slope, so every split among the same running units ties.
    """
    rng = random.Random(700)
    fleet = []
    for number in range(units):
        factor, shift_mw = (1, 0) if identical else (rng.uniform(0.97, 1.03), rng.randint(-20, 20))
        zones_mw = ((190.0 + shift_mw, 390.0 + shift_mw), (470.0 + shift_mw, 500.0 + shift_mw))
        fleet.append(Unit(f"u{number + 1}", _curve(shape, factor), 35.0, 700.0, zones_mw))
    return Plant("synthetic", tuple(fleet))


def _curve(shape: str, factor: float) -> Curve:
    if shape == "smooth":
        return PolynomialCurve(tuple(factor * c for c in (85, 0.98, -4.4e-4, 4.6e-7)))
    if shape == "straight":
        return PointCurve(((0, 80 * factor), (700, 80 * factor + 630)))
    points = np.array(GEHEYAN.units[0].curve.points) * (7 / 3, 7 / 3 * factor)
    return PointCurve(tuple(map(tuple, points.tolist())))


def random_queries(plant: Plant, count: int, seed: int = 1) -> Iterator[tuple[float, list[float]]]:
    """Loads that the plant can hold, none twice, with each unit off or anywhere in a band."""
    rng = random.Random(seed)
    totals = [total for low, high in Totals.of(plant).ranges for total in range(low, high + 1)]
    bands = [allowed_steps(unit, plant.step_mw) for unit in plant.units]
    for total in rng.sample(totals, count):
        outputs = [rng.randint(*rng.choice(own)) for own in bands]
        yield to_mw(total, plant.step_mw), [to_mw(x, plant.step_mw) for x in outputs]
