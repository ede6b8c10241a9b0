"""Each rule of the guard, at its edge, and what a veto does to the plant."""

import ast
import inspect
from dataclasses import replace
from math import nan

import pytest

from dispatcher.control import guard, step
from dispatcher.control.guard import Passed, Scene, guarded
from dispatcher.control.inputs import Inputs, Mode, Reading, UnitState
from dispatcher.control.outputs import Command
from tests.support.rig import Rig, geheyan_with

FILE = geheyan_with()
STOP = {"power_mw": 0, "target_mw": 0, "run": False}


def at(power_mw, read_mw=None, **fields):
    """One step: the command to u1, and its reading, which by default agrees."""
    return {"power_mw": power_mw, "read_mw": power_mw if read_mw is None else read_mw} | fields


def stop(read_mw, **fields):
    return STOP | {"read_mw": read_mw} | fields


def quiet(read_mw, **fields):
    return {"power_mw": None, "read_mw": read_mw} | fields


def veto(*steps, file=FILE, **design):
    """The veto of the last step. Those before it must pass."""
    units = file.plant().units
    units = (replace(units[0], **design), *units[1:])
    memory, now_s, text = (Passed(),) * 4, 100.0, None
    for each in map(dict, steps):
        assert text is None
        now_s += each.pop("after_s", 1)
        power_mw, read_mw = each.pop("power_mw"), each.pop("read_mw")
        command = Command("u1", power_mw, each.pop("target_mw", 60), each.pop("run", True))
        mode, inhibited = each.pop("mode", Mode.AUTO), each.pop("inhibited", False)
        reading = Reading(read_mw, now_s - each.pop("age_s", 0), **each)
        scene = Scene(mode, inhibited, {"u1": reading}, units, now_s)
        memory, text = guarded(file, memory, [] if power_mw is None else [command], scene)
    return text


HOLD = {"mode": Mode.HOLD}
ON_CHANGE = geheyan_with(control={"on_change_timeout_s": 75})


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        # Authority.
        ([at(250, inhibited=True)], "may not be commanded now"),
        ([at(250, mode=Mode.ADVISORY)], "may not be commanded now"),
        ([at(250, age_s=10)], None),
        ([at(250, age_s=10.1)], "is silent"),
        ([at(250, manual=True)], "manual or unavailable"),
        ([stop(0, state=UnitState.UNAVAILABLE)], "manual or unavailable"),
        ([at(250, **HOLD)], "in hold"),
        ([at(250), at(250, **HOLD)], "in hold"),
        ([at(300), at(300, **HOLD)], "in hold"),
        ([at(180), at(180, **HOLD)], "in hold"),
        ([at(80), at(80, **HOLD)], "in hold"),
        ([stop(0), stop(0, **HOLD)], "in hold"),
        ([stop(0), at(10, 0, **HOLD)], "in hold"),
        ([at(100), stop(0, **HOLD)], "in hold"),
        ([at(100), at(105, after_s=6, **HOLD)], "in hold"),
        ([at(100), at(105, after_s=5, **HOLD)], None),
        ([at(180), at(180, 150, **HOLD)], None),
        ([at(180), at(180, 60, **HOLD)], None),
        ([at(180), at(181, 150, **HOLD)], "in hold"),
        ([at(250), at(245, max_mw=200, **HOLD)], None),
        ([at(199), at(198, max_mw=200, **HOLD)], None),
        ([at(197), at(196, max_mw=200, **HOLD)], "in hold"),
        # Limits.
        ([at(250, target_mw=100)], "rest at 100 MW"),
        ([at(250, target_mw=80.001)], "rest at 80.001 MW"),
        ([at(250, target_mw=179.999)], "rest at 179.999 MW"),
        ([at(250, target_mw=300.001)], "rest at"),
        ([at(250, target_mw=9.999)], "rest at"),
        *(([at(250, target_mw=mw)], None) for mw in (0, 10, 80, 180, 300)),
        ([at(250, target_mw=250, max_mw=249)], "rest at"),
        ([at(300.001)], "would be sent 300.001 MW"),
        ([at(-1)], "would be sent"),
        ([at(nan, 250)], "would be sent"),
        ([at(0)], None),
        ([at(250), at(250.5, max_mw=249)], "beyond its limits"),
        ([at(250), at(250, max_mw=249)], None),
        ([at(248), at(249, max_mw=249)], None),
        ([at(10), at(9.5)], "beyond its limits"),
        ([at(11), at(10)], None),
        ([at(8), at(8)], None),
        ([at(8), at(8.5)], None),
        ([at(250), quiet(260), at(260, max_mw=249)], None),
        # Rate.
        ([at(250), at(255)], None),
        ([at(250), at(255.01)], "jump from 250 to 255.01 MW"),
        ([at(250), at(244.99)], "jump"),
        ([at(250), at(260, after_s=4)], None),
        ([at(250), at(260.01, after_s=4)], "jump"),
        ([at(250), at(10, 0)], "jump"),
        ([at(272, 250)], None),
        ([at(272.1, 250)], "jump from 250 to 272.1 MW"),
        ([at(228, 250)], None),
        ([at(227.9, 250)], "jump"),
        ([at(300, 340)], None),
        ([stop(0), at(27, 0)], None),
        ([stop(0), at(27.1, 0)], "jump from 0 to"),
        ([at(250), at(250, 200, after_s=6)], "jump from 200"),
        ([at(250), at(200, after_s=6)], None),
        ([at(250), quiet(200), at(200)], None),
        ([at(250), quiet(0), at(250, 0)], None),
        ([at(250), quiet(250), at(200, 250)], "jump"),
        ([at(250), quiet(0, after_s=0.1), at(260, 0, after_s=0.1)], None),
        ([at(10), at(30)], None),
        ([at(10), at(60, 10)], "jump"),
        ([at(32), at(45)], "jump"),
        ([at(300), at(200, max_mw=200)], None),
        ([at(300), at(192.6, 150, max_mw=200)], None),
        ([at(300), at(192.4, 150, max_mw=200)], "jump"),
        ([at(300), at(200, 290, max_mw=200)], "jump"),
        ([at(300), at(268.1, 290, max_mw=200)], None),
        ([at(300), at(267.9, 290, max_mw=200)], "jump"),
        ([at(300), at(80, max_mw=150)], None),
        ([at(300), at(80, max_mw=181)], None),
        ([at(300), at(80, max_mw=183)], "jump"),
        ([at(300), at(294)], "jump"),
        # Zones.
        ([at(100), at(100)], "stay at 100 MW, inside a zone"),
        ([at(100), at(100, after_s=0.5)], "inside a zone"),
        ([at(100), at(100, after_s=0.4)], None),
        ([at(100), quiet(100), at(100)], None),
        ([at(100), at(100, after_s=6)], None),
        ([at(100), at(101)], None),
        # Stops.
        ([stop(0, power_mw=10)], "yet to give power"),
        ([stop(0, target_mw=10)], "yet to give power"),
        ([stop(31)], None),
        ([stop(31.1)], "stopped at 31.1 MW"),
        ([stop(-250)], "stopped at"),
        ([at(10), stop(10)], None),
        ([at(31, 40), stop(10)], None),
        ([at(250), stop(0)], "on one reading"),
        ([at(250), quiet(0), stop(0)], None),
        ([at(250), quiet(31), stop(0)], None),
        ([at(250), quiet(0), quiet(250), stop(0)], "on one reading"),
        ([at(250), quiet(-250), stop(0)], "on one reading"),
        ([at(250), quiet(0), stop(0, age_s=3, after_s=3)], "on one reading"),
        ([at(250), quiet(0), stop(0, age_s=4, after_s=4)], None),
    ],
)
def test_rules(steps, words):
    text = veto(*steps)
    assert text is None if words is None else text.startswith("u1 ") and words in text


def test_rules_that_follow_the_plant_file():
    assert "may not" in veto(at(250), file=geheyan_with(u1={"in_service": False}))
    assert veto(at(250, age_s=75), file=ON_CHANGE) is None
    assert "silent" in veto(at(250, age_s=76), file=ON_CHANGE)
    for keys in ({"follow_tolerance_mw": 10}, {"noise_mw": 5}):
        assert veto(stop(45), file=geheyan_with(keys)) is None
        assert "stopped at" in veto(stop(45.1), file=geheyan_with(keys))
    for design in ({"zones_mw": ((5, 60),)}, {"min_mw": 0, "zones_mw": ((0, 60),)}):
        assert veto(stop(0), at(60, 0), stop(81), **design) is None
        assert "stopped at" in veto(stop(81.1), **design)
    assert "stopped at" in veto(stop(32), zones_mw=((10, 50),))
    slow = geheyan_with(control={"cycle_s": 4})
    assert veto(at(200), at(240, after_s=12), file=slow) is None
    assert veto(at(252, 200), file=slow) is None


def test_commands_that_belong_to_no_reading_or_no_unit():
    scene = Scene(Mode.AUTO, False, {}, FILE.plant().units, 0.0)
    command, memory = Command("u1", 0, 0, False), (Passed(),) * 4
    assert guarded(FILE, memory, [command], scene) == (memory, "u1 is silent")
    assert guarded(FILE, memory, [command] * 2, scene) == (memory, "a unit has two commands")
    stranger = command._replace(unit_id="u9")
    assert guarded(FILE, memory, [stranger], scene)[1] == "u9 is not a unit of this plant"


def test_a_veto_sends_nothing_and_holds_the_plant_until_the_mode_is_set(monkeypatch):
    rig = Rig([255, 245, 0, 0])
    rig.ask(500)
    with monkeypatch.context() as patch:
        patch.setattr(step, "command_of", lambda unit, _: Command(unit.spec.id, 0, 0, False))
        outputs = rig.controller.step(Inputs(rig.readings), rig.now_s + 0.5)
    assert (outputs.commands, outputs.status.state) == ((), Mode.HOLD)
    assert "u1 would be stopped at 255 MW" in outputs.status.reason
    rig.restart()
    status = rig.controller.step(Inputs({}), rig.now_s).status
    assert (status.state, [alarm.kind for alarm in status.alarms]) == (Mode.HOLD, ["guard"])
    rig.controller.set_mode(Mode.AUTO)
    assert len(rig.run(1).commands) == 4


def test_it_imports_only_the_controllers_message_types():
    nodes = ast.walk(ast.parse(inspect.getsource(guard)))
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert {name for name in modules if name.startswith("dispatcher.control")} == {
        "dispatcher.control.inputs",
        "dispatcher.control.outputs",
    }
