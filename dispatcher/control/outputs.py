"""What the controller answers."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

from dispatcher.control.inputs import LoadSource, Mode
from dispatcher.plant.curves import Interval


class Command(NamedTuple):
    """One unit's setpoint. The link adds `seq`, `ts` and `valid_for_s`."""

    unit_id: str
    power_mw: float  # where to be now; inside a zone only on the way through
    target_mw: float  # where this move ends; never inside a zone
    run: bool  # false only once the unit is unloaded to its minimum


@dataclass(frozen=True, slots=True)
class Decision:
    """The published decision object. A unit that is not dispatched appears at its output."""

    request_id: str | None
    load_mw: float
    targets_mw: dict[str, float]
    discharge_m3s: float
    optimal_discharge_m3s: float
    shortfall_mw: float
    crossings: int
    starts: int
    stops: int
    movement_mw: float
    reason: str

    def to_json(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__slots__}


class AlarmKind(StrEnum):
    """These are metric labels, so the set is closed."""

    SILENT = "silent"
    DOUBTFUL = "doubtful"
    NOT_FOLLOWING = "not_following"
    START_FAILED = "start_failed"
    STOP_FAILED = "stop_failed"
    TRIPPED = "tripped"
    IN_ZONE = "in_zone"
    SHORTFALL = "shortfall"
    RESERVE = "reserve"
    HEAD = "head"
    FREQUENCY = "frequency"
    INHIBITED = "inhibited"
    CYCLE_ERROR = "cycle_error"
    STORAGE = "storage"
    TABLE = "table"
    LOCKED_OUT = "locked_out"
    GUARD = "guard"  # a command was vetoed
    METER = "meter"
    LOAD_SOURCE = "load_source"  # it is lost
    SETPOINT = "setpoint"  # a request stands refused, or is too old to act on
    SCHEDULE = "schedule"
    RIVER = "river"
    LINK = "link"  # the broker drops or rejects what is published
    PLANT_FILE = "plant_file"  # a reload was refused


class Alarm(NamedTuple):
    kind: AlarmKind
    text: str  # steady while the cause lasts, so that status is not republished every cycle
    unit_id: str | None = None


class Status(NamedTuple):
    state: Mode  # the mode in effect: hold while inhibited
    reason: str
    alarms: tuple[Alarm, ...] = ()
    ready: bool = False  # has what it needs to act on a setpoint: a table and telemetry


class Feedback(NamedTuple):
    """What the grid operator is told. It does not move with noise."""

    regulation_mw: Interval  # the totals within reach with no crossing, start or stop
    ramp_mw_per_s: float  # what the running units really achieve together
    load_mw: float | None  # the setpoint in force
    source: LoadSource


class Outputs(NamedTuple):
    """The result of one step."""

    commands: tuple[Command, ...]
    decision: Decision | None  # set for a new setpoint and whenever targets change
    status: Status
    capability_mw: tuple[Interval, ...] | None  # None until it is known
    unannounced: bool = False  # the commands follow a stopgap that has had no decision yet
    feedback: Feedback | None = None  # None until it is known


class Role(StrEnum):
    """What the dispatcher can do with a unit."""

    DISPATCHED = "dispatched"
    MANUAL = "manual"
    UNAVAILABLE = "unavailable"
    SILENT = "silent"
    NOT_FOLLOWING = "not_following"
    UNKNOWN = "unknown"  # never heard from
    DOUBTED = "doubted"  # its telemetry is not believed
    LOCKED_OUT = "locked_out"


class Wear(NamedTuple):
    """A unit's lifetime counts, from its measured output."""

    crossings: int = 0
    starts: int = 0
    stops: int = 0
    movement_mw: float = 0.0
    zone_s: float = 0.0


class UnitView(NamedTuple):
    id: str
    role: Role
    running: bool
    measured_mw: float | None
    command_mw: float | None  # None while it gets no command
    target_mw: float | None
    age_s: float | None
    min_mw: float
    max_mw: float  # after any derating
    rated_mw: float
    zones_mw: tuple[Interval, ...]
    in_zone: bool
    wear: Wear
    ceiling_mw: float | None = None  # the most that it has been found to give, if under `max_mw`


class View(NamedTuple):
    """The plant as of the last step, for people, metrics and the journal."""

    at_s: float
    status: Status
    units: tuple[UnitView, ...]
    requested_mw: float | None
    measured_mw: float | None
    discharge_m3s: float | None  # on the curves, at the measured outputs
    optimal_discharge_m3s: float | None  # the least for that same total
    head_m: float | None
    frequency_hz: float | None
    tracking_error_mw: float | None = None  # measured less what the plant should give now
    trim_mw: float | None = None  # what is added to the commands to meet the load as measured
    meter_mw: float | None = None
    feedback: Feedback | None = None
    requested_m3s: float | None = None  # set while the setpoint is a discharge
    scheduled_mw: float | None = None  # what the schedule says for now
    schedule_left_s: float | None = None  # until it runs out
    river_min_m3s: float | None = None  # the limits in force
    river_max_m3s: float | None = None
    river_binds: bool = False  # a river limit keeps the plant from the load
