"""Works out the metrics at scrape time. A value that is not known has no series."""

from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import HistogramMetricFamily
from prometheus_client.core import Metric as Family
from prometheus_client.registry import Collector

from dispatcher.control.inputs import Cause, LoadSource, Mode, Source
from dispatcher.control.outputs import AlarmKind, Role, UnitView, View
from dispatcher.monitor.catalog import LATENCY_BOUNDS_S, VERSION, WATTS_PER_MW, Metric
from dispatcher.monitor.known import UNMEASURED
from dispatcher.monitor.state import Monitor
from dispatcher.monitor.wear import WearCounter

# The metric, its value, then the values of its labels after `plant`.
Sample = tuple[Metric, float | None, *tuple[str, ...]]


def new_registry(monitor: Monitor) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_PlantCollector(monitor))
    return registry


class _PlantCollector(Collector):
    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._plant = monitor.plant_file.settings.plant.name
        self._process = ProcessCollector(registry=None)

    def collect(self) -> Iterator[Family]:
        families: dict[Metric, Family] = {}
        for metric, value, *labels in _samples(self._monitor):
            if value is None:
                continue
            if metric not in families:
                families[metric] = Family(metric.family, metric.meaning, metric.kind)
            named = dict(zip(metric.labels, (self._plant, *labels), strict=True))
            families[metric].add_sample(metric.series, named, float(value))
        yield from families.values()
        yield self._latency()
        for family in self._process.collect():
            family.samples = [s._replace(labels={"plant": self._plant}) for s in family.samples]
            yield family

    def _latency(self) -> Family:
        metric = Metric.DECISION_LATENCY_SECONDS
        family = HistogramMetricFamily(metric.family, metric.meaning, labels=metric.labels)
        bounds = [*map(str, LATENCY_BOUNDS_S), "+Inf"]
        buckets = list(zip(bounds, accumulate(self._monitor.latency_counts), strict=True))
        family.add_metric([self._plant], buckets, self._monitor.latency_sum_s)
        return family


def _samples(monitor: Monitor) -> Iterator[Sample]:
    yield from _service(monitor)
    if monitor.view is None:
        return
    for unit in monitor.view.units:
        yield from _wear(unit, monitor.wear[unit.id])
    if monitor.healthy:
        yield from _plant(monitor.view)
        yield from _request(monitor.view)
        for unit in monitor.view.units:
            yield from _unit(unit)


def _service(monitor: Monitor) -> Iterator[Sample]:
    yield Metric.BUILD_INFO, 1, VERSION
    yield Metric.HEALTHY, monitor.healthy
    yield Metric.READY, not monitor.missing()
    yield Metric.BROKER_CONNECTED, monitor.broker_connected
    yield Metric.TABLE_READY, monitor.table_ready
    yield Metric.TABLE_BUILDING, monitor.table_building
    yield Metric.RELOADS, monitor.reload_count
    yield Metric.DECISIONS, monitor.decision_count
    yield Metric.PLANT_TOLERANCE_WATTS, _watts(monitor.tolerance_mw)
    yield Metric.WATER_CUBIC_METERS, monitor.water_m3
    yield Metric.OPTIMAL_WATER_CUBIC_METERS, monitor.optimal_water_m3
    for source in Source:
        yield Metric.MESSAGES_RECEIVED, monitor.received_counts[source], source
        for cause in Cause:
            yield Metric.MESSAGES_REFUSED, monitor.refused_counts[source, cause], source, cause


def _plant(view: View) -> Iterator[Sample]:
    for mode in Mode:
        yield Metric.MODE, mode is view.status.state, mode
    for kind in AlarmKind:
        yield Metric.ALARMS, sum(alarm.kind is kind for alarm in view.status.alarms), kind
    yield Metric.PLANT_TARGET_WATTS, _total_watts(unit.target_mw for unit in view.units)
    yield Metric.PLANT_COMMANDED_WATTS, _total_watts(unit.command_mw for unit in view.units)
    yield Metric.PLANT_MEASURED_WATTS, _watts(view.measured_mw)
    yield Metric.PLANT_METER_WATTS, _watts(view.meter_mw)
    yield Metric.PLANT_TRACKING_ERROR_WATTS, _watts(view.tracking_error_mw)
    yield Metric.PLANT_TRIM_WATTS, _watts(view.trim_mw)
    yield Metric.DISCHARGE_CUBIC_METERS_PER_SECOND, view.discharge_m3s
    yield Metric.OPTIMAL_DISCHARGE_CUBIC_METERS_PER_SECOND, view.optimal_discharge_m3s
    yield Metric.HEAD_METERS, view.head_m
    yield Metric.FREQUENCY_HERTZ, view.frequency_hz


def _request(view: View) -> Iterator[Sample]:
    yield Metric.PLANT_REQUESTED_WATTS, _watts(view.requested_mw)
    yield Metric.REQUESTED_DISCHARGE_CUBIC_METERS_PER_SECOND, view.requested_m3s
    yield Metric.PLANT_SCHEDULED_WATTS, _watts(view.scheduled_mw)
    yield Metric.SCHEDULE_REMAINING_SECONDS, view.schedule_left_s
    yield Metric.RIVER_MIN_CUBIC_METERS_PER_SECOND, view.river_min_m3s
    yield Metric.RIVER_MAX_CUBIC_METERS_PER_SECOND, view.river_max_m3s
    yield Metric.RIVER_BINDS, view.river_binds
    if feedback := view.feedback:
        yield Metric.PLANT_REGULATION_LOWER_WATTS, _watts(feedback.regulation_mw[0])
        yield Metric.PLANT_REGULATION_UPPER_WATTS, _watts(feedback.regulation_mw[1])
        yield Metric.PLANT_RAMP_WATTS_PER_SECOND, _watts(feedback.ramp_mw_per_s)
        for source in LoadSource:
            yield Metric.LOAD_SOURCE, source is feedback.source, source


def _unit(unit: UnitView) -> Iterator[Sample]:
    for role in Role:
        yield Metric.UNIT_ROLE, role is unit.role, unit.id, role
    yield Metric.UNIT_TELEMETRY_AGE_SECONDS, unit.age_s, unit.id
    yield Metric.UNIT_COMMANDED_WATTS, _watts(unit.command_mw), unit.id
    yield Metric.UNIT_TARGET_WATTS, _watts(unit.target_mw), unit.id
    yield Metric.UNIT_MAX_WATTS, _watts(unit.max_mw), unit.id
    yield Metric.UNIT_CEILING_WATTS, _watts(unit.ceiling_mw), unit.id
    for number, (lower_mw, upper_mw) in enumerate(unit.zones_mw, 1):
        yield Metric.UNIT_ZONE_LOWER_WATTS, _watts(lower_mw), unit.id, str(number)
        yield Metric.UNIT_ZONE_UPPER_WATTS, _watts(upper_mw), unit.id, str(number)
    if unit.role not in UNMEASURED:
        yield Metric.UNIT_MEASURED_WATTS, _watts(unit.measured_mw), unit.id
        yield Metric.UNIT_IN_ZONE, unit.in_zone, unit.id
        yield Metric.UNIT_RUNNING, unit.running, unit.id


def _wear(unit: UnitView, counter: WearCounter) -> Iterator[Sample]:
    for row, added, lifetime in zip(_WEAR, counter.added, unit.wear, strict=True):
        added_metric, lifetime_metric, convert = row
        yield added_metric, convert(added), unit.id
        yield lifetime_metric, convert(lifetime), unit.id


def _watts(power_mw: float | None) -> float | None:
    return None if power_mw is None else round(power_mw * WATTS_PER_MW, 0)


def _total_watts(powers_mw: Iterable[float | None]) -> float | None:
    known_mw = [power_mw for power_mw in powers_mw if power_mw is not None]
    return _watts(sum(known_mw)) if known_mw else None


_WEAR: tuple[tuple[Metric, Metric, Callable[[float], float | None]], ...] = (
    (Metric.UNIT_CROSSINGS, Metric.UNIT_LIFETIME_CROSSINGS, float),
    (Metric.UNIT_STARTS, Metric.UNIT_LIFETIME_STARTS, float),
    (Metric.UNIT_STOPS, Metric.UNIT_LIFETIME_STOPS, float),
    (Metric.UNIT_MOVEMENT_WATTS, Metric.UNIT_LIFETIME_MOVEMENT_WATTS, _watts),
    (Metric.UNIT_ZONE_SECONDS, Metric.UNIT_LIFETIME_ZONE_SECONDS, float),
)
