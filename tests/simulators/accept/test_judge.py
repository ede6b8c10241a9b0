"""Each measure is right by hand, and each target fails a program that has its fault."""

import math
from dataclasses import replace

import numpy as np
import pytest

from dispatcher.plant.file import parse_plant, read_plant_file
from simulators.accept import measures as m
from simulators.accept.bench import EPOCH_S, Steps, Trace
from simulators.accept.judge import judge, play_plc
from simulators.accept.plc import PlcProgram
from simulators.accept.scenarios import Scenarios, with_frequency
from tests.support.brokers import ROOT


def test_measures_by_hand(scenarios):
    u1_mw = [60, 80, 130, 179, 180, 150, 200, 0]  # up, half-way back, up again, and a trip
    outputs_mw = np.array([[mw, 300, 0, 0] for mw in u1_mw], dtype=float)
    setup = replace(scenarios["step"].setup, load_mw=Steps.of((-1, 360), (0, 480)))
    time_s, travel_mw = 100.0 * np.arange(8), np.array([5, 6, 8, 9, 9, 9, 9, 20.0])
    trace = Trace(setup, time_s, np.full(8, 480.0), outputs_mw, outputs_mw, travel_mw, 1, 0, (), ())
    assert m.MEAN_ERROR.of(trace) == (120 + 100 + 50 + 1 + 0 + 30 + 20 + 180) / 8
    assert (m.WEAR.of(trace), m.ZONE_TIME.of(trace), m.RISE.of(trace)) == (2 + 1, 300, 300)
    assert (m.EXCURSION.of(trace), m.STEADY_ERROR.of(trace), m.PEAK.of(trace)) == (60, 180, 140)
    assert (m.GATE_TRAVEL.of(trace), m.HUNTING.of(trace)) == (15, 14)
    steady = replace(trace, outputs_mw=np.tile([255.0, 245, 0, 0], (8, 1)))
    assert m.WATER.of(steady) == pytest.approx(518 * 3600 / 500)


class Faulty:
    """The PLC program, with `spoil(seconds, unit id, command)` let loose on each command."""

    def __init__(self, setup, spoil, alarm=None):
        file = with_frequency(setup.file)
        self.plc, self.spoil = PlcProgram(file, setup.initial_mw), spoil
        self.alarms = [{"kind": alarm, "unit": None, "text": "Oh."}] if alarm else []

    def step(self, now_s, messages):
        sent = self.plc.step(now_s, [("frequency", {"frequency_hz": 50}), *messages])
        for topic, command in sent:
            command |= self.spoil(now_s - EPOCH_S, topic.split("/")[1], command["power_mw"]) or {}
        return [*sent, ("status", {"alarms": self.alarms})]


def failed(scenario, spoil=lambda *_: None, alarm=None):
    outcome = judge(scenario, lambda _: Faulty(scenario.setup, spoil, alarm))
    names = {finding.name for finding in outcome.findings if finding.passed is False}
    assert outcome.verdict == ("fail" if names else "pass")
    return names


def test_the_plc_itself_passes_a_step_but_not_the_targets_that_are_to_beat_it(scenarios):
    assert failed(scenarios["step"]) == set()
    assert failed(scenarios["crossing"]) == {"excursion"}
    assert failed(Scenarios(scenarios.file, hours=0.2)["agc-crossing"]) == {"mean error"}


def wobble(at_s, unit_id, power_mw):
    """Two units hunt against each other, which the total hardly shows."""
    return {"power_mw": power_mw + {"u2": 6, "u3": -6}.get(unit_id, 0) * math.sin(at_s / 20)}


FAULTS = {
    "steady error": ("step", lambda at_s, _, mw: {"power_mw": min(mw, 275)}),
    "gate travel at rest": ("step", wobble),
    "time in a zone": (
        "zone-edge",
        lambda at_s, _, mw: {"power_mw": 180 if 180 < mw < 260 else mw},
    ),
    "starts called off": ("slow-start", lambda at_s, _, mw: {"run": False} if at_s == 50 else None),
    "last error": ("frequency-low", lambda at_s, _, mw: {"power_mw": 275}),
    "peak response": ("frequency-event", lambda at_s, _, mw: {"power_mw": mw + 15 * (at_s > 0)}),
}


@pytest.mark.parametrize("measure", FAULTS)
def test_a_fault_fails_its_measure(scenarios, measure):
    name, spoil = FAULTS[measure]
    assert measure in failed(scenarios[name], spoil)


def test_a_cancelled_droop_fails(scenarios):
    cancel = lambda at_s, _, mw: {"power_mw": mw - 10 * (at_s > 0)}  # noqa: E731
    assert failed(scenarios["frequency-event"], cancel) == {"peak response"}


def test_crossing_to_and_fro_fails_on_wear_travel_and_water(scenarios):
    def to_and_fro(at_s, unit_id, power_mw):
        return {"power_mw": 40} if unit_id == "u1" and at_s % 400 > 200 else None

    scenario = Scenarios(scenarios.file, hours=0.3)["agc-crossing"]
    assert failed(scenario, to_and_fro) >= {"crossings and starts", "gate travel", "water"}


def test_any_alarm_fails_but_the_notice_of_a_real_frequency_event(scenarios):
    assert "alarms" in failed(scenarios["step"], alarm="frequency")
    assert "alarms" not in failed(scenarios["frequency-low"], alarm="frequency")
    assert "alarms" in failed(scenarios["frequency-low"], alarm="shortfall")


def test_geheyan_gets_the_stated_loads(scenarios):
    steps = {
        "step": [1000, 1100],
        "zone-edge": [600, 700],
        "crossing": [960, 990],
        "frequency-low": [1100, 1000],
        "head-loss": [1000, 1130],
        "on-change": [600, 1000],
        "slow-start": [600, 800],
    }
    assert {name: list(scenarios[name].setup.load_mw.values) for name in steps} == steps
    signal = scenarios["agc-start"].setup.load_mw
    assert (signal.values[0], signal.time_s[1]) == (900, 4)
    assert np.diff(signal.values).std() == pytest.approx(3, rel=0.05)


def test_every_scenario_suits_the_small_plant():
    scenarios = Scenarios(read_plant_file(ROOT / "config/small-plant.toml"), hours=0.1, seed=3)
    for name in scenarios.names:
        trace = play_plc(scenarios[name].setup)
        assert np.abs(trace.error_mw[-60:]).mean() < 0.02 * 43, name


def test_what_a_plant_cannot_do_is_skipped_and_its_limits_on_the_load_are_left_out():
    document = {
        "plant": {"name": "lone", "step_mw": 1},
        "curves": {"c": {"points": [[10, 45], [300, 304]]}},
        "units": [{"id": "u1", "curve": "c"}],
        "setpoint": {"max_step_mw": 1},
        "river": {"max_discharge_m3s": 100},
    }
    scenarios = Scenarios(parse_plant(document))
    skipped = [name for name in scenarios.names if scenarios[name].setup is None]
    assert skipped == ["zone-edge", "crossing", "slow-start"]
    assert judge(scenarios["crossing"]).verdict == "skipped"
    # The file's mode is advisory, too.
    assert judge(scenarios["step"]).runs.dispatcher.total_mw[-1] == pytest.approx(275, abs=2)
