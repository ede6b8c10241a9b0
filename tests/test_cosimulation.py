"""The public co-simulation, used as an engineer would."""

import math
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

import dispatcher
from dispatcher.control.controller import Controller
from dispatcher.control.inputs import LoadSource
from dispatcher.control.outputs import Feedback
from dispatcher.links.stamps import parse_stamp

START_S = 1_900_000_000.0
AT_500_MW = {"u1": 255, "u2": 245, "u3": 0, "u4": 0}


def telemetry(powers_mw=AT_500_MW):
    return [(f"units/{unit}/telemetry", {"power_mw": mw}) for unit, mw in powers_mw.items()]


def bodies(out, topic):
    return [body for each, body in out if each == topic]


@pytest.fixture
def sim(geheyan_path):
    return dispatcher.Cosimulation(geheyan_path)


def test_a_closed_loop_meets_the_load_with_no_clock_file_or_output(sim, monkeypatch, capsys):
    powers_mw, orders = dict(AT_500_MW), [("load/setpoint", 750)]
    with monkeypatch.context() as patch:
        for name in ("time", "monotonic", "clock_gettime"):
            patch.delattr(time, name)
        for second in range(200):
            out = dict(sim.step(START_S + second, telemetry(powers_mw) + orders))
            orders = []
            for unit in powers_mw:
                if command := out.get(f"units/{unit}/setpoint"):
                    powers_mw[unit] = command["power_mw"] if command["run"] else 0
    assert sum(powers_mw.values()) == pytest.approx(750, abs=0.1)
    assert not any(80 < mw < 180 for mw in powers_mw.values())
    command = out["units/u1/setpoint"]
    assert (command["seq"], parse_stamp(command["ts"])) == (200, START_S + 199)
    assert "status" not in out and "decision" not in out
    assert [path.name for path in sim.core.plant_file.path.parent.iterdir()] == ["geheyan.toml"]
    assert capsys.readouterr() == ("", "")


def test_each_setpoint_of_a_call_gets_its_decision_and_the_last_is_commanded(sim):
    loads = {"a": 510, "bad": -1, "b": 520}
    orders = [("load/setpoint", {"load_mw": mw, "id": name}) for name, mw in loads.items()]
    out = sim.step(START_S, orders + telemetry())
    decisions = bodies(out, "decision")
    assert [decision["request_id"] for decision in decisions] == ["a", "b"]
    (command,) = bodies(out, "units/u1/setpoint")
    assert command["target_mw"] == decisions[-1]["targets_mw"]["u1"]
    assert [refusal.cause for refusal in sim.refusals] == ["negative"]


@pytest.mark.parametrize("payload", [math.nan, "600", None, True, [600], b"\xff", {"load": 600}])
def test_a_bad_payload_is_refused_and_the_last_setpoint_stands(sim, payload):
    sim.step(START_S, [*telemetry(), ("load/setpoint", np.float32(500))])
    out = dict(sim.step(START_S + 1, [*telemetry(), ("load/setpoint", payload)]))
    assert "decision" not in out and out["units/u1/setpoint"]["target_mw"] == 255
    assert len(sim.refusals) == 1


@pytest.mark.parametrize("topic", ["load/setpont", "hydro/geheyan/head", "units/u9/telemetry"])
def test_a_topic_that_is_no_input_is_named(sim, topic):
    sim.step(START_S, [*telemetry(), (topic, 100)])
    (refusal,) = sim.refusals
    assert topic in refusal.detail


@pytest.mark.parametrize(
    ("time_s", "messages", "cause"),
    [
        (START_S - 1, [], "went back"),
        (START_S * 1000, [], "seconds since 1970"),
        (math.nan, [], "seconds since 1970"),
        ("noon", [], "seconds since 1970"),
        (START_S + 9, None, "a list of"),
        (START_S + 9, {"load/setpoint": 600}, "a pair"),
        (
            START_S + 9,
            [("mode/set", "hold"), ("head", {"ts": datetime.now(UTC)})],
            "head.*datetime",
        ),
    ],
)
def test_misuse_is_an_error_that_changes_nothing(sim, time_s, messages, cause):
    sim.step(START_S, [*telemetry(), ("load/setpoint", 500)])
    with pytest.raises(dispatcher.InputError, match=cause):
        sim.step(time_s, messages)
    assert "units/u1/setpoint" in dict(sim.step(START_S + 1, telemetry()))


@pytest.mark.parametrize("name", ["gateway", "sparkplug"])
def test_it_takes_native_topics_whatever_the_file_maps(name):
    path = Path(__file__).parents[1] / f"config/{name}.toml"
    sim = dispatcher.Cosimulation(path)
    stopped = dict.fromkeys(dispatcher.load_plant(path).unit_ids, 0)
    out = dict(sim.step(START_S, [*telemetry(stopped), ("load/setpoint", 0)]))
    assert out["decision"]["targets_mw"] == stopped


def test_feedback_is_published_with_the_capability(sim, monkeypatch):
    step, feedback = Controller.step, Feedback((360, 600), 10, 500, LoadSource.SETPOINT)
    monkeypatch.setattr(Controller, "step", lambda *args: step(*args)._replace(feedback=feedback))
    assert dict(sim.step(START_S, telemetry()))["capability"] == {
        "ranges_mw": [[0, 0], [10, 1200]],
        **{"regulation_mw": [360, 600], "ramp_mw_per_s": 10, "load_mw": 500, "source": "setpoint"},
    }


def test_an_error_in_the_cycle_holds_the_plant_and_is_logged(sim, monkeypatch, caplog):
    monkeypatch.setattr(Controller, "step", lambda *_: 1 / 0)
    (status,) = bodies(sim.step(START_S, telemetry()), "status")
    assert (status["state"], status["alarms"][0]["kind"]) == ("hold", "cycle_error")
    assert "ZeroDivisionError" in caplog.text
