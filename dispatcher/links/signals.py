"""Signals: the kinds of input and output that a single value can carry."""

from typing import NamedTuple

from dispatcher.control.inputs import LoadSource, Mode, Source, UnitState
from dispatcher.plant.sections.control import FrequencySection, MeterSection
from dispatcher.plant.sections.document import Settings

ORDERS = frozenset({Source.SETPOINT, Source.MODE, Source.SOURCE, Source.RESET})


class Signal(NamedTuple):
    name: str  # its key in the plant file
    topic: str  # its native topic, under the prefix
    field: str  # its native field
    source: Source | None  # None for an output
    unit: str = ""  # of a quantity, which may be scaled
    words: tuple[str, ...] = ()  # of a choice, to which codes are mapped

    @property
    def per_unit(self) -> bool:
        return "{id}" in self.topic

    @property
    def is_output(self) -> bool:
        return self.source is None

    @property
    def is_order(self) -> bool:
        return self.source in ORDERS

    @property
    def is_request(self) -> bool:
        """Whether it asks for a load, in MW or as a discharge."""
        return self.source is Source.SETPOINT

    @property
    def is_detail(self) -> bool:
        """Whether it only adds to a unit's measured power."""
        return self.source is Source.TELEMETRY and self is not POWER

    @property
    def is_feedback(self) -> bool:
        return self.is_output and not self.per_unit


_TELEMETRY = "units/{id}/telemetry"
_COMMAND = "units/{id}/setpoint"
_STATES, _MODES, _SOURCES = (tuple(map(str, kind)) for kind in (UnitState, Mode, LoadSource))

SIGNALS = (
    POWER := Signal("power", _TELEMETRY, "power_mw", Source.TELEMETRY, "MW"),
    STATE := Signal("state", _TELEMETRY, "state", Source.TELEMETRY, words=_STATES),
    CONTROL := Signal("control", _TELEMETRY, "control", Source.TELEMETRY, "", ("auto", "manual")),
    MAX_POWER := Signal("max_power", _TELEMETRY, "max_mw", Source.TELEMETRY, "MW"),
    HEARTBEAT := Signal("heartbeat", _TELEMETRY, "heartbeat", Source.TELEMETRY),
    RESET := Signal("reset", "units/{id}/reset", "reset", Source.RESET),
    LOAD := Signal("load", "load/setpoint", "load_mw", Source.SETPOINT, "MW"),
    DISCHARGE := Signal("discharge", "load/setpoint", "discharge_m3s", Source.SETPOINT, "m³/s"),
    MODE := Signal("mode", "mode/set", "mode", Source.MODE, words=_MODES),
    SOURCE := Signal("source", "source/set", "source", Source.SOURCE, words=_SOURCES),
    HEAD := Signal("head", "head", "head_m", Source.HEAD, "m"),
    FREQUENCY := Signal("frequency", "frequency", "frequency_hz", Source.FREQUENCY, "Hz"),
    METER := Signal("meter", "meter", "power_mw", Source.METER, "MW"),
    FOREBAY := Signal("forebay", "forebay", "level_m", Source.FOREBAY, "m"),
    TAILWATER := Signal("tailwater", "tailwater", "level_m", Source.TAILWATER, "m"),
    SETPOINT := Signal("setpoint", _COMMAND, "power_mw", None, "MW"),
    TARGET := Signal("target", _COMMAND, "target_mw", None, "MW"),
    RUN := Signal("run", _COMMAND, "run", None),
    SEQ := Signal("seq", _COMMAND, "seq", None),
    VALID_FOR := Signal("valid_for", _COMMAND, "valid_for_s", None, "s"),
    REGULATION_MIN := Signal("regulation_min", "capability", "regulation_mw", None, "MW"),
    REGULATION_MAX := Signal("regulation_max", "capability", "regulation_mw", None, "MW"),
    RAMP := Signal("ramp", "capability", "ramp_mw_per_s", None, "MW/s"),
    LOAD_IN_FORCE := Signal("load_in_force", "capability", "load_mw", None, "MW"),
    SOURCE_IN_FORCE := Signal("source_in_force", "capability", "source", None, words=_SOURCES),
)


def timeout_s(source: Source | None, settings: Settings) -> float:
    """How long a value holds, and how far from now its stamp may be."""
    match source:
        case Source.HEAD | Source.FOREBAY | Source.TAILWATER:
            return settings.head.timeout_s
        case Source.FREQUENCY:
            return (settings.frequency or FrequencySection()).timeout_s
        case Source.METER:
            return (settings.meter or MeterSection()).timeout_s
    return settings.setpoint.max_age_s if source in ORDERS else settings.control.telemetry_timeout_s


def silence_s(settings: Settings) -> float:
    """After how long a source that repeats its load is lost."""
    return settings.setpoint.timeout_s or settings.setpoint.max_age_s
