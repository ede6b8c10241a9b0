"""What can happen to a plant and its dispatcher."""

from enum import StrEnum
from typing import NamedTuple


class Kind(StrEnum):
    LOAD = "load"
    BAD_SETPOINT = "bad setpoint"
    SCHEDULE = "schedule"
    BAD_SCHEDULE = "bad schedule"
    SOURCE = "source change"
    RELOAD = "reload"
    BAD_RELOAD = "bad reload"
    RESET = "reset"
    TRIP = "trip"  # it reports `unavailable` until the trip is cleared
    DROP = "drop"  # it trips, and shows no more than that it has stopped
    FRAGILE = "trips when loaded"
    DERATING = "derating"
    MANUAL = "manual"
    SILENCE = "silence"
    STUCK = "not following"
    FAILED_START = "failed start"
    FAILED_STOP = "failed stop"
    DROPOUT = "one zero"
    SPIKE = "one spike"
    ZEROS = "zeros"
    FROZEN = "frozen"
    REVERSED = "reversed"
    WRAPPED = "wrapped"
    FALSE_STATE = "false state"
    FALSE_METER = "false meter"
    OUTAGE = "broker outage"
    RESTART = "daemon restart"
    TAKEOVER = "standby takes over"
    SECOND_DAEMON = "second daemon"
    CLOCK_STEP = "clock step"
    CYCLE_ERROR = "cycle error"
    ADVISORY = "advisory"
    HOLD = "hold"
    HEAD_CHANGE = "head change"
    STALE_HEAD = "stale head"
    WILD_HEAD = "wild head"
    FREQUENCY = "frequency event"
    DRIFT = "frequency drift"  # beyond the governors' deadband, but not twice as far
    SLOW_BUILD = "slow table build"


JAMS = frozenset({Kind.STUCK, Kind.FAILED_START, Kind.FAILED_STOP})
GLITCHES = frozenset({Kind.DROPOUT, Kind.SPIKE})  # one message lies
UNIT_LIES = GLITCHES | {Kind.ZEROS, Kind.FROZEN, Kind.REVERSED, Kind.WRAPPED, Kind.FALSE_STATE}
LIES = UNIT_LIES | {Kind.FALSE_METER}
OUT_OF_HAND = JAMS | {Kind.MANUAL, Kind.SILENCE, Kind.TRIP}
OF_A_UNIT = OUT_OF_HAND | UNIT_LIES | {Kind.DROP, Kind.FRAGILE, Kind.DERATING, Kind.RESET}
HEAD_FAULTS = frozenset({Kind.HEAD_CHANGE, Kind.STALE_HEAD, Kind.WILD_HEAD})
OFF_NOMINAL = frozenset({Kind.FREQUENCY, Kind.DRIFT})
DEATHS = frozenset({Kind.RESTART, Kind.TAKEOVER})  # no daemon runs meanwhile
CUTS = DEATHS | {Kind.OUTAGE}
ORDERS = frozenset(
    {Kind.LOAD, Kind.BAD_SETPOINT, Kind.SCHEDULE, Kind.BAD_SCHEDULE, Kind.SOURCE, Kind.RESET}
)
INSTANT = ORDERS | {Kind.RELOAD, Kind.BAD_RELOAD, Kind.DROP, Kind.CLOCK_STEP}


class Event(NamedTuple):
    at_s: float
    kind: Kind
    value: float = 0.0  # MW for a load; else from 0 to 1, and picks the variant
    unit: int | None = None
    ends: bool = False
