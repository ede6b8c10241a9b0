"""Reading the plant file again, and the schedule file that it names."""

import signal
import time

import pytest

from dispatcher import Cosimulation, InputError
from dispatcher.daemon import tables
from dispatcher.daemon.restart_keys import check_reloadable
from dispatcher.daemon.schedule_file import read_schedule
from dispatcher.links.stamps import format_stamp
from tests.support.brokers import wait_until
from tests.support.cores import AT_750_MW, START_S, Machine, read_with

pytestmark = pytest.mark.usefixtures("no_listening")


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def plan(path, start_s, loads_mw, step_s=900):
    rows = (f"{format_stamp(start_s + step_s * n)},{mw}\n" for n, mw in enumerate(loads_mw))
    path.with_name("plan.csv").write_text("time,load_mw\n" + "".join(rows))


def alarms(status):
    return {alarm["kind"]: alarm["text"] for alarm in status["alarms"]}


def file_alarm(wire, **fields):
    status = wire.wait("status", lambda body: "plant_file" in alarms(body), **fields)
    return alarms(status)["plant_file"]


def test_sighup_reloads_without_a_bump_and_a_bad_file_changes_nothing(one_site):
    path, wire, daemon = one_site.plant_path, one_site.wire(), one_site.process()
    wire.wait("status", state="auto")
    wire.ask(500)
    wire.wait("units/u1/setpoint")

    edit(path, "max_mw = 300", "max_mv = 280")
    daemon.process.send_signal(signal.SIGHUP)
    assert "max_mv" in file_alarm(wire, state="auto")

    since = wire.mark()
    edit(path, "max_mv", "max_mw")
    edit(path, "[control]\n", "[control]\nvalid_for_s = 7\n")
    daemon.process.send_signal(signal.SIGHUP)
    wire.wait("capability", since=since, ranges_mw=[[0, 0], [10, 1120]])
    wire.wait("status", since=since, ok=True)
    wire.wait("units/u1/setpoint", valid_for_s=7)
    commands = wire.bodies("units/u1/setpoint")
    assert {(each["power_mw"], each["run"]) for each in commands} == {(250, True)}
    assert [each["seq"] for each in commands] == list(range(1, len(commands) + 1))
    assert {status["state"] for status in wire.bodies("status")} == {"auto"}
    assert daemon.stop() == 0 and "Traceback" not in daemon.log


def test_the_tables_for_the_plant_as_it_stands_are_ready_before_the_switch(one_site, monkeypatch):
    wire, daemon = one_site.dispatching()
    wire.units["u4"] = {"power_mw": 0, "state": "unavailable"}
    wire.wait("capability", ranges_mw=[[0, 0], [10, 900]])
    wait_until(lambda: "Provisional" not in wire.ask(500)["reason"], "the table without u4")
    since = wire.mark()
    monkeypatch.setattr(tables, "sweep", lambda *_: 1 / 0)
    edit(one_site.plant_path, "max_mw = 300", "max_mw = 280")
    daemon.reload()
    wire.wait("capability", since=since, ranges_mw=[[0, 0], [10, 840]])
    assert "Provisional" not in wire.ask(510)["reason"]
    assert not any("table" in alarms(status) for status in wire.bodies("status"))


def test_a_reload_with_a_missing_schedule_file_is_refused(one_site):
    wire, daemon = one_site.dispatching()
    edit(one_site.plant_path, "[plant]\n", "[schedule]\nfile = 'absent.csv'\n[plant]\n")
    daemon.reload()
    assert "absent.csv" in file_alarm(wire)
    assert wire.ask(510)["shortfall_mw"] == 0


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("port = 1883", "port = 1884", "mqtt.port"),
        ("port = 9464", "port = 9465", "http.port"),
        ('dir = "var"', 'dir = "other"', "storage.dir"),
        ('name = "geheyan"', 'name = "other"', "plant.name"),
        ('id = "u4"', 'id = "u5"', "units"),
    ],
)
def test_a_key_that_needs_a_restart_is_named(geheyan_path, old, new, named):
    before = read_with(geheyan_path)
    check_reloadable(before, read_with(geheyan_path))
    edit(geheyan_path, old, new)
    with pytest.raises(InputError, match=f"{named}.* needs a restart"):
        check_reloadable(before, read_with(geheyan_path))


def test_a_schedule_file_is_read_at_the_start_and_on_a_reload(one_site):
    plan(one_site.plant_path, time.time() - 60, [510] * 96)
    wire, daemon = one_site.dispatching(schedule__file="plan.csv")
    wire.send("source/set", "schedule")
    wire.wait("decision", load_mw=510)
    plan(one_site.plant_path, time.time() - 60, [520] * 96)
    daemon.reload()
    wire.wait("decision", load_mw=520)


def test_a_bad_schedule_file_is_an_alarm_at_the_start_and_an_error_in_a_simulation(one_site):
    one_site.plant_path.with_name("plan.csv").write_text("nothing of use")
    wire, _ = one_site.dispatching(schedule__file="plan.csv")
    assert "plan.csv" in file_alarm(wire)
    with pytest.raises(InputError, match=r"schedule\.file.*plan\.csv"):
        Cosimulation(read_with(one_site.plant_path, schedule__file="plan.csv"))


@pytest.mark.parametrize(
    "row", ["2030-03-17 17:30,n/a", "2030-03-17 17:30,-700", "2030-03-17 17:15,9", "17.3o,700"]
)
def test_a_schedule_file_with_one_bad_row_is_refused_whole(geheyan_path, row):
    rows = [f"2030-03-17 {17 + n // 4}:{n % 4 * 15:02},700" for n in range(20)]
    path, file = (
        geheyan_path.with_name("plan.csv"),
        read_with(geheyan_path, schedule__file="plan.csv"),
    )
    path.write_text("\n".join(["time,load_mw", *rows, "Total,14000"]))
    assert len(read_schedule(file).time_s) == 20
    path.write_text("\n".join(["time,load_mw", *rows[:2], row, *rows[3:]]))
    with pytest.raises(InputError, match=r"must be whole.*line"):
        read_schedule(file)


def test_an_unchanged_file_does_not_undo_a_schedule_that_was_sent_since(geheyan_path):
    plan(geheyan_path, START_S, [700] * 4)
    file = read_with(geheyan_path, schedule__file="plan.csv")
    machine = Machine(file, dict(AT_750_MW))
    assert dict(machine.run(1, ("source/set", "schedule")))["decision"]["load_mw"] == 700
    machine.run(1, ("load/schedule", {"points": [[format_stamp(START_S), 720]]}))
    again = Machine(file, machine.units, machine.now_s).restore(machine.save())
    assert dict(again.run(1))["decision"]["load_mw"] == 720


def test_of_a_long_file_the_part_from_now_on_is_taken(geheyan_path):
    plan(geheyan_path, START_S - 13_000 * 60, [600] * 13_000 + [700] * 13_000, step_s=60)
    machine = Machine(read_with(geheyan_path, schedule__file="plan.csv"), dict(AT_750_MW))
    assert dict(machine.run(1, ("source/set", "schedule")))["decision"]["load_mw"] == 700
    assert machine.core.controller.view().schedule_left_s == pytest.approx(12_000 * 60, abs=200)


def test_times_without_a_zone_are_in_the_schedules_zone(geheyan_path):
    rows = "time,load_mw\n2030-03-17 17:00,600\n2030-03-17 18:00,700\n2030-03-17 19:00,800\n"
    geheyan_path.with_name("plan.csv").write_text(rows)
    file = read_with(geheyan_path, schedule__file="plan.csv", schedule__timezone="Europe/Oslo")
    machine = Machine(file, dict(AT_750_MW))  # at 17:46 UTC
    assert dict(machine.run(1, ("source/set", "schedule")))["decision"]["load_mw"] == 700
