import itertools
from random import Random

import pytest

from dispatcher.plant.file import parse_plant
from simulators.soak.plants import random_plant
from simulators.soak.spec import Limits, PlantSpec, distance_to_sums


@pytest.mark.parametrize("seed", range(20))
def test_distance_to_sums_agrees_with_brute_force(seed):
    rng = Random(seed)
    choices = [
        [(low, low + rng.randint(0, 3)) for low in rng.sample(range(30), rng.randint(1, 3))]
        for _ in range(3)
    ]
    numbers = [[n for low, high in spans for n in range(low, high + 1)] for spans in choices]
    sums = {sum(picked) for picked in itertools.product(*numbers)}
    for value in range(-2, 105):
        assert distance_to_sums(value, choices) == min(abs(value - total) for total in sums)


def test_bands_end_on_the_grid_and_keep_single_points():
    limits = Limits(10.5, 99.5, ((5, 20), (30.5, 40), (40, 60)))
    assert limits.bands(1) == [(20, 30), (40, 40), (60, 99)]
    assert limits.bands(1, ceiling_mw=50) == [(20, 30), (40, 40)]


@pytest.mark.parametrize("seed", range(30))
def test_two_readings_of_a_random_plant_agree(seed):
    document, dynamics = random_plant(Random(seed))
    plant = parse_plant(document).plant(93.0 if "head" in document else None)
    for unit, spec in zip(plant.units, PlantSpec(document, dynamics).units, strict=True):
        limits = spec.limits((93.0, 93.0), cautious=True)
        theirs = [unit.min_mw, unit.max_mw, *itertools.chain(*unit.zones_mw)]
        assert [*limits[:2], *itertools.chain(*limits.zones_mw)] == pytest.approx(theirs)
