"""What the controller is told. Nothing here says which link it came over.

Times ending in `_s` are on the controller's clock: seconds since 1970 as of start-up, advanced
monotonically, so that a step of the system clock does not disturb a timer.
"""

from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple


class Mode(StrEnum):
    AUTO = "auto"
    ADVISORY = "advisory"
    HOLD = "hold"


class UnitState(StrEnum):
    RUNNING = "running"
    STOPPED = "stopped"
    STARTING = "starting"
    STOPPING = "stopping"
    UNAVAILABLE = "unavailable"


class Reading(NamedTuple):
    """A unit's latest telemetry. Numbers are finite."""

    power_mw: float
    at_s: float
    state: UnitState | None = None  # None: inferred from power
    manual: bool = False
    max_mw: float | None = None
    doubt: str | None = None  # why its power is counted but it must not be commanded


class Sample(NamedTuple):
    """The latest head or frequency."""

    value: float
    at_s: float


class Inputs(NamedTuple):
    """The latest values, frozen for one step. Old ones may stay: the controller checks ages."""

    readings: Mapping[str, Reading]
    head: Sample | None = None
    frequency: Sample | None = None
    inhibit: str | None = None  # why no command may go out now, such as a second daemon


class Setpoint(NamedTuple):
    """A requested plant load, as received and not yet judged."""

    load_mw: float
    request_id: str | None = None
    ts_s: float | None = None  # the sender's stamp, which orders setpoints
    age_s: float = 0.0  # system time at arrival minus that stamp
    retained: bool = False


class Cause(StrEnum):
    """Why a message was refused. These are metric labels, so the set is closed."""

    RETAINED = "retained"
    STALE = "stale"
    FUTURE = "future"
    OUT_OF_ORDER = "out_of_order"
    NOT_FINITE = "not_finite"
    NEGATIVE = "negative"
    ABOVE_CAPACITY = "above_capacity"
    STEP = "step"
    OVERSIZED = "oversized"
    MALFORMED = "malformed"
    IMPLAUSIBLE = "implausible"
    UNKNOWN_UNIT = "unknown_unit"
    BAD_QUALITY = "bad_quality"


class Source(StrEnum):
    """The kind of message."""

    SETPOINT = "setpoint"
    TELEMETRY = "telemetry"
    HEAD = "head"
    FREQUENCY = "frequency"
    MODE = "mode"


class Refusal(NamedTuple):
    source: Source
    cause: Cause
    detail: str
    unit_id: str | None = None
