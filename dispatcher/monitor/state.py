"""What the daemon tells its observers. Recording is cheap, and everything kept is bounded.

Metrics and the operator page are worked out from this when somebody asks for them.
"""

import time
from bisect import bisect_left
from collections import Counter, deque
from collections.abc import Callable
from typing import NamedTuple

from dispatcher.control.inputs import Cause, Refusal, Source
from dispatcher.control.outputs import Alarm, AlarmKind, Decision, Role, View
from dispatcher.monitor.catalog import LATENCY_BOUNDS_S
from dispatcher.monitor.known import delivered_mw, known_only, tolerance_mw
from dispatcher.monitor.wear import WearCounter
from dispatcher.plant.file import PlantFile

TREND_STEP_S = 1.0
TREND_POINTS = 3600
DECISIONS_KEPT = 20


class TrendPoint(NamedTuple):
    uptime_s: float
    requested_mw: float | None
    measured_mw: float | None


class Monitor:
    """Use it from one thread: the event loop's."""

    def __init__(self, plant_file: PlantFile, clock: Callable[[], float] = time.monotonic) -> None:
        self.plant_file = plant_file
        self.reload_count = 0
        self.reloaded_s: float | None = None
        self.broker_connected = False
        self.table_ready = False
        self.table_building = False
        self.view: View | None = None  # the last one, however old, without its stale values
        self.alarms_since_s: dict[Alarm, float] = {}
        self.trend: deque[TrendPoint] = deque(maxlen=TREND_POINTS)
        self.decisions: deque[tuple[float, Decision]] = deque(maxlen=DECISIONS_KEPT)
        self.decision_count = 0
        self.latency_counts = [0] * (len(LATENCY_BOUNDS_S) + 1)
        self.latency_sum_s = 0.0
        self.received_counts: Counter[Source] = Counter()
        self.refused_counts: Counter[tuple[Source, Cause]] = Counter()
        # One per cause, so that a flood of one kind cannot hide another.
        self.last_refusals: dict[tuple[Source, Cause], tuple[float, Refusal]] = {}
        self.water_m3 = 0.0
        self.optimal_water_m3 = 0.0
        self.wear: dict[str, WearCounter] = {}
        self._clock = clock
        self._started_s = clock()
        self._cycled_s = 0.0

    def reload(self, plant_file: PlantFile) -> None:
        """Take up a changed plant file, with the same units."""
        self.plant_file, self.reloaded_s = plant_file, self.uptime_s
        self.reload_count += 1

    def observe(self, view: View) -> None:
        """Record a turn of the control cycle."""
        now_s = self.uptime_s
        view = known_only(view)
        self._add_water(now_s - self._cycled_s)
        self._add_wear(view, now_s - self._cycled_s)
        self.view, self._cycled_s = view, now_s
        since_s = self.alarms_since_s
        self.alarms_since_s = {alarm: since_s.get(alarm, now_s) for alarm in view.status.alarms}
        if not self.trend or now_s // TREND_STEP_S > self.trend[-1].uptime_s // TREND_STEP_S:
            self.trend.append(TrendPoint(now_s, view.requested_mw, delivered_mw(view)))

    def decided(self, decision: Decision, latency_s: float | None) -> None:
        """Record a decision, and its latency if a setpoint caused it."""
        self.decisions.append((self.uptime_s, decision))
        self.decision_count += 1
        if latency_s is not None:
            self.latency_counts[bisect_left(LATENCY_BOUNDS_S, latency_s)] += 1
            self.latency_sum_s += latency_s

    def refused(self, refusal: Refusal) -> None:
        key = refusal.source, refusal.cause
        self.refused_counts[key] += 1
        self.last_refusals[key] = self.uptime_s, refusal

    def received(self, source: Source) -> None:
        self.received_counts[source] += 1

    def set_broker(self, connected: bool) -> None:
        self.broker_connected = connected

    def set_table(self, ready: bool, building: bool) -> None:
        if self.view is None and self.table_building:
            self._cycled_s = self.uptime_s  # the first cycle is due from the end of the sweep
        self.table_ready, self.table_building = ready, building

    @property
    def tolerance_mw(self) -> float:
        return tolerance_mw(self.plant_file)

    @property
    def stall_after_s(self) -> float:
        return max(5.0, 3 * self.plant_file.settings.control.cycle_s)

    @property
    def uptime_s(self) -> float:
        return self._clock() - self._started_s

    @property
    def cycle_age_s(self) -> float:
        return self.uptime_s - self._cycled_s

    @property
    def healthy(self) -> bool:
        """Whether the control cycle is turning, or is not due yet."""
        first_sweep = self.view is None and self.table_building
        return first_sweep or self.cycle_age_s <= self.stall_after_s

    def missing(self) -> list[str]:
        """What keeps the dispatcher from being ready; nothing if it is."""
        lacks = []
        if not self.healthy:
            lacks.append(f"cycle: none for {self.cycle_age_s:.0f} s")
        if not self.table_ready:
            lacks.append("table: being built" if self.table_building else "table: none")
        if not self.broker_connected:
            lacks.append("broker: not connected")
        else:
            inhibits = (a for a in self.alarms_since_s if a.kind is AlarmKind.INHIBITED)
            lacks.extend(f"control: {alarm.text}" for alarm in inhibits)
        if self.view is None:
            lacks.append("telemetry: none yet")
        elif not self.view.status.ready:
            unheard = [u.id for u in self.view.units if u.role in (Role.SILENT, Role.UNKNOWN)]
            if unheard:
                lacks.append(f"telemetry: none from {', '.join(unheard)}")
            elif not lacks:
                lacks.append(f"controller: {self.view.status.reason}")
        return lacks

    def _add_wear(self, view: View, elapsed_s: float) -> None:
        for unit in view.units:
            if unit.id in self.wear:
                self.wear[unit.id].observe(unit, elapsed_s)
            else:
                self.wear[unit.id] = WearCounter(unit)

    def _add_water(self, elapsed_s: float) -> None:
        view = self.view
        if view is None or elapsed_s > self.stall_after_s:
            return
        if view.discharge_m3s is not None and view.optimal_discharge_m3s is not None:
            self.water_m3 += view.discharge_m3s * elapsed_s
            self.optimal_water_m3 += view.optimal_discharge_m3s * elapsed_s
