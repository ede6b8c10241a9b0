import numpy as np
import pytest

from dispatcher.plant.curves import PointCurve, PolynomialCurve
from dispatcher.plant.model import Unit

LINE = PolynomialCurve((5.0, 1.0))


@pytest.mark.parametrize(
    ("zones_mw", "bands_mw"),
    [
        ((), ((10, 100),)),
        (((20, 30), (30, 50)), ((10, 20), (30, 30), (50, 100))),
        (((0, 40),), ((40, 100),)),
        (((80, 120),), ((10, 80),)),
        (((10, 100),), ((10, 10), (100, 100))),
    ],
)
def test_bands_are_what_limits_and_open_zones_leave(zones_mw, bands_mw):
    assert Unit("u", LINE, 10, 100, zones_mw).bands_mw == bands_mw


@pytest.mark.parametrize(
    ("old_mw", "new_mw", "move"),
    [
        (0, 250, (1, 1, 0, 250)),
        (250, 0, (1, 0, 1, 250)),
        (0, 80, (0, 1, 0, 80)),
        (80, 180, (1, 0, 0, 100)),
        (100, 70, (0, 0, 0, 30)),
        (170, 70, (1, 0, 0, 100)),
    ],
)
def test_a_move_is_counted(geheyan, old_mw, new_mw, move):
    assert geheyan.move([old_mw, 0, 0, 0], [new_mw, 0, 0, 0]) == move


def test_off_takes_no_water_but_idling_does():
    assert Unit("u", LINE, 0, 100).discharge_m3s(0) == 0
    assert Unit("u", LINE, 0, 100, must_run=True).discharge_m3s(0) == 5


@pytest.mark.parametrize(
    ("power_mw", "through_mw"),
    [(12, (10, 20, 40)), (25, (10, 20, 40)), (45, (20, 40, 50)), (82, (80, 90, 100))],
)
def test_quadratic_pieces_take_the_point_before_unless_they_open_a_band(power_mw, through_mw):
    points = {10: 20, 20: 27, 40: 50, 50: 58, 80: 90, 90: 97, 100: 110}
    unit = Unit("u", PointCurve(tuple(points.items()), "quadratic"), 10, 100, ((50, 80),))
    parabola = np.polyfit(through_mw, [points[mw] for mw in through_mw], 2)
    assert unit.discharge_m3s(power_mw) == pytest.approx(np.polyval(parabola, power_mw))
    assert unit.discharge_m3s(65) == pytest.approx(74)
