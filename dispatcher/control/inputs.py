"""What the controller is told. Nothing here says which link it came over.

Times ending in `_s` are on the controller's clock: seconds since 1970 as of start-up, advanced
monotonically, so that a step of the system clock does not disturb a timer.
"""

from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple

from dispatcher.control.instants import Instant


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
    at_s: Instant
    state: UnitState | None = None  # None: inferred from power
    manual: bool = False
    max_mw: float | None = None
    doubt: str | None = None  # why its power is counted but it must not be commanded
    heartbeat: float | None = None  # a number that the PLC keeps changing while it is alive


class Sample(NamedTuple):
    """The latest value of a measurement that belongs to the whole plant."""

    value: float
    at_s: float


class Inputs(NamedTuple):
    """The latest values, frozen for one step. Old ones may stay: the controller checks ages."""

    readings: Mapping[str, Reading]
    head: Sample | None = None
    frequency: Sample | None = None
    inhibit: str | None = None  # why no command may go out now, such as a second daemon
    meter: Sample | None = None  # the plant's output in MW, where the grid measures it
    forebay: Sample | None = None  # water levels in m; their difference is the head
    tailwater: Sample | None = None
    wall_s: float | None = None  # the system clock, for schedules and seasons; None: as `now_s`


class Setpoint(NamedTuple):
    """A requested plant load, as received and not yet judged."""

    load_mw: float
    request_id: str | None = None
    ts_s: float | None = None  # the sender's stamp, which orders setpoints
    age_s: float = 0.0  # system time at arrival minus that stamp
    retained: bool = False
    discharge_m3s: float | None = None  # if set, this is what is asked, and `load_mw` is unused
    repeat: bool = False  # a cyclic source says the same again: a sign of life, and no news


class LoadLost(NamedTuple):
    """The link knows that the source of setpoints has failed. The next setpoint ends that."""

    detail: str


class Schedule(NamedTuple):
    """Planned loads, as received and not yet judged. Each holds until the next time."""

    points: tuple[tuple[float, float], ...]  # (system time in s, MW)


class LoadSource(StrEnum):
    SETPOINT = "setpoint"
    SCHEDULE = "schedule"


class Reset(NamedTuple):
    """An operator clears a unit's lockout."""

    unit_id: str


Order = Setpoint | LoadLost | Schedule | LoadSource | Mode | Reset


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
    METER = "meter"
    FOREBAY = "forebay"
    TAILWATER = "tailwater"
    RESET = "reset"
    SCHEDULE = "schedule"
    SOURCE = "source"


class Refusal(NamedTuple):
    source: Source
    cause: Cause
    detail: str
    unit_id: str | None = None
