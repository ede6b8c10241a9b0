import pytest

from dispatcher.control.inputs import Inputs, Sample
from tests.support.rig import Rig, geheyan_with

BY_HEAD = [
    {"head_m": 100, "max_mw": 260, "zones_mw": [[70, 160]]},
    {"head_m": 110, "max_mw": 300, "zones_mw": [[80, 180]]},
]


@pytest.fixture
def rig():
    file = geheyan_with(
        unit={"heads": BY_HEAD}, head={"step_m": 2, "nominal_m": 110, "filter_s": 10}
    )
    rig = Rig([300, 300, 300, 300], file)
    rig.head_m = 110
    rig.ask(1200)
    return rig


def level_m(rig):
    return rig.controller.explain()["table_head_m"]


def test_a_falling_head_lowers_the_limits_with_a_margin(rig):
    rig.head_m = 104
    rig.run(120)
    # Kept down to 102.5 m, where a unit gives 270 MW.
    assert (level_m(rig), rig.outputs_mw) == (104, [270] * 4)


def test_a_head_on_the_boundary_does_not_switch_tables_back_and_forth(rig):
    for head_m in [108.7, 109.3] * 5:
        rig.head_m = head_m
        rig.run(60)
        assert level_m(rig) == 110


def test_a_spike_is_filtered(rig):
    rig.head_m = 100
    rig.run(1)
    assert level_m(rig) == 110


@pytest.mark.parametrize("head_m", [None, 3.0, 500.0])
def test_a_stale_or_implausible_head_keeps_the_last_good_one(rig, head_m):
    rig.head_m = 104
    rig.run(120)
    rig.head_m = head_m
    rig.run(200)
    assert level_m(rig) == 104
    assert ("head", None) in rig.alarms


@pytest.mark.parametrize(("down_s", "expected_m"), [(10, 104), (3600, 110)])
def test_a_saved_head_is_used_only_while_it_is_recent(rig, down_s, expected_m):
    rig.head_m = 104
    rig.run(120)
    rig.head_m = None
    rig.restart(after_s=down_s)
    rig.run(1)
    assert level_m(rig) == expected_m


@pytest.mark.parametrize(("tailwater_age_s", "expected_m"), [(0, 104), (500, 110)])
def test_two_fresh_level_gauges_give_the_head(tailwater_age_s, expected_m):
    rig = Rig([0] * 4, geheyan_with({"heads": BY_HEAD}, head={"step_m": 2, "nominal_m": 110}))
    levels = {"forebay": Sample(184, 1000), "tailwater": Sample(80, 1000 - tailwater_age_s)}
    rig.controller.step(Inputs({}, **levels), 1000)
    assert level_m(rig) == expected_m
