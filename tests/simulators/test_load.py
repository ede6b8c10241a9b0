import asyncio
from itertools import islice, pairwise

import pytest

from dispatcher.plant.file import read_plant_file
from simulators import load
from simulators.load import Step, run_load, synthetic_steps
from tests.support.brokers import DaemonProcess, Embedded, any_broker  # noqa: F401
from tests.support.simulators import sim_process
from tests.support.wire import DaemonThread, Wire

# Table 3 of Liu, Nguyen, Cai and Jiang (2012), CC BY 3.0.
TABLE_3 = """\
Date,Unit 1,Unit 2,Unit 3,Unit 4,Load (MW)
2006-3-23 10:30,0,76.5,78.9,0,155.4
2006-3-23 10:31,0,80.9,78.9,0,159.8
2006-3-23 10:32,0,81.9,78.9,0,160.8
2006-3-23 10:33,0,80.9,78.9,0,159.8
"""
LOADS_MW = [155.4, 159.8, 160.8, 159.8]


def play_table_3(plant_path, broker, tolerance_mw):
    """The load source comes first, then the daemon, then the plant. Returns what was said."""
    log_path = plant_path.with_name("table-3.csv")
    log_path.write_text(TABLE_3)
    env = broker.environ | {
        "DISPATCHER_POLICY__LOAD_TOLERANCE_MW": tolerance_mw,
        "DISPATCHER_CONTROL__CYCLE_S": 0.2,
        "DISPATCHER_CONTROL__SETTLE_S": 0,  # played this fast, the rows are one moving load
    }
    with (
        Wire(broker) as wire,
        sim_process("load", plant_path, log_path, "--speed", 120, env=env) as source,
    ):
        source.wait_for_log("waiting for the dispatcher")
        with (
            DaemonProcess(plant_path, broker, env=env),
            sim_process("plant", plant_path, "--from", "0,76.5,78.9,0", env=env) as plant,
        ):
            assert source.wait() == 0, source.log
            wire.wait("units/u2/setpoint", since=wire.mark())
            assert plant.stop() == 0, plant.log
        printed = source.log
    assert [
        float(line.split()[0]) for line in printed.splitlines() if " MW: u1" in line
    ] == LOADS_MW
    decisions = wire.bodies("decision")
    commands = [heard.body for heard in wire.commands()]
    targets_mw = [mw for decision in decisions for mw in decision["targets_mw"].values()]
    targets_mw += [command["target_mw"] for command in commands]
    assert [mw for mw in targets_mw if 80 < mw < 180] == []
    return wire, {decision["load_mw"]: decision for decision in decisions}


def test_table_3_starts_no_unit_with_a_tolerance_of_1_mw(geheyan_path, any_broker):  # noqa: F811
    wire, by_load = play_table_3(geheyan_path, any_broker, 1)
    assert {decision["starts"] for decision in wire.bodies("decision")} == {0}
    for name in ("u1", "u4"):
        assert {command["run"] for command in wire.bodies(f"units/{name}/setpoint")} == {False}
        assert {report["state"] for report in wire.bodies(f"units/{name}/telemetry")} == {"stopped"}
    assert by_load[160.8]["targets_mw"] == {"u1": 0, "u2": 80, "u3": 80, "u4": 0}


def test_table_3_starts_a_third_unit_without_a_tolerance(geheyan_path):
    with Embedded() as broker:
        _, by_load = play_table_3(geheyan_path, broker, 0)
    assert sum(mw > 0 for mw in by_load[160.8]["targets_mw"].values()) == 3
    assert by_load[160.8]["shortfall_mw"] == 0


def test_a_refused_setpoint_is_reported_and_the_rest_are_played(geheyan_path, monkeypatch):
    units = dict.fromkeys(("u1", "u2", "u3", "u4"), 0)
    answers = []

    def answered(step, answer):
        answers.append(answer and answer.load_mw)
        monkeypatch.setattr(load, "TRIES", 1 if len(answers) == 1 else 30)

    with Embedded() as broker, Wire(broker, units=units), DaemonThread(geheyan_path, broker):
        plant_file = read_plant_file(geheyan_path, broker.environ)
        steps = [Step(500, 0), Step(99_999, 0), Step(650, 0), Step(650, 0)]
        asyncio.run(run_load(plant_file, asyncio.Event(), steps, answered=answered))
    assert answers == [500, None, 650, 650]


def test_the_synthetic_load_is_seeded_and_keeps_to_the_step_limit(geheyan_path):
    plant_file = read_plant_file(geheyan_path, {"DISPATCHER_SETPOINT__MAX_STEP_MW": "50"})

    def loads_mw(seed):
        return [step.load_mw for step in islice(synthetic_steps(plant_file, seed), 300)]

    assert loads_mw(1) == loads_mw(1) != loads_mw(2)
    assert max(abs(new - old) for old, new in pairwise([0, *loads_mw(1)])) <= 50
    assert 900 < max(loads_mw(1)) <= 1200


@pytest.mark.parametrize(
    ("args", "text"),
    [
        (("load", "missing.csv"), "missing.csv"),
        (("load", "--speed", "0"), "--speed"),
        (("plant", "--from", "1;2"), "such as 255,245,0,0"),
        (("plant", "--from", "0,0,0,nan"), "u4 cannot begin"),
        (("plant", "--lag", "inf"), "finite"),
    ],
)
def test_bad_input_is_named_before_anything_connects(sim, geheyan_path, args, text):
    result = sim(args[0], geheyan_path, *args[1:])
    assert result.status == 2
    assert text in result.err
