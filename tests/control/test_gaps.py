"""Around a gap in telemetry or in commands, one reading proves little."""

import pytest

from dispatcher.control.inputs import UnitState
from tests.support.rig import Rig, geheyan_with

EVEN = [250, 250, 250, 0]


def settled(**options):
    rig = Rig(EVEN, **options)
    rig.ask(750)
    rig.run(10)
    return rig


def silence(rig):
    rig.silent.add("u1")
    rig.run(60)
    rig.silent.clear()


def restart(rig):
    rig.restart(after_s=60)


@pytest.mark.parametrize("gap", [silence, restart])
@pytest.mark.parametrize("late", [0, 1])
def test_a_spike_just_after_a_gap_moves_nothing(gap, late):
    rig = settled()
    gap(rig)
    rig.run(late)
    rig.lies["u1"] = {"power_mw": 50.0}
    rig.run(1)
    rig.lies.clear()
    rig.run(30)
    assert (set(rig.commanded_mw("u1")), rig.starts("u4")) == ({250}, 0)
    assert "u1" in rig.commands
    assert max(abs(total_mw - 750) for total_mw in rig.totals_mw()) < 1


@pytest.mark.parametrize("gap", [silence, restart])
def test_a_unit_that_moved_in_a_gap_is_taken_over_at_its_second_reading(gap):
    rig = settled()
    gap(rig)
    rig.units["u1"] = Rig([190, 0, 0, 0]).units["u1"]
    rig.run(1)
    assert "u1" not in rig.commands
    rig.run(1)
    assert (rig.commands["u1"].power_mw, rig.alarms) == (pytest.approx(190, abs=5), set())


def test_a_spike_in_the_very_first_reading_does_not_lead_the_unit_there():
    rig = Rig(EVEN)
    rig.lies["u1"] = {"power_mw": 50.0}
    rig.ask(750)
    rig.lies.clear()
    rig.run(120)
    assert min(outputs_mw[0] for _, outputs_mw in rig.history) > 220
    assert (sum(rig.outputs_mw), rig.alarms) == (pytest.approx(750, abs=1), set())


def reporting_on_change(**tables):
    rig = Rig(EVEN, geheyan_with(control={"on_change_timeout_s": 75}, **tables))
    rig.service_mw = 0
    rig.ask(750)
    rig.silent.add("u1")
    rig.run(50)
    return rig


def tell_once(rig, **lie):
    rig.silent.clear()
    rig.lies["u1"] = lie
    rig.run(1)
    rig.silent.add("u1")


def test_a_quiet_spell_of_telemetry_on_change_makes_no_spike_credible():
    rig = reporting_on_change()
    tell_once(rig, power_mw=60.0)
    assert ("doubtful", "u1") in rig.alarms


def test_a_zero_that_the_meter_denies_does_not_become_a_trip_by_waiting():
    rig = reporting_on_change(meter={})
    tell_once(rig, power_mw=0.0, state=UnitState.STOPPED)
    rig.run(30)
    assert (rig.alarms, rig.starts("u4")) == ({("doubtful", "u1")}, 0)


def test_a_stop_under_way_is_not_taken_back_by_a_moment_without_commands():
    rig = Rig([255, 245, 10, 0])
    rig.ask(500)
    while rig.commands["u3"].run:
        rig.run(1)
    rig.lies["u3"], rig.inhibit = {"state": UnitState.RUNNING, "power_mw": 10.0}, "A short gap."
    rig.run(2)
    assert rig.controller.state.fleet.units[2].life.phase == "stopping"
    rig.inhibit = None
    rig.lies.clear()
    assert not any(rig.run(1).status.alarms for _ in range(10))
