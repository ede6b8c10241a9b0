"""Every metric's name, type and meaning, shared by the daemon and the export of a replay.

Values are in base units. Every series has a `plant` label; its other labels come from the plant
file or from a closed set, never from a message.
"""

from enum import Enum
from importlib.metadata import version
from typing import Literal

VERSION = version("hydro-dispatcher")
WATTS_PER_MW = 1e6
LATENCY_BOUNDS_S = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5)
Kind = Literal["gauge", "counter", "histogram"]


class Metric(Enum):
    """The name of a member, in lower case, is the name of its metric."""

    BUILD_INFO = "gauge", "Always 1; the label gives the release.", ("version",)
    HEALTHY = "gauge", "1 while the control cycle is turning."
    READY = "gauge", "1 while nothing keeps it from acting on a setpoint."
    MODE = "gauge", "1 for the mode in effect.", ("mode",)
    BROKER_CONNECTED = "gauge", "1 while connected to the broker."
    TABLE_READY = "gauge", "1 once there is a table of optima."
    TABLE_BUILDING = "gauge", "1 while a table is being built."
    ALARMS = "gauge", "Active alarms.", ("kind",)
    MESSAGES_RECEIVED = "counter", "Messages received.", ("source",)
    MESSAGES_REFUSED = "counter", "Messages refused.", ("source", "cause")
    RELOADS = "counter", "Times that a changed plant file was taken up."
    DECISIONS = "counter", "Decisions made."
    DECISION_LATENCY_SECONDS = "histogram", "Time from a setpoint's arrival to its decision."

    PLANT_REQUESTED_WATTS = "gauge", "The standing load setpoint."
    PLANT_TARGET_WATTS = "gauge", "Sum of the dispatched units' targets."
    PLANT_COMMANDED_WATTS = "gauge", "Sum of the commands going out now."
    PLANT_MEASURED_WATTS = "gauge", "Sum of the measured outputs."
    PLANT_TOLERANCE_WATTS = "gauge", "The load counts as met within this."
    PLANT_METER_WATTS = "gauge", "Output at the plant's meter."
    PLANT_TRACKING_ERROR_WATTS = "gauge", "Output less what the plant should give now."
    PLANT_TRIM_WATTS = "gauge", "Added to the commands, to meet the load as measured."
    PLANT_REGULATION_LOWER_WATTS = "gauge", "Least total with no crossing, start or stop."
    PLANT_REGULATION_UPPER_WATTS = "gauge", "Greatest total with no crossing, start or stop."
    PLANT_RAMP_WATTS_PER_SECOND = "gauge", "The ramp that the running units achieve together."
    PLANT_SCHEDULED_WATTS = "gauge", "The schedule's load for now."
    SCHEDULE_REMAINING_SECONDS = "gauge", "Time until the schedule runs out."
    LOAD_SOURCE = "gauge", "1 for what gives the load.", ("source",)

    REQUESTED_DISCHARGE_CUBIC_METERS_PER_SECOND = "gauge", "The setpoint, if it is a discharge."
    RIVER_MIN_CUBIC_METERS_PER_SECOND = "gauge", "Least discharge allowed now."
    RIVER_MAX_CUBIC_METERS_PER_SECOND = "gauge", "Greatest discharge allowed now."
    RIVER_BINDS = "gauge", "1 while a river limit keeps the plant from the load."
    DISCHARGE_CUBIC_METERS_PER_SECOND = "gauge", "Discharge on the curves at the measured outputs."
    OPTIMAL_DISCHARGE_CUBIC_METERS_PER_SECOND = "gauge", "Least discharge for the same total."
    WATER_CUBIC_METERS = "counter", "Discharge, added up."
    OPTIMAL_WATER_CUBIC_METERS = "counter", "Least discharge, added up over the same time."
    HEAD_METERS = "gauge", "Head."
    FREQUENCY_HERTZ = "gauge", "Grid frequency."

    UNIT_MEASURED_WATTS = "gauge", "Measured output.", ("unit",)
    UNIT_COMMANDED_WATTS = "gauge", "Where the unit is told to be now.", ("unit",)
    UNIT_TARGET_WATTS = "gauge", "Where its move ends.", ("unit",)
    UNIT_MAX_WATTS = "gauge", "Its maximum, after any derating.", ("unit",)
    UNIT_CEILING_WATTS = "gauge", "The most that it is found to give, if that is less.", ("unit",)
    UNIT_ZONE_LOWER_WATTS = "gauge", "Lower edge of a zone.", ("unit", "zone")
    UNIT_ZONE_UPPER_WATTS = "gauge", "Upper edge of a zone.", ("unit", "zone")
    UNIT_IN_ZONE = "gauge", "1 while the measured output is inside a zone.", ("unit",)
    UNIT_RUNNING = "gauge", "1 while the unit runs.", ("unit",)
    UNIT_ROLE = "gauge", "1 for what the dispatcher can do with the unit.", ("unit", "role")
    UNIT_TELEMETRY_AGE_SECONDS = "gauge", "Age of its last telemetry.", ("unit",)
    UNIT_CROSSINGS = "counter", "Zones crossed.", ("unit",)
    UNIT_STARTS = "counter", "Starts.", ("unit",)
    UNIT_STOPS = "counter", "Stops.", ("unit",)
    UNIT_MOVEMENT_WATTS = "counter", "Changes of output, added up without sign.", ("unit",)
    UNIT_ZONE_SECONDS = "counter", "Time spent inside zones.", ("unit",)
    UNIT_LIFETIME_CROSSINGS = "gauge", "Zones crossed, over all restarts.", ("unit",)
    UNIT_LIFETIME_STARTS = "gauge", "Starts, over all restarts.", ("unit",)
    UNIT_LIFETIME_STOPS = "gauge", "Stops, over all restarts.", ("unit",)
    UNIT_LIFETIME_MOVEMENT_WATTS = "gauge", "Changes of output, over all restarts.", ("unit",)
    UNIT_LIFETIME_ZONE_SECONDS = "gauge", "Time inside zones, over all restarts.", ("unit",)

    def __init__(self, kind: Kind, meaning: str, labels: tuple[str, ...] = ()) -> None:
        self.kind = kind
        self.meaning = meaning
        self.labels = ("plant", *labels)

    @property
    def family(self) -> str:
        return f"dispatcher_{self.name.lower()}"

    @property
    def series(self) -> str:
        """The name to use in a query."""
        return f"{self.family}_total" if self.kind == "counter" else self.family
