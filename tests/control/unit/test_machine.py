"""The table of phases, against what must hold of it whatever its rows are."""

from itertools import product

import pytest

from dispatcher.control.instants import NEVER
from dispatcher.control.unit.machine import TABLE, Event, Life, Phase, after
from tools import unit_diagram

DAY_S = 86_400


def through(*events, life=None, every_s=10):
    life = life or Life()
    for count, event in enumerate(events, 1):
        life = after(life, Event(event), count * every_s)
    return life


TRIPPED = ("seen running", "trip")
LOCKED = (*TRIPPED, "retry", *TRIPPED)


def test_every_phase_is_reached_and_leads_back_to_off():
    def reached(phase):
        seen = {phase}
        while more := {to for each in seen for to in TABLE[each].values()} - seen:
            seen |= more
        return seen

    assert all(reached(phase) == set(Phase) for phase in Phase)
    assert {event for row in TABLE.values() for event in row} == set(Event)


def test_only_a_unit_that_is_off_and_free_can_be_started():
    assert [phase for phase in Phase if Event.START in TABLE[phase]] == [Phase.OFF]


def test_an_event_that_a_phase_does_not_list_changes_nothing():
    for phase, event in product(Phase, Event):
        life = Life(phase, 1.0)
        assert (after(life, event, 2.0) is life) == (event not in TABLE[phase])


def test_only_an_operator_or_a_false_alarm_ends_a_lockout():
    life = through(*LOCKED)
    assert (life.phase, life.since_s, life.fault) == ("locked_out", 50, "tripped")
    ends = {event for event in Event if after(life, event, 1e9).phase is not Phase.LOCKED_OUT}
    assert ends == {Event.RESET, Event.SEEN_MANUAL, Event.FALSE_ALARM}


@pytest.mark.parametrize(
    ("events", "phase", "fault", "failures"),
    [
        (["start", "seen running", "stop", "seen stopped"], "off", None, 0),
        (TRIPPED, "failed", "tripped", 1),
        ([*TRIPPED, "retry"], "off", None, 1),
        ([*TRIPPED, "seen unavailable"], "unavailable", "tripped", 1),
        ([*TRIPPED, "seen unavailable", "seen stopped"], "off", None, 1),
        ([*TRIPPED, "false alarm"], "running", None, 0),
        ([*LOCKED, "false alarm"], "running", None, 1),
        ([*LOCKED, "reset"], "off", None, 0),
        ([*LOCKED, "seen in manual", "seen stopped"], "off", None, 0),
        (["start", "no start", "retry"], "off", "start_failed", 1),
        (["start", "no start", "retry", "start", "seen running"], "running", None, 1),
        (["start", "no start", "retry", "recovery"], "off", None, 1),
        (["start", "no start", "retry", *TRIPPED], "locked_out", "tripped", 2),
        (["seen running", "not following", "retry"], "running", "not_following", 1),
        (["seen running", "not following", "seen stopped"], "off", None, 1),
        (["seen running", "not following", "trip"], "failed", "tripped", 2),
        (["seen running", "stop", "no stop"], "stuck", "stop_failed", 1),
        (["seen running", *["not following", "retry"] * 20], "running", "not_following", 5),
    ],
)
def test_faults_and_their_ends(events, phase, fault, failures):
    life = through(*events)
    assert (life.phase, life.fault, len(life.failures)) == (phase, fault, failures)


@pytest.mark.parametrize(("apart_s", "phase"), [(DAY_S - 1, "locked_out"), (DAY_S, "failed")])
def test_only_trips_within_a_day_lock_a_unit_out(apart_s, phase):
    life = through(*TRIPPED, "retry", "seen running")
    assert after(life, Event.TRIP, 20 + apart_s).phase == phase


def test_failures_to_follow_do_not_push_a_trip_out_of_memory():
    events = [*TRIPPED, "retry", "seen running", *["not following", "retry"] * 20, "trip"]
    assert through(*events).phase == "locked_out"


def test_each_failure_doubles_the_wait_up_to_a_limit():
    life, waits_s = through("seen running"), []
    assert life.retry_s(300) == NEVER
    for at_s in range(1000, 8000, 1000):
        life = after(life, Event.NO_FOLLOWING, at_s)
        waits_s.append(life.retry_s(300) - at_s)
        life = after(life, Event.RETRY, at_s)
    assert waits_s == [300, 600, 1200, 2400, 4800, 4800, 4800]


def test_a_start_that_is_cut_short_is_dated():
    cut = {event for event in Event if through("start", event).cut_short_s == 20}
    assert cut == {"call off", "trip", "no start", "seen stopping", "seen unavailable"}
    assert through("start", "call off", "seen stopped").cut_short_s == 20
    assert through("seen running", "trip").cut_short_s == NEVER


def test_the_time_in_a_phase_runs_on_through_a_reset():
    assert through("start", "reset").since_s == 10


def test_the_manual_shows_the_table():
    lacking = [
        (phase, to)
        for phase, row in TABLE.items()
        for to in unit_diagram.EVERYWHERE
        if to not in (phase, *row.values())
    ]
    assert lacking == [("locked_out", "unavailable")]
    assert unit_diagram.diagram() in unit_diagram.PAGE.read_text(), "run `make docs`"
