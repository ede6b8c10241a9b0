"""A unit's phases. Every change of phase is a row of `TABLE`, and only `after` applies one."""

from enum import StrEnum
from typing import NamedTuple

from dispatcher.control.instants import NEVER, Instant
from dispatcher.control.outputs import AlarmKind

DAY_S = 86_400.0
LOCKOUT_FAILURES = 2  # trips or failed starts within a day
MAX_DOUBLINGS = 4  # of the wait before a retry


class Phase(StrEnum):
    OFF = "off"
    STARTING = "starting"
    RUNNING = "running"
    STOPPING = "stopping"
    STUCK = "stuck"  # it runs, but did not follow or stop; it waits for a retry
    FAILED = "failed"  # it tripped or did not start; it waits for a retry
    LOCKED_OUT = "locked_out"
    MANUAL = "manual"
    UNAVAILABLE = "unavailable"


class Event(StrEnum):
    # The dispatcher's own orders.
    START = "start"
    STOP = "stop"
    CALL_OFF = "call off"
    # What believed telemetry shows.
    SEEN_STOPPED = "seen stopped"
    SEEN_STARTING = "seen starting"
    SEEN_RUNNING = "seen running"
    SEEN_STOPPING = "seen stopping"
    SEEN_MANUAL = "seen in manual"
    SEEN_UNAVAILABLE = "seen unavailable"
    # Failures, and their ends.
    TRIP = "trip"
    NO_START = "no start"
    NO_STOP = "no stop"
    NO_FOLLOWING = "not following"
    SECOND_FAILURE = "second in a day"
    FALSE_ALARM = "false alarm"
    RETRY = "retry"
    RECOVERY = "recovery"
    RESET = "reset"


_AS_SEEN = {
    Event.SEEN_STOPPED: Phase.OFF,
    Event.SEEN_STARTING: Phase.STARTING,
    Event.SEEN_RUNNING: Phase.RUNNING,
    Event.SEEN_STOPPING: Phase.STOPPING,
}
_TAKEN = {Event.SEEN_MANUAL: Phase.MANUAL, Event.SEEN_UNAVAILABLE: Phase.UNAVAILABLE}

# An event that a phase does not list changes nothing there.
TABLE: dict[Phase, dict[Event, Phase]] = {
    Phase.OFF: {
        Event.START: Phase.STARTING,
        Event.SEEN_STARTING: Phase.STARTING,
        Event.SEEN_RUNNING: Phase.RUNNING,
        Event.SEEN_STOPPING: Phase.STOPPING,
        Event.RECOVERY: Phase.OFF,
        Event.RESET: Phase.OFF,
        **_TAKEN,
    },
    Phase.STARTING: {
        Event.SEEN_RUNNING: Phase.RUNNING,
        Event.SEEN_STOPPED: Phase.OFF,
        Event.SEEN_STOPPING: Phase.STOPPING,
        Event.CALL_OFF: Phase.STOPPING,
        Event.TRIP: Phase.FAILED,
        Event.NO_START: Phase.FAILED,
        Event.NO_FOLLOWING: Phase.STUCK,
        Event.RESET: Phase.STARTING,
        **_TAKEN,
    },
    Phase.RUNNING: {
        Event.STOP: Phase.STOPPING,
        Event.SEEN_STOPPED: Phase.OFF,
        Event.SEEN_STARTING: Phase.STARTING,
        Event.SEEN_STOPPING: Phase.STOPPING,
        Event.TRIP: Phase.FAILED,
        Event.NO_FOLLOWING: Phase.STUCK,
        Event.RECOVERY: Phase.RUNNING,
        Event.RESET: Phase.RUNNING,
        **_TAKEN,
    },
    Phase.STOPPING: {
        Event.SEEN_STOPPED: Phase.OFF,
        Event.SEEN_STARTING: Phase.STARTING,
        Event.SEEN_RUNNING: Phase.RUNNING,
        Event.NO_STOP: Phase.STUCK,
        Event.RESET: Phase.STOPPING,
        **_TAKEN,
    },
    Phase.STUCK: {
        Event.RETRY: Phase.RUNNING,
        Event.RESET: Phase.RUNNING,
        Event.SEEN_STOPPED: Phase.OFF,
        Event.TRIP: Phase.FAILED,
        **_TAKEN,
    },
    Phase.FAILED: {
        Event.RETRY: Phase.OFF,
        Event.RESET: Phase.OFF,
        Event.SEEN_RUNNING: Phase.RUNNING,
        Event.FALSE_ALARM: Phase.RUNNING,
        Event.SECOND_FAILURE: Phase.LOCKED_OUT,
        **_TAKEN,
    },
    Phase.LOCKED_OUT: {
        Event.RESET: Phase.OFF,
        Event.FALSE_ALARM: Phase.RUNNING,
        Event.SEEN_MANUAL: Phase.MANUAL,
    },
    Phase.MANUAL: {**_AS_SEEN, Event.SEEN_UNAVAILABLE: Phase.UNAVAILABLE, Event.TRIP: Phase.FAILED},
    Phase.UNAVAILABLE: {
        **_AS_SEEN,
        Event.SEEN_MANUAL: Phase.MANUAL,
        Event.FALSE_ALARM: Phase.RUNNING,
        Event.RESET: Phase.UNAVAILABLE,
    },
}

_FAULTS = {
    Event.TRIP: AlarmKind.TRIPPED,
    Event.NO_START: AlarmKind.START_FAILED,
    Event.NO_STOP: AlarmKind.STOP_FAILED,
    Event.NO_FOLLOWING: AlarmKind.NOT_FOLLOWING,
}
_LOCKING = (AlarmKind.TRIPPED, AlarmKind.START_FAILED)


class Failure(NamedTuple):
    kind: AlarmKind
    at_s: Instant


class Life(NamedTuple):
    phase: Phase = Phase.OFF
    since_s: Instant = NEVER
    fault: AlarmKind | None = None  # its alarm lasts through a retry, until the unit has obeyed
    failures: tuple[Failure, ...] = ()  # those of the day before the last
    cut_short_s: Instant = NEVER  # when a start last ended before the unit was loaded

    def retry_s(self, first_wait_s: float) -> float:
        """When the unit is tried again. Each failure in a day doubles the wait."""
        if not self.failures:
            return NEVER
        doublings = min(len(self.failures) - 1, MAX_DOUBLINGS)
        return self.failures[-1].at_s + first_wait_s * (1 << doublings)


def after(life: Life, event: Event, now_s: float) -> Life:
    phase = TABLE[life.phase].get(event)
    if phase is None:
        return life
    fault, failures = life.fault, life.failures
    if event in _FAULTS:
        fault = _FAULTS[event]
        recent = [each for each in failures if now_s - each.at_s < DAY_S]
        older, last = recent[:-MAX_DOUBLINGS], recent[-MAX_DOUBLINGS:]
        failures = (
            *(each for each in older if each.kind in _LOCKING),
            *last,
            Failure(fault, now_s),
        )
    elif event is Event.FALSE_ALARM:
        fault, failures = None, failures[:-1]
    elif event is Event.RESET or event is Event.SEEN_MANUAL:
        fault, failures = None, ()
    elif event is Event.RECOVERY or _ends(fault, phase):
        fault = None
    # A start that merely lost its commands has not been cut short.
    cut_short = life.phase is Phase.STARTING and event not in (
        Event.SEEN_RUNNING,
        Event.SEEN_STOPPED,
        Event.SEEN_MANUAL,
        Event.NO_FOLLOWING,
        Event.RESET,
    )
    since_s = life.since_s if phase is life.phase else now_s
    life = Life(phase, since_s, fault, failures, now_s if cut_short else life.cut_short_s)
    if event in _FAULTS and sum(each.kind in _LOCKING for each in failures) >= LOCKOUT_FAILURES:
        return after(life, Event.SECOND_FAILURE, now_s)
    return life


def _ends(fault: AlarmKind | None, phase: Phase) -> bool:
    if fault is AlarmKind.TRIPPED:
        return phase not in (Phase.UNAVAILABLE, Phase.LOCKED_OUT)
    return phase is (Phase.RUNNING if fault is AlarmKind.START_FAILED else Phase.OFF)
