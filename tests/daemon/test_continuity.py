"""What a restart and a takeover carry over, with clocks that the test sets."""

import pytest

from dispatcher.control.inputs import Mode
from dispatcher.daemon.election import Beat
from dispatcher.daemon.snapshot import pack, unpack
from dispatcher.errors import InputError
from dispatcher.links.stamps import format_stamp
from tests.support.cores import AT_750_MW, START_S, Machine, read_with

HOUR_S = 3600
DOWN_S = 1800


@pytest.fixture
def file(geheyan_path):
    return read_with(geheyan_path, **{f"units__u{n}__min_down_s": DOWN_S for n in range(1, 5)})


@pytest.fixture
def leader(file):
    machine = Machine(file, dict(AT_750_MW))
    machine.run(3, ("load/setpoint", 750))
    return machine


def stop_a_unit(machine):
    """Returns the seconds that have passed since it stopped."""
    machine.run(1, ("load/setpoint", 500))
    for _ in range(900):
        if sum(mw == 0 for mw in machine.units.values()) == 2:
            machine.run(20)
            return 20
        machine.run(1)
    pytest.fail("no unit stopped")


def seconds_until_all_run(machine):
    began_s = machine.now_s
    machine.run(1, ("load/setpoint", 1200))
    while 0 in machine.units.values() and machine.now_s - began_s < 2 * DOWN_S:
        machine.run(5)
    return machine.now_s - began_s


@pytest.mark.parametrize(
    ("running_step_s", "wall_s", "boot", "down_s"),
    [
        pytest.param(HOUR_S, HOUR_S + 60, ("first", 60), 60, id="forward while running"),
        pytest.param(0, HOUR_S + 60, ("first", 60), 60, id="forward while down"),
        pytest.param(0, 60 - HOUR_S, ("first", 60), 60, id="back while down"),
        pytest.param(HOUR_S, HOUR_S + 200, ("second", 30), 200, id="forward, then a reboot"),
        pytest.param(0, -1e8, ("second", 400), 400, id="a reboot that loses the time"),
    ],
)
def test_a_down_time_holds_over_a_clock_step_and_a_restart(
    file, leader, running_step_s, wall_s, boot, down_s
):
    passed_s = stop_a_unit(leader) + down_s
    leader.sim.clock_step_s = running_step_s
    snapshot = leader.save()
    boot_s = boot[1] + (leader.moment.boot_s if boot[0] == "first" else 0)
    again = Machine(file, leader.units, leader.now_s + wall_s, (boot[0], boot_s)).restore(snapshot)
    assert seconds_until_all_run(again) == pytest.approx(DOWN_S - passed_s, abs=30)


@pytest.mark.parametrize(
    ("wall_s", "boot", "stands"),
    [
        (HOUR_S, ("first", 1060), True),
        (60, ("first", 1000 + HOUR_S), False),
        (90, ("second", 30), True),
        (HOUR_S, ("second", 30), False),
        (10, ("second", 30), False),  # sooner than the machine has been up
        (60, (None, 0), True),
    ],
)
def test_the_setpoint_is_restored_only_if_it_is_known_to_be_recent(
    file, leader, wall_s, boot, stands
):
    again = Machine(file, leader.units, leader.now_s + wall_s, boot).restore(leader.save())
    assert ("units/u1/setpoint" in dict(again.run(2))) == stands


def test_a_standby_takes_over_with_the_lockout_wear_and_schedule(file, leader):
    points = [[format_stamp(START_S + hours * HOUR_S), 1000 + hours] for hours in range(24)]
    leader.run(1, ("load/schedule", {"points": points}), ("source/set", "schedule"))
    leader.stuck, leader.units["u1"] = {"u1"}, 0
    leader.run(3000)  # it trips, and later fails to start
    assert ("locked_out", "u1") in leader.alarms
    view = leader.core.controller.view()

    # Its machine has been up for longer, and its controller's clock is a day ahead.
    standby = Machine(file, leader.units, leader.now_s + 86_400, ("other", 1e6))
    standby.sim.clock_step_s = -86_400
    standby.adopt(unpack(pack(leader.save().to_bytes())))
    out = dict(standby.run(1))
    assert ("locked_out", "u1") in standby.alarms and standby.units["u1"] == 0
    assert out["decision"]["load_mw"] == 1000 and out["capability"]["source"] == "schedule"
    assert out["units/u2/setpoint"]["seq"] > leader.last["units/u2/setpoint"]["seq"]
    assert standby.core.controller.view().units[0].wear == view.units[0].wear
    assert view.units[0].wear.stops == 1


def test_a_standby_takes_over_a_down_time(file, leader):
    passed_s = stop_a_unit(leader)
    standby = Machine(file, leader.units, leader.now_s + HOUR_S, ("other", 5)).adopt(leader.save())
    assert seconds_until_all_run(standby) == pytest.approx(DOWN_S - passed_s, abs=30)


def test_a_snapshot_does_not_undo_an_order_that_overtook_it(file, leader):
    standby = Machine(file, dict(leader.units), leader.now_s)
    standby.sim.inhibit = "Standing by."
    standby.run(1, ("load/setpoint", 600))
    standby.run(10)
    before = leader.save()
    standby.run(1, ("mode/set", "hold"))
    standby.adopt(before).run(1)
    assert standby.core.mode is Mode.HOLD
    assert standby.core.controller.view().requested_mw == 750  # the leader knows better by now


def test_a_hold_after_an_error_keeps_its_alarm_on_the_standby(file, leader):
    leader.core.fail(ZeroDivisionError())
    standby = Machine(file, leader.units).adopt(leader.save())
    standby.continuity.follow(Beat(instance="x", number=1, mode=Mode.HOLD), standby.now_s)
    standby.run(1)
    assert ("cycle_error", None) in standby.alarms


def test_a_standby_whose_file_says_auto_keeps_the_leaders_hold(geheyan_path, file):
    leader = Machine(read_with(geheyan_path, control__mode="advisory"), dict(AT_750_MW))
    leader.run(1, ("mode/set", "hold"))
    assert Machine(file, leader.units).adopt(leader.save()).core.mode is Mode.HOLD


def test_only_a_leader_makes_its_state_later(file, leader):
    first = leader.save()
    successor = Machine(file, leader.units, START_S - 86_400).adopt(first)
    second = successor.save()
    leader.run(100)
    cut_off = leader.save(leading=False)
    assert leader.continuity.wants(second, None)
    assert not successor.continuity.wants(cut_off, None)
    newcomer = Machine(file, leader.units).continuity
    assert not newcomer.wants(second, None) and newcomer.wants(second, second.instance)


def test_a_large_state_is_saved_less_often_but_a_hold_at_once(leader):
    points = [[format_stamp(START_S + 60 * minute), 750] for minute in range(12_000)]
    leader.run(1, ("load/schedule", {"points": points}))
    assert len(pack(leader.save().to_bytes())) < 100_000
    leader.run(1, ("load/setpoint", 755))
    assert not leader.continuity.is_due(leader.now_s)
    assert leader.continuity.is_due(leader.now_s + 1)
    leader.sim.step(leader.now_s, [("mode/set", "hold")])
    assert leader.continuity.is_due(leader.now_s)


@pytest.mark.parametrize(
    "payload", [b"\xff", b"{}", b'{"version": 1, "packed": "abcd"}', pack(b"1")]
)
def test_a_damaged_handover_is_an_input_error(payload):
    with pytest.raises(InputError):
        unpack(payload)
