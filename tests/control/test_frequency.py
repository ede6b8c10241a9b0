"""The governors' answer to frequency is neither doubled nor cancelled."""

import random
from itertools import pairwise

import pytest

from tests.support.rig import Rig, geheyan_with


def watching(outputs_mw, frequency_hz=50.0):
    rig = Rig(outputs_mw, geheyan_with(frequency={"nominal_hz": 50}))
    rig.frequency_hz = frequency_hz
    rig.ask(sum(outputs_mw))
    return rig


def test_no_unit_is_started_while_frequency_is_high():
    rig = watching([300, 300, 0, 0], 50.2)
    rig.ask(650)
    rig.run(20)
    assert rig.starts("u3") == 0
    rig.frequency_hz = 50.0
    rig.run(1)
    assert rig.starts("u3") == 1


def test_a_stale_frequency_blocks_nothing():
    rig = watching([255, 245, 0, 0], 49.8)
    rig.ask(450)
    sample = rig.controller.state.frequency
    assert (sample.event, rig.commands["u2"].power_mw) == (1, 245)
    step, stale_s = rig.controller.step, rig.now_s
    rig.controller.step = lambda inputs, now_s: step(
        inputs._replace(frequency=inputs.frequency._replace(at_s=stale_s)), now_s
    )
    rig.run(40)
    assert (sum(rig.outputs_mw), "stale" in rig.last.status.reason) == (450, True)


@pytest.mark.parametrize("edge_hz", [49.95, 49.9, 50.1])
def test_noise_at_an_edge_does_not_make_the_status_flicker(edge_hz):
    rig, noise, reasons = watching([255, 245, 0, 0]), random.Random(0), []
    for _ in range(600):
        rig.frequency_hz = edge_hz + noise.gauss(0, 0.005)
        reasons.append(rig.run(1).status.reason)
    assert sum(a != b for a, b in pairwise(reasons)) <= 1


def test_a_long_small_deviation_blocks_no_change_and_keeps_its_droop():
    rig = watching([275, 275, 275, 275], 49.94)
    for unit in rig.units.values():
        unit.governor_mw = 1.5  # 4% droop on 0.01 Hz
    rig.run(60)
    rig.ask(1000)
    rig.run(540)
    assert (sum(rig.outputs_mw), rig.alarms) == (pytest.approx(1006, abs=1.2), set())


def test_without_a_frequency_signal_the_governors_answer_stands_and_is_no_fault():
    rig = Rig([255, 255, 255, 235])
    rig.ask(1000)
    rig.run(10)
    for unit in rig.units.values():
        unit.governor_mw = 15
    assert not any(rig.run(1).status.alarms for _ in range(120))
    assert sum(rig.outputs_mw) == pytest.approx(1060, abs=1)
    for unit in rig.units.values():
        unit.governor_mw = 0
    rig.run(20)
    assert sum(rig.outputs_mw) == pytest.approx(1000, abs=1)


def test_one_unit_that_runs_away_is_not_taken_for_droop():
    rig = Rig([255, 255, 255, 235])
    rig.ask(1000)
    rig.run(10)
    rig.units["u1"].governor_mw = 15
    rig.run(35)
    assert ("not_following", "u1") in rig.alarms


def test_a_stuck_unit_is_found_while_the_droop_of_an_event_still_fades():
    rig = watching([180, 180, 0, 0], 50.2)
    rig.run(30)
    rig.units["u1"].stuck, rig.frequency_hz = True, 50.0
    rig.ask(600)
    rig.run(40)
    assert ("not_following", "u1") in rig.alarms
