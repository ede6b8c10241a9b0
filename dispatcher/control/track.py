"""What is known about one unit, and what it was last told."""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

from dispatcher.control.bands import running_bands
from dispatcher.control.gauges import Follower, Steady, WearMeter
from dispatcher.control.inputs import Reading, UnitState
from dispatcher.control.outputs import AlarmKind, Role
from dispatcher.optimize.grid import allowed_steps
from dispatcher.plant.file import PlantFile
from dispatcher.plant.model import Unit

FOLLOW_TOLERANCE_SHARE = 0.02
PLAUSIBLE_RATIO = 1.5  # a reading beyond this multiple of the rating is a broken sensor
MOTORING_SHARE = 0.1  # a unit that draws more than this is pumping, not standing still


class Phase(Enum):
    OFF = auto()  # run false
    STARTING = auto()  # run true at the lowest output, until the unit is there
    ON = auto()  # run true, ramped
    STOPPING = auto()  # run false, until the unit has stopped


@dataclass(slots=True)
class Drive:
    """The command in force. It exists only while the unit is commanded."""

    phase: Phase
    since_s: float
    power_mw: float = 0.0
    target_mw: float = 0.0
    exit_mw: float | None = None  # the edge that it is bound for, while outside every band
    outside_s: float = -math.inf  # when it last had a way to go to its band


class Track:
    def __init__(self, file: PlantFile, index: int, unit: Unit) -> None:
        self.id = unit.id
        self.rules = file.settings.units[index]
        self.control = file.settings.control
        self.rated_mw = file.rated_mw[index]
        self.ramp_mw_per_s = file.ramps_mw_per_s[index]
        self.noise_mw = file.noise_mw[index]
        self.tolerance_mw = self.rules.follow_tolerance_mw or max(
            FOLLOW_TOLERANCE_SHARE * self.rated_mw, 2 * self.noise_mw
        )
        self._step_mw = file.settings.plant.step_mw
        self._cap_mw = math.inf
        self._distrusted_s = -math.inf
        self.set_unit(unit)

        self.reading: Reading | None = None
        self.fresh = False
        self.role = Role.UNKNOWN
        self.output_mw: float | None = None  # the last measured, and exactly 0 at a standstill
        self.running: bool | None = None
        self.starting = False
        self.stopping = False
        self.switched_s = -math.inf  # when it last started or stopped
        self.steady = Steady(self.noise_mw)
        self.meter = WearMeter(self.noise_mw)

        self.drive: Drive | None = None
        self.fault: AlarmKind | None = None
        self.retry_s = -math.inf  # it is worked around until then
        timeout_s = self.control.follow_timeout_s
        progress_mw = min(self.tolerance_mw, self.ramp_mw_per_s * timeout_s / 4)
        self.follower = Follower(self.tolerance_mw, max(progress_mw, 2 * self.noise_mw), timeout_s)

    def set_unit(self, unit: Unit) -> None:
        """Take the unit's limits at the present head, and apply any derating."""
        self._full = unit
        self.unit = replace(unit, max_mw=self._cap_mw) if self._cap_mw < unit.max_mw else unit
        self.bands_mw = running_bands(self.unit)
        self._usable = any(high > 0 for _, high in allowed_steps(self.unit, self._step_mw))
        self.lowest_mw = self.bands_mw[0][0] if self.bands_mw else unit.min_mw

    @property
    def doubt(self) -> str | None:
        """Why a unit that reports is not commanded, where nobody may have meant that."""
        reading = self.reading
        if reading is None or not self.fresh:
            return None
        if reading.doubt or self._usable or reading.manual or not self.rules.in_service:
            return reading.doubt
        runs = self.running and reading.state in (None, UnitState.RUNNING)
        return "it is running, but its limits allow no output" if runs else None

    def distrust(self) -> None:
        """Wait for a reading newer than the present one."""
        if self.reading is not None:
            self._distrusted_s = self.reading.at_s
        self.drive = None

    def observe(self, reading: Reading | None, now_s: float) -> None:
        if (
            reading is not None
            and reading is not self.reading
            and abs(reading.power_mw) <= PLAUSIBLE_RATIO * self.rated_mw
        ):
            self._take(reading)
        last = self.reading
        self.fresh = (
            reading is not None
            and last is not None
            and last.at_s > self._distrusted_s
            and now_s - last.at_s <= self.control.telemetry_timeout_s
        )
        self.assign_role(now_s)

    def assign_role(self, now_s: float) -> None:
        reading = self.reading
        if not self.rules.in_service:
            self.role = Role.UNAVAILABLE
            if not self.fresh:
                self.output_mw = 0.0
        elif reading is None or not self.fresh:
            self.role = Role.UNKNOWN if self.output_mw is None else Role.SILENT
        elif reading.state is UnitState.UNAVAILABLE or reading.doubt:
            self.role = Role.UNAVAILABLE
        elif reading.manual:
            self.role = Role.MANUAL
        elif not self._usable or reading.power_mw < -MOTORING_SHARE * self.rated_mw:
            self.role = Role.UNAVAILABLE
        else:
            self.role = Role.NOT_FOLLOWING if now_s < self.retry_s else Role.DISPATCHED

    def _take(self, reading: Reading) -> None:
        if reading.max_mw is not None or self._cap_mw < math.inf:
            self._derate(reading.max_mw)
        state, power_mw = reading.state, reading.power_mw
        # "Stopped" while it still delivers: believe the meter.
        self.stopping = state is UnitState.STOPPING or (
            state is UnitState.STOPPED and power_mw > self.tolerance_mw
        )
        asked = self.drive is not None and self.drive.phase is Phase.STARTING
        tripped = state is UnitState.UNAVAILABLE and (self.starting or asked)
        if tripped or (state is UnitState.STOPPED and self.starting):
            self.switched_s = reading.at_s  # a start that is cut short begins a down time too
        self.starting = state is UnitState.STARTING
        if state is None or state is UnitState.UNAVAILABLE:
            running = self._looks_running(reading)
        else:
            running = self.stopping or state is UnitState.RUNNING
        if self.running is not None and running != self.running:
            self.switched_s = reading.at_s
            self.meter.wear.starts += running
            self.meter.wear.stops += not running
        self.reading, self.running = reading, running
        small_mw = self.tolerance_mw if power_mw > 0 else MOTORING_SHARE * self.rated_mw
        delivers = (running and power_mw > 0) or abs(power_mw) > small_mw
        self.output_mw = power_mw if delivers else 0.0
        self.meter.update(
            self._full, self.output_mw, reading.at_s, self.control.telemetry_timeout_s
        )

    def _looks_running(self, reading: Reading) -> bool:
        on_mw = max(self.noise_mw, min(self.lowest_mw / 2, self.tolerance_mw))
        if reading.power_mw > (0.75 * on_mw if self.running else on_mw):
            return True
        # Where the minimum is lost in noise, idling looks like standing still: trust the command.
        drive = self.drive
        return (
            reading.state is None
            and self.lowest_mw <= 2 * self.noise_mw
            and drive is not None
            and drive.phase in (Phase.STARTING, Phase.ON)
            and min(drive.power_mw, self.output_mw or 0.0) <= 2 * on_mw
        )

    def _derate(self, max_mw: float | None) -> None:
        """Follow a falling limit at once, a rising one only beyond noise: each costs a table."""
        if max_mw is None or max_mw >= self.rated_mw:
            cap_mw = math.inf
        else:
            cap_mw = round(math.floor(max_mw / self._step_mw + 1e-9) * self._step_mw, 9)
        if cap_mw < self._cap_mw or cap_mw > self._cap_mw + self.noise_mw:
            self._cap_mw = cap_mw
            self.set_unit(self._full)
