import pytest

from dispatcher.errors import InputError
from dispatcher.plant.file import read_plant_file
from simulators.unit import Dynamics, Order, SimulatedUnit, build_units


def new_unit(power_mw=0.0, seed=0, **dynamics):
    dynamics = Dynamics(**{"lag_s": 0, "start_s": 30, "stop_s": 10, **dynamics})
    return SimulatedUnit(
        "u", min_mw=10, max_mw=300, ramp_mw_per_s=5, dynamics=dynamics, power_mw=power_mw, seed=seed
    )


def at(unit, now_s):
    unit.advance(now_s)
    return unit.state, pytest.approx(unit.power_mw)


def test_it_ramps_at_its_own_rate_and_stops_at_its_rating():
    unit = new_unit(200)
    unit.command(Order("u", 999))
    assert at(unit, 4) == ("running", 220)
    assert at(unit, 100) == ("running", 300)


def test_output_holds_when_the_command_runs_out():
    unit = new_unit(200)
    unit.command(Order("u", 300, valid_for_s=5))
    assert at(unit, 600) == ("running", 225)
    unit.command(Order("u", 230, valid_for_s=5))
    assert at(unit, 602) == ("running", 230)


def test_a_start_takes_time_and_ends_at_the_minimum_if_its_command_runs_out():
    unit = new_unit()
    unit.command(Order("u", 250, valid_for_s=5))
    assert at(unit, 29) == ("starting", 0)
    assert at(unit, 31) == ("starting", 5)
    assert at(unit, 600) == ("running", 10)


def test_a_stop_unloads_and_finishes_even_if_its_command_runs_out():
    unit = new_unit(10)
    unit.command(Order("u", 0, run=False, valid_for_s=1))
    assert at(unit, 1) == ("stopping", 5)
    assert at(unit, 11) == ("stopping", 0)
    assert at(unit, 13) == ("stopped", 0)


def test_the_lag_does_not_depend_on_the_step():
    coarse, fine = new_unit(200, lag_s=2), new_unit(200, lag_s=2)
    coarse.command(Order("u", 220))
    fine.command(Order("u", 220))
    # Euler steps of the same equation, as an independent answer.
    power_mw = 200
    for step in range(1, 6001):
        power_mw += (min(200 + 5 * step / 1000, 220) - power_mw) / 2 / 1000
        fine.advance(step / 1000)
    coarse.advance(6)
    assert coarse.power_mw == pytest.approx(fine.power_mw) == pytest.approx(power_mw, abs=0.01)
    assert coarse.power_mw < 219


def test_a_unit_in_manual_obeys_only_its_operator():
    unit = new_unit(200)
    unit.take_manual(250)
    unit.command(Order("u", 0, run=False))
    assert at(unit, 4) == ("running", 220)
    assert unit.reading().manual
    unit.release()
    assert at(unit, 100) == ("running", 220)


def test_a_tripped_unit_stays_off_until_it_is_reset_and_started():
    unit = new_unit(200)
    unit.trip()
    unit.command(Order("u", 200))
    assert at(unit, 100) == ("unavailable", 0)
    unit.reset()
    assert at(unit, 200) == ("stopped", 0)


def test_a_derated_unit_runs_back_and_stays_there():
    unit = new_unit(300)
    unit.derated_mw = 250
    assert at(unit, 100) == ("running", 250)
    assert unit.reading().max_mw == 250
    unit.derated_mw = None
    assert at(unit, 200) == ("running", 250)


@pytest.mark.parametrize(
    ("fault", "power_mw", "order", "state"),
    [
        ("stuck", 200, Order("u", 250), "running"),
        ("fails_to_start", 0, Order("u", 10), "starting"),
        ("fails_to_stop", 10, Order("u", 0, run=False), "running"),
    ],
)
def test_faults_keep_the_unit_where_it_is(fault, power_mw, order, state):
    unit = new_unit(power_mw)
    setattr(unit, fault, True)
    unit.command(order)
    assert at(unit, 1000) == (state, power_mw)


def test_noise_is_seeded_bounded_and_goes_below_zero():
    def readings(seed):
        unit = new_unit(seed=seed)
        return [unit.reading().power_mw for _ in range(200)]

    assert readings(1) == readings(1) != readings(2)
    assert -0.3 <= min(readings(1)) < 0 < max(readings(1)) <= 0.3


@pytest.mark.parametrize(
    ("initial_mw", "text"),
    [([1, 2], "2 initial outputs for 4 units"), ([0, 0, 0, 301], "u4 cannot begin at 301")],
)
def test_bad_initial_outputs_are_named(geheyan_path, initial_mw, text):
    with pytest.raises(InputError, match=text):
        build_units(read_plant_file(geheyan_path), initial_mw)
