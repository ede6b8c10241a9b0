"""Every check must pass the real controller and catch a broken one, in the same scenario."""

import ast
import tomllib
from copy import deepcopy
from pathlib import Path

import pytest

from dispatcher.control.controller import Controller
from dispatcher.control.inputs import Setpoint, UnitState
from dispatcher.control.outputs import Alarm, AlarmKind
from dispatcher.plant.example import example_path
from dispatcher.plant.file import parse_plant
from simulators import soak
from simulators.soak.run import CHECKS, run
from simulators.soak.scenario import Event, Kind, Scenario
from simulators.unit import Dynamics

PLANT = tomllib.loads(example_path().read_text(encoding="utf-8")) | {
    "plant": {"name": "test", "step_mw": 1},
    "setpoint": {"max_age_s": 60, "restore_within_s": 100},
    "frequency": {"nominal_hz": 50},
}
PLANT["units"][0]["must_run"] = True
PLANT["units"][3]["min_up_s"] = 200


def load(at_s, load_mw):
    return [Event(at_s, Kind.LOAD, load_mw)]


def fault(at_s, until_s, kind, unit=None, value=0.1):
    return [Event(at_s, kind, value, unit), Event(until_s, kind, unit=unit, ends=True)]


# Each story begins with 875 MW on three units.
CROSSING = load(10, 971) + load(80, 975)
BRIEF_START = load(10, 971) + load(60, 800)
ALL_OFF = load(10, 0)
RISE = load(20, 1100)
MANUAL = fault(10, 400, Kind.MANUAL, 1, 0.9) + load(20, 800)
SILENCE = fault(10, 400, Kind.SILENCE, 1)
TRIP = fault(10.5, 400, Kind.TRIP, 1)
STUCK = fault(10, 200, Kind.STUCK, 1) + load(20, 500)
DERATING = fault(10, 400, Kind.DERATING, 1, 0.8)
ADVISORY = fault(10, 100, Kind.ADVISORY)
RESTART_ON_HOLD = fault(10, 100, Kind.HOLD) + fault(20, 30, Kind.RESTART)
LOW_FREQUENCY = fault(10, 50, Kind.FREQUENCY) + load(20, 800)
RETAINED = [Event(10, Kind.BAD_SETPOINT, 0.0)]


def scenario(story):
    events = sorted(load(1, 875) + story, key=lambda event: event.at_s)
    return Scenario(0, deepcopy(PLANT), [Dynamics()] * 4, [295, 295, 285, 0], events, 800)


def broken(*, told=None, says=None, **methods):
    """A controller whose inputs, outputs or methods are tampered with."""

    def step(self, inputs, now_s):
        outputs = Controller.step(self, told(inputs, now_s) if told else inputs, now_s)
        return says(outputs) if says else outputs

    return type("Broken", (Controller,), {"step": step, **methods})


def commanding(change):
    return broken(says=lambda out: out._replace(commands=tuple(map(change, out.commands))))


def reading(change):
    def told(inputs, now_s):
        return inputs._replace(readings={k: change(v, now_s) for k, v in inputs.readings.items()})

    return broken(told=told)


def alarming(alarms):
    return broken(says=lambda out: out._replace(status=out.status._replace(alarms=alarms)))


def believing(control=(), **unit_keys):
    """A controller with the wrong plant file."""
    document = deepcopy(PLANT)
    document["control"].update(control)
    for unit in document["units"]:
        unit.update(unit_keys)
    return lambda _, planners: Controller(parse_plant(document), planners)


def uncoordinated(plant_file, planners):
    """Every running unit heads for its target at full rate."""
    powers_mw = {}

    def change(command):
        last_mw = powers_mw.get(command.unit_id) or command.power_mw
        step_mw = min(max(command.target_mw - last_mw, -5), 5)
        powers_mw[command.unit_id] = last_mw + step_mw
        return command._replace(power_mw=last_mw + step_mw)

    return commanding(change)(plant_file, planners)


def hands_on_a_silent_share(value, now_s):
    lost = value._replace(power_mw=0.0, at_s=now_s, state=UnitState.UNAVAILABLE)
    return lost if now_s - value.at_s > 5 else value


def misses_trips(value, now_s):
    running = value._replace(power_mw=295.0, state=UnitState.RUNNING)
    return running if value.state is UnitState.UNAVAILABLE else value


def aims_low(self, setpoint, now_s):
    return Controller.offer(self, Setpoint(setpoint.load_mw * 0.98), now_s)


def forgets_the_mode(self, data, now_s):
    Controller.restore(self, data | {"mode": "auto"}, now_s)


BLAME = (Alarm(AlarmKind.NOT_FOLLOWING, "u1 is to blame.", "u1"),)
CASES = [
    ("targets", "in zone", CROSSING, believing(zones_mw=[[80, 150]])),
    ("targets", "outside 10 to", DERATING, reading(lambda r, _: r._replace(max_mw=None))),
    ("authority", "in manual", MANUAL, reading(lambda r, _: r._replace(manual=False))),
    ("authority", "silent", SILENCE, reading(lambda r, now_s: r._replace(at_s=now_s))),
    ("authority", "unavailable", TRIP, reading(misses_trips)),
    ("authority", "advisory", ADVISORY, broken(set_mode=lambda *_: None)),
    ("authority", "hold", RESTART_ON_HOLD, broken(restore=forgets_the_mode)),
    ("ramps", "ramps 5 a cycle", RISE, believing(ramp_mw_per_s=6.5)),
    ("starts and stops", "minimum time", BRIEF_START, believing(min_up_s=0)),
    ("starts and stops", "must run", ALL_OFF, believing(must_run=False)),
    (
        "starts and stops",
        "was stopped at",
        ALL_OFF,
        commanding(lambda c: c._replace(run=c.target_mw > 0)),
    ),
    (
        "frequency",
        "moved by -",
        LOW_FREQUENCY,
        broken(told=lambda i, _: i._replace(frequency=None)),
    ),
    (
        "dwelling",
        "has been in zone",
        CROSSING,
        commanding(lambda c: c._replace(power_mw=min(c.power_mw, 130))),
    ),
    ("crossing", "where it can do 5", CROSSING, believing(ramp_mw_per_s=4.5)),
    ("balance", "total is off", CROSSING, uncoordinated),
    ("load", "has missed", RISE, broken(offer=aims_low)),
    ("load", "has missed", SILENCE, reading(hands_on_a_silent_share)),
    ("takeover", "others are to give", TRIP, reading(misses_trips)),
    ("recovery", "total misses", RISE, broken(offer=aims_low)),
    ("recovery", "alarm is left", RISE, alarming(BLAME)),
    ("status", "ignored its commands", STUCK, believing({"follow_timeout_s": 90})),
    ("status", "silent for", SILENCE, alarming(())),
    ("status", "is sound", RISE, alarming(BLAME)),
    ("setpoints", "was accepted", RETAINED, broken(offer=aims_low)),
    ("crash", "ZeroDivisionError", RISE, broken(says=lambda _: 1 / 0)),
]


@pytest.mark.parametrize(
    ("name", "text", "story", "controller"), CASES, ids=[f"{c[0]}: {c[1]}" for c in CASES]
)
def test_a_check_catches_a_broken_controller(name, text, story, controller):
    assert run(scenario(story)).failure is None
    checks = [check for check in CHECKS if check.name == name]
    failure = run(scenario(story), new_controller=controller, checks=checks).failure
    assert failure is not None
    assert failure.check == name
    assert text in failure.text


def test_every_check_has_a_case():
    assert {check.name for check in CHECKS} <= {case[0] for case in CASES}


def test_the_checks_import_only_message_types_from_the_dispatcher():
    folder = Path(soak.__file__).parent
    paths = [*folder.glob("checks/*.py"), folder / "spec.py", folder / "world.py"]
    imported = {
        node.module if isinstance(node, ast.ImportFrom) else node.names[0].name
        for path in paths
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom)
    }
    assert {name for name in imported if name.startswith("dispatcher")} == {
        "dispatcher.control.inputs",
        "dispatcher.control.outputs",
    }
