import pytest

from dispatcher.control.targets.policies.base import Request
from dispatcher.control.targets.policies.reasons import describe_switches
from dispatcher.control.targets.policies.registry import make_planner
from dispatcher.optimize.sweep import sweep
from dispatcher.plant.model import Plant
from dispatcher.plant.sections.policy import PolicySection


@pytest.mark.parametrize(
    ("load_mw", "current_mw", "words"),
    [
        (500, (255, 255, 0, 0), "no crossing, start or stop."),
        (320, (255, 245, 0, 0), "u2 crosses down"),
        (160.8, (0, 80, 80, 0), "Holding 160 MW, within the load tolerance"),
        (3, (0, 0, 0, 0), "cannot hold 3 MW; 0 MW is the nearest"),
    ],
)
def test_the_reason_says_what_happens(geheyan, load_mw, current_mw, words):
    planner = make_planner(sweep(geheyan), PolicySection(load_tolerance_mw=1))
    assert words in planner.decide(Request(load_mw, current_mw, 0), None).reason


def test_many_switches_are_summed_up(geheyan):
    plant = Plant("large", geheyan.units * 8)
    assert describe_switches(plant, [0] * 32, [50] * 32).endswith("29 more units switch")
