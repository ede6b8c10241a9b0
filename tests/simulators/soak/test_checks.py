"""Every check must pass the real controller and catch a broken one, in the same scenario."""

import ast
from pathlib import Path

import pytest

from dispatcher.control.inputs import LoadSource, Mode, Reset, Schedule, Setpoint, UnitState
from dispatcher.control.outputs import Alarm, AlarmKind, Command
from simulators import soak
from simulators.soak.events import Kind
from simulators.soak.run import CHECKS, run
from simulators.soak.scenario import Scenario
from tests.support.stories import (
    Tampered,
    alarming,
    believing,
    broken,
    commanding,
    deaf_to,
    fault,
    load,
    once,
    reading,
    story,
)

RIVER = {"min_discharge_m3s": 400, "max_discharge_m3s": 1000}
SLOW_RIVER = RIVER | {"max_rise_m3s_per_h": 3600, "max_fall_m3s_per_h": 3600}
TWO_DROPS = once(20.5, Kind.DROP, 1) + load(40, 1100) + once(250.5, Kind.DROP, 1)

CROSSING = story(load(10, 971) + load(80, 975))
TWO_CROSSINGS = story(load(10, 900), initial_mw=(225, 225, 225, 225))
BRIEF_START = story(load(10, 971) + load(60, 800), 500)
ALL_OFF = story(load(10, 0))
RISE = story(load(20, 1100))
MANUAL = story(fault(10, 100, Kind.MANUAL, 1, 0.9) + load(20, 800))
SILENCE = story(fault(10, 400, Kind.SILENCE, 1), 700)
TRIP = story(fault(10.5, 100, Kind.TRIP, 1), 500)
STUCK = story(fault(10, 200, Kind.STUCK, 1) + load(20, 500), 800)
NO_STOP = story(fault(5, 600, Kind.FAILED_STOP, 2) + load(10, 0) + once(1100, Kind.RESET, 2), 1300)
DERATING = story(fault(10, 100, Kind.DERATING, 1, 0.8))
ADVISORY = story(fault(10, 100, Kind.ADVISORY))
RESTART = story(fault(30, 35, Kind.RESTART))
RESTART_ON_HOLD = story(fault(10, 100, Kind.HOLD) + fault(20, 30, Kind.RESTART))
LOW_FREQUENCY = story(fault(10, 50, Kind.FREQUENCY) + load(20, 800))
RETAINED = story(once(10, Kind.BAD_SETPOINT, value=0.0))
REVERSED = story(fault(30, 90, Kind.REVERSED, 1))
DROPOUT = story(fault(30, 40, Kind.DROPOUT, 1))
FALSE_METER = story(fault(30, 100, Kind.FALSE_METER), meter={"timeout_s": 10})
DROP_IN_OUTAGE = story(fault(20, 30, Kind.OUTAGE) + once(25, Kind.DROP, 1) + load(60, 1100), 500)
LOCKOUT = story(
    TWO_DROPS
    + once(280, Kind.CLOCK_STEP)
    + fault(360, 365, Kind.RESTART)
    + fault(400, 405, Kind.TAKEOVER)
    + once(500, Kind.RESET, 1),
    800,
)
SCHEDULED = story(
    once(10, Kind.SCHEDULE) + once(15, Kind.SOURCE, value=0.9) + once(700, Kind.SOURCE), 1100
)
RESERVE = story([], control={"spinning_reserve_mw": 100})
ALL_IN_MANUAL = story(
    fault(5, 400, Kind.MANUAL, 0, 0.9) + load(10, 200),
    700,
    (295, 0, 0, 0),
    control={"spinning_reserve_mw": 100},
)
NEW_ZONE = story(load(10, 740) + once(60, Kind.RELOAD, value=0.9))
LOW_LOAD = story(load(10, 200), river=RIVER)
EDGES_IN_SLOW_RIVER = story(load(10, 440), 1200, (180, 180, 180, 0), river=SLOW_RIVER)
FAST_FALL = story(load(60, 450), 900, river=SLOW_RIVER)


def uncoordinated(plant_file, planners):
    """Every running unit heads for its target at full rate."""
    powers_mw = {}

    def change(command):
        last_mw = powers_mw.get(command.unit_id) or command.power_mw
        step_mw = min(max(command.target_mw - last_mw, -5), 5)
        powers_mw[command.unit_id] = last_mw + step_mw
        return command._replace(power_mw=last_mw + step_mw)

    return commanding(change)(plant_file, planners)


def swaps_two_at_once(plant_file, planners):
    """Two units go down through their zones, and the other two make up for them."""
    steps = dict.fromkeys(("u1", "u2", "u3", "u4"), 0)

    def change(command):
        steps[command.unit_id] += 1
        moved_mw = min(4 * steps[command.unit_id], 60) * (1 if command.unit_id < "u3" else -1)
        return command._replace(power_mw=225 + moved_mw)

    return commanding(change)(plant_file, planners)


def hands_on_a_silent_share(value, now_s):
    lost = value._replace(power_mw=0.0, at_s=now_s, state=UnitState.UNAVAILABLE)
    return lost if now_s - value.at_s > 5 else value


def misses_trips(value, now_s):
    running = value._replace(power_mw=295.0, state=UnitState.RUNNING)
    return running if value.state is UnitState.UNAVAILABLE else value


def believes_any_loss(value, now_s):
    return (
        value._replace(power_mw=0.0, state=UnitState.UNAVAILABLE) if value.power_mw < -5 else value
    )


def stops_on_one_zero(plant_file, planners):
    zeros = set()

    def told(inputs, now_s):
        zeros.clear()
        zeros.update(name for name, value in inputs.readings.items() if value.power_mw == 0)
        return inputs

    def says(outputs):
        stops = [Command(name, 0, 0, False) for name in zeros]
        return outputs._replace(commands=(*outputs.commands, *stops))

    return broken(told=told, says=says)(plant_file, planners)


def runs_all(plant_file, planners):
    def says(outputs):
        commands = [Command(name, 10, 10, True) for name in ("u2", "u4")]
        return outputs._replace(commands=(*commands, *outputs.commands))

    return broken(says=says)(plant_file, planners)


def aims_low(order):
    return Setpoint(order.load_mw * 0.98) if isinstance(order, Setpoint) else order


def after_a_restart(order):
    return broken(restored=lambda real, now_s: real.obey(order, now_s))


def ignores_reloads(plant_file, planners):
    controller = broken()(plant_file, planners)
    controller.reload = lambda _: None
    return controller


BLAME = alarming((Alarm(AlarmKind.NOT_FOLLOWING, "u1 is to blame.", "u1"),))
CASES = [
    ("guard", "A veto", RISE, alarming((Alarm(AlarmKind.GUARD, "A veto."),))),
    ("targets", "in zone", CROSSING, believing(units={"zones_mw": [[80, 150]]})),
    ("targets", "in zone (228", NEW_ZONE, ignores_reloads),
    ("targets", "outside 10 to", DERATING, reading(lambda r, _: r._replace(max_mw=None))),
    ("authority", "in manual", MANUAL, reading(lambda r, _: r._replace(manual=False))),
    ("authority", "silent", SILENCE, reading(lambda r, now_s: r._replace(at_s=now_s))),
    ("authority", "unavailable", TRIP, reading(misses_trips)),
    ("authority", "advisory", ADVISORY, deaf_to(Mode)),
    ("authority", "hold", RESTART_ON_HOLD, after_a_restart(Mode.AUTO)),
    ("ramps", "ramps 5 a cycle", RISE, believing(units={"ramp_mw_per_s": 6.5})),
    ("starts and stops", "minimum time", BRIEF_START, believing(units={"min_up_s": 0})),
    ("starts and stops", "must run", ALL_OFF, believing(units={"must_run": False})),
    (
        "starts and stops",
        "stopped at",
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
    ("crossing", "where it can do 5", CROSSING, believing(units={"ramp_mw_per_s": 4.5})),
    ("balance", "is outside", CROSSING, uncoordinated),
    ("turns", "2 units are in one", TWO_CROSSINGS, swaps_two_at_once),
    ("load", "total misses", RISE, broken(ordered=aims_low)),
    ("load", "total misses", SILENCE, reading(hands_on_a_silent_share)),
    ("reserve", "with no alarm", RESERVE, believing()),
    (
        "reserve",
        "u4 could run",
        RESERVE,
        lambda _, planners: Tampered(
            believing()(_, planners),
            says=lambda out: out._replace(
                status=out.status._replace(alarms=(Alarm(AlarmKind.RESERVE, "Short."),))
            ),
        ),
    ),
    ("takeover", "others are to give", TRIP, reading(misses_trips)),
    ("recovery", "total misses", RISE, broken(ordered=aims_low)),
    ("recovery", "alarm is left", RISE, BLAME),
    ("river", "outside 400 to 1000", LOW_LOAD, believing()),
    ("river pace", "changed by -", FAST_FALL, believing(river=RIVER)),
    ("signals", "u2 was stopped", DROPOUT, stops_on_one_zero),
    ("signals", "u4 was started", REVERSED, reading(believes_any_loss)),
    ("signals", "u2 has no alarm", REVERSED, alarming(())),
    ("signals", "meter has no alarm", FALSE_METER, alarming(())),
    ("stillness", "daemon restart", RESTART, after_a_restart(Setpoint(800))),
    ("lockout", "at once told to run", DROP_IN_OUTAGE, runs_all),
    ("lockout", "before its retry", DROP_IN_OUTAGE, believing(control={"retry_s": 40})),
    ("lockout", "is not locked out", LOCKOUT, after_a_restart(Reset("u2"))),
    ("lockout", "still locked out", LOCKOUT, deaf_to(Reset)),
    ("lockout", "after 0 failures", RISE, alarming((Alarm(AlarmKind.LOCKED_OUT, "Out.", "u1"),))),
    ("back-off", "was tried after", NO_STOP, believing(control={"retry_s": 50})),
    ("source", "has had no decision", SCHEDULED, deaf_to(LoadSource)),
    ("source", "alarm is false", SCHEDULED, deaf_to(Schedule)),
    ("status", "ignored its commands", STUCK, believing(control={"follow_timeout_s": 45})),
    ("status", "silent for", SILENCE, alarming(())),
    ("status", "is sound", RISE, BLAME),
    ("quiet", "is sound", RISE, alarming((Alarm(AlarmKind.SHORTFALL, "Short."),))),
    ("orders", "was accepted", RETAINED, broken(ordered=aims_low)),
    ("crash", "ZeroDivisionError", RISE, broken(says=lambda _: 1 / 0)),
]
STORIES = {name: value for name, value in globals().items() if isinstance(value, Scenario)}


@pytest.mark.parametrize("name", STORIES)
def test_the_real_controller_passes(name):
    assert run(STORIES[name]).failure is None


@pytest.mark.parametrize(
    ("name", "text", "scenario", "controller"), CASES, ids=[f"{c[0]}: {c[1]}" for c in CASES]
)
def test_a_check_catches_a_broken_controller(name, text, scenario, controller):
    checks = [check for check in CHECKS if check.name == name]
    failure = run(scenario, new_controller=controller, checks=checks).failure
    assert failure is not None
    assert (failure.check, text) == (name, text if text in failure.text else failure.text)


def test_every_check_has_a_case():
    assert {check.name for check in CHECKS} <= {case[0] for case in CASES}


def test_the_checks_import_only_message_types_from_the_dispatcher():
    folder = Path(soak.__file__).parent
    paths = [
        *folder.glob("checks/*.py"),
        *(folder / f"{name}.py" for name in ("spec", "world", "truth", "demand", "lies", "events")),
    ]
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
