from random import Random

import numpy as np
import pytest

from dispatcher.plant.file import read_plant_file
from simulators.real_unit import RealUnit, build_real_units
from simulators.traits import REFERENCE, Traits, plant_traits, random_traits
from simulators.unit import Order, SimulatedUnit

PLAIN = Traits(
    dead_s=0, ramp_share=1, lag_s=10, deadband=0, water_s=0, period_s=2, start_s=100, stop_s=60
)


def new_unit(power_mw, traits=PLAIN, **changes):
    quick = SimulatedUnit("u", min_mw=10, max_mw=300, ramp_mw_per_s=5, power_mw=power_mw)
    return RealUnit(quick, traits._replace(**changes), zones_mw=[(80, 180)])


def powers_mw(unit, times_s):
    return np.array([unit.advance(now_s) or unit.power_mw for now_s in times_s])


def readings(unit, times_s):
    return list(dict.fromkeys(unit.advance(now_s) or unit.reading() for now_s in times_s))


@pytest.mark.parametrize("traits", REFERENCE)
@pytest.mark.parametrize("step_s", [0.25, 1, 7])
def test_a_step_follows_the_stated_equations_at_any_step_length(traits, step_s):
    unit = new_unit(200, traits)
    unit.command(Order("u", 260))
    # Small Euler steps of dead time, ramp, deadband, lag and (1 - Tw s) / (1 + Tw s / 2).
    gate_mw = flow_mw = 200
    expected_mw = []
    for tick in range(1, 7001):
        reference_mw = min(200 + 5 * traits.ramp_share * max(tick / 100 - traits.dead_s, 0), 260)
        if reference_mw - gate_mw > 300 * traits.deadband:
            gate_mw += (reference_mw - gate_mw) / traits.lag_s / 100
        flow_mw += (gate_mw - flow_mw) / (traits.water_s * gate_mw / 300 / 2) / 100
        expected_mw.append(3 * flow_mw - 2 * gate_mw)
    ticks = np.arange(700, 7001, round(100 * step_s))
    assert powers_mw(unit, ticks / 100) == pytest.approx(np.array(expected_mw)[ticks - 1], abs=0.35)


def test_power_first_goes_the_wrong_way_and_only_after_the_dead_time():
    unit = new_unit(250, REFERENCE[3])
    unit.command(Order("u", 290))
    before, after = powers_mw(unit, [3, 5.5])
    assert before == 250 > after + 0.3


@pytest.mark.parametrize(("from_mw", "rest_mw"), [(100, 178.2), (250, 181.8), (179, 179)])
def test_the_gate_rests_within_its_deadband_and_its_travel_is_counted(from_mw, rest_mw):
    unit = new_unit(from_mw, REFERENCE[2])
    unit.command(Order("u", 180))
    assert powers_mw(unit, [600]) == pytest.approx([rest_mw])
    assert unit.gate_travel_mw == pytest.approx(abs(rest_mw - from_mw))


def test_an_offset_shows_once_the_unit_is_commanded():
    unit = new_unit(250, offset=0.01)
    assert powers_mw(unit, [100]) == pytest.approx([250])
    unit.command(Order("u", 250))
    assert powers_mw(unit, [600]) == pytest.approx([247])


@pytest.mark.parametrize(("hz", "power_mw"), [(49.85, 265), (50.15, 235), (49.96, 250), (48, 300)])
def test_the_governor_answers_by_its_droop(hz, power_mw):
    unit = new_unit(250)
    unit.feel(hz)
    assert powers_mw(unit, [600]) == pytest.approx([power_mw])


@pytest.mark.parametrize(("power_mw", "swing_mw"), [(130, 9), (187.5, 4.5), (200, 0), (0, 0)])
def test_power_swings_in_and_near_a_zone(power_mw, swing_mw):
    unit = new_unit(power_mw, swing=0.03)
    off_mw = powers_mw(unit, np.arange(1, 1001) / 10) - power_mw
    assert np.abs(off_mw).max() == pytest.approx(swing_mw, abs=0.02)
    assert np.count_nonzero(np.diff(off_mw > 0)) == pytest.approx(60 * bool(swing_mw), abs=1)
    assert (unit.mean_mw, unit.gate_travel_mw) == (power_mw, 0)


def test_the_ceiling_falls_as_the_other_units_draw_water(geheyan_path):
    traits = [PLAIN._replace(head_loss=0.05)] * 4
    units = build_real_units(read_plant_file(geheyan_path), [300, 0, 0, 0], traits)
    assert powers_mw(units[0], [100]) == pytest.approx([299.07], abs=0.01)
    for now_s in range(100, 600):
        for unit in units:
            unit.advance(now_s)
            unit.command(Order(unit.id, 300))
    share = (np.sqrt(1.2) - 1) / 0.1  # solves share = 1 - 0.05 share²
    assert [unit.power_mw for unit in units] == pytest.approx([300 * share] * 4)


def test_telemetry_is_periodic_late_and_noisy():
    unit = new_unit(200, period_s=3, noise=0, lag_s=5)
    unit.command(Order("u", 300))
    twin = new_unit(200, lag_s=5)
    twin.command(Order("u", 300))
    seen = readings(unit, range(11))
    assert [reading.at_s for reading in seen] == [0, 4, 7, 10]
    assert [reading.power_mw for reading in seen] == pytest.approx(powers_mw(twin, [0, 3, 6, 9]))
    noisy_mw = [reading.power_mw for reading in readings(new_unit(200), range(4000))]
    assert np.std(noisy_mw) == pytest.approx(0.3, rel=0.05)


def test_telemetry_on_change_reports_news_and_once_a_minute():
    unit = new_unit(200, on_change=True, noise=0)
    assert [reading.at_s for reading in readings(unit, range(130))] == [0, 61, 121]
    unit.command(Order("u", 205))
    changes_mw = np.diff([reading.power_mw for reading in readings(unit, range(130, 180))])
    assert len(changes_mw) == 2 and changes_mw.min() > 1.5
    unit.take_manual()
    assert readings(unit, [184])[0].manual


def test_a_start_and_a_stop_take_their_time_and_a_trip_takes_none():
    unit = new_unit(0, REFERENCE[3], offset=-0.01)
    unit.command(Order("u", 50))
    assert (powers_mw(unit, [242]), unit.state) == (0, "starting")
    assert (powers_mw(unit, [500]), unit.state) == (pytest.approx(50.3), "running")
    unit.command(Order("u", 0, run=False))
    falling_mw = powers_mw(unit, range(501, 690))
    assert unit.state == "stopping" and falling_mw[-1] == 0 and np.diff(falling_mw).min() > -7
    assert (powers_mw(unit, [800]), unit.state) == (0, "stopped")
    unit.command(Order("u", 50))
    unit.advance(1200)
    unit.command(Order("u", 60))
    unit.trip()
    unit.reset()
    assert (powers_mw(unit, [2000]), unit.state) == (0, "stopped")


def test_a_command_runs_out_and_a_derating_holds():
    unit = new_unit(200, dead_s=2)
    unit.command(Order("u", 300, valid_for_s=5))
    assert powers_mw(unit, [600]) == pytest.approx([225])
    unit.derated_mw = 210
    unit.feel(49.8)
    assert powers_mw(unit, [1200]) == pytest.approx([210], abs=0.01)


def test_draws_are_seeded_and_fill_the_stated_ranges():
    assert plant_traits(6) == [*REFERENCE, *REFERENCE[:2]]
    assert plant_traits(3, 1) == plant_traits(3, 1) != plant_traits(3, 2)
    rng = Random(0)
    drawn = np.array([random_traits(rng) for _ in range(2000)], dtype=float)
    least = Traits(1, 0.6, 5, 0.005, 1, 1, 60, 60, 1, 0.001, 0, -0.01, 0, 0)
    most = Traits(3, 1, 40, 0.01, 3, 4, 360, 180, 1, 0.001, 1, 0.01, 0.03, 0.05)
    assert drawn.min(axis=0) == pytest.approx(least, rel=0.02, abs=1e-4)
    assert drawn.max(axis=0) == pytest.approx(most, rel=0.02)
