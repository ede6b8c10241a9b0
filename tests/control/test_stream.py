"""A stream of small changes does not hunt, and a lone setpoint still gets the optimum."""

import pytest

from tests.support.rig import Rig, geheyan_with


def rig_at(outputs_mw, kind="optimal", settle_s=600):
    rig = Rig(outputs_mw, geheyan_with(control={"settle_s": settle_s}, policy={"kind": kind}))
    rig.ask(sum(outputs_mw))
    return rig


def play(rig, loads_mw, every_s=4):
    for load_mw in loads_mw:
        rig.ask(load_mw)
        rig.run(every_s - 1)


def switches(rig):
    return sum(sum(unit.wear[:3]) for unit in rig.controller.view().units)


@pytest.mark.parametrize("kind", ["optimal", "wear"])
@pytest.mark.parametrize(
    ("outputs_mw", "loads_mw"), [([300, 300, 0, 0], [610, 590]), ([295, 295, 295, 75], [990, 950])]
)
def test_a_load_that_swings_over_a_boundary_switches_once(kind, outputs_mw, loads_mw):
    rig = rig_at(outputs_mw, kind)
    play(rig, loads_mw * 10, every_s=40)
    assert (switches(rig), rig.alarms) == (1, set())
    assert sum(rig.outputs_mw) == pytest.approx(loads_mw[-1], abs=0.01)


def test_without_the_key_every_setpoint_gets_the_optimum():
    rig = rig_at([295, 295, 295, 75], settle_s=0)
    play(rig, [990, 950] * 3, every_s=60)
    assert switches(rig) == 6


def test_a_start_is_not_called_off():
    rig = rig_at([300, 300, 0, 0])
    play(rig, [605, 595, 590, 592, 588, 590])
    assert rig.commands["u3"].run
    assert rig.starts("u3") == 1


@pytest.mark.parametrize("wait_s", [0, 600])
def test_a_large_change_or_a_load_that_stands_gets_the_optimum(wait_s):
    rig = rig_at([255, 255, 255, 235])
    play(rig, [990, 970, 950, 930])
    kept = rig.decisions[-1]
    assert kept.discharge_m3s > kept.optimal_discharge_m3s + 1
    if wait_s:
        rig.run(wait_s)
    else:
        rig.ask(860)
    assert rig.decisions[-1].discharge_m3s == rig.decisions[-1].optimal_discharge_m3s


def test_bands_that_waste_water_are_left_once_that_has_paid():
    rig = rig_at([295, 295, 60, 0])
    play(rig, [*range(640, 500, -10), *[505, 500] * 20], every_s=20)
    assert switches(rig) == 0
    play(rig, [505, 500] * 60, every_s=60)
    assert (switches(rig), rig.outputs_mw[2]) == (1, 0)


def test_zero_ends_a_stream_with_all_off():
    rig = rig_at([50, 0, 0, 0])
    play(rig, [40, 30, 20, 10, 0])
    assert rig.targets_mw == [0, 0, 0, 0]


def test_small_changes_that_lie_minutes_apart_are_each_a_lone_setpoint():
    rig = rig_at([255, 255, 255, 235])
    play(rig, [990, 970, 950, 930], every_s=160)
    assert all(each.discharge_m3s == each.optimal_discharge_m3s for each in rig.decisions)
