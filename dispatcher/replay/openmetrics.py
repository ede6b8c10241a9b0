"""Writes a replay under the daemon's metric names, for Prometheus to load as history.

Each policy appears as a plant of its own, `<plant>/<policy>`. No live plant has such a name.
"""

import json
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dispatcher.errors import InputError
from dispatcher.files import atomic_write
from dispatcher.monitor.catalog import VERSION, WATTS_PER_MW, Metric
from dispatcher.monitor.known import tolerance_mw
from dispatcher.plant.curves import Floats
from dispatcher.plant.file import PlantFile
from dispatcher.replay.result import Replay, Run

LOOKBACK_S = 300  # Prometheus forgets a sample after this, so longer rows are repeated
MAX_SAMPLES = 50_000_000  # about 4 GB
CHUNK_SAMPLES = 10_000

# The metric, what works out its samples, then the values of its labels after `plant`.
Series = tuple[Metric, Callable[[], Floats], *tuple[str, ...]]


class _Timeline:
    """When samples are written: a second before the log, through each row, and at its end.

    Each method returns a function, so that only one series is in memory at a time.
    """

    def __init__(self, result: Replay) -> None:
        self._duration_s = result.duration_s
        repeats = _repeats(result).astype(np.int64)
        rows = np.repeat(np.arange(len(repeats)), repeats)
        into_s = LOOKBACK_S * (np.arange(len(rows)) - (np.cumsum(repeats) - repeats)[rows])
        self._rows = np.concatenate([[0], rows, rows[-1:]])
        self._into_s = np.concatenate([[-1.0], into_s, result.duration_s[-1:]])
        self.time_s = np.round(result.time_s[self._rows] + self._into_s, 3)

    def held(self, per_row: ArrayLike, scale: float = 1.0) -> Callable[[], Floats]:
        """A gauge: each row's value, or one value throughout. NaN is left out."""
        values = np.broadcast_to(per_row, self._duration_s.shape)
        return lambda: np.where(self._into_s < 0, np.nan, values[self._rows] * scale)

    def counted(self, per_row: ArrayLike, scale: float = 1.0) -> Callable[[], Floats]:
        """A counter of what happens as each row begins."""
        return lambda: (self._into_s >= 0) * np.cumsum(per_row, dtype=float)[self._rows] * scale

    def integrated(self, per_row: ArrayLike) -> Callable[[], Floats]:
        """A counter that rises at each row's rate."""

        def samples() -> Floats:
            rates = np.asarray(per_row, dtype=float)
            before = np.concatenate([[0.0], np.cumsum(rates * self._duration_s)])
            return np.asarray(before[self._rows] + rates[self._rows] * np.maximum(self._into_s, 0))

        return samples


def write_openmetrics(
    path: Path,
    plant_file: PlantFile,
    result: Replay,
    progress: Callable[[float], None] | None = None,
) -> None:
    """Write the file that `promtool tsdb create-blocks-from openmetrics` takes."""
    _check_size(result, series_count=1)
    timeline = _Timeline(result)
    shared = list(_shared_series(timeline, plant_file, result))
    series = [
        (metric, samples, (f"{result.plant.name}/{policy}", *labels))
        for policy, run in result.runs.items()
        for metric, samples, *labels in (*shared, *_run_series(timeline, result, run))
    ]
    _check_size(result, len(series))
    series.sort(key=lambda each: each[0].name)  # the format wants each metric in one piece
    with atomic_write(path) as file:
        for index, (metric, samples, labels) in enumerate(series):
            if index == 0 or metric is not series[index - 1][0]:
                header = f"# HELP {metric.family} {metric.meaning}\n"
                file.write(f"{header}# TYPE {metric.family} {metric.kind}\n".encode())
            file.writelines(_lines(_name(metric, labels), samples(), timeline.time_s))
            if progress:
                progress((index + 1) / len(series))
        file.write(b"# EOF\n")


def _repeats(result: Replay) -> Floats:
    return np.maximum(np.ceil(result.duration_s / LOOKBACK_S), 1)


def _check_size(result: Replay, series_count: int) -> None:
    if _repeats(result).sum() * series_count > MAX_SAMPLES:
        raise InputError(
            f"the OpenMetrics file would hold over {MAX_SAMPLES:,} samples; "
            "choose fewer policies with --policy, or replay a shorter log"
        )


def _shared_series(timeline: _Timeline, plant_file: PlantFile, result: Replay) -> Iterator[Series]:
    held = timeline.held
    yield Metric.BUILD_INFO, held(1), VERSION
    yield Metric.MODE, held(1), "replay"
    yield Metric.PLANT_REQUESTED_WATTS, held(result.load_mw, WATTS_PER_MW)
    yield Metric.PLANT_TOLERANCE_WATTS, held(tolerance_mw(plant_file), WATTS_PER_MW)
    yield Metric.OPTIMAL_DISCHARGE_CUBIC_METERS_PER_SECOND, held(result.least_m3s)
    yield Metric.OPTIMAL_WATER_CUBIC_METERS, timeline.integrated(result.least_m3s)
    plants, plant_of_row = [result.plant], np.zeros(1, dtype=np.intp)
    if result.head_m is not None:
        yield Metric.HEAD_METERS, held(result.head_m)
        heads_m, plant_of_row = np.unique(result.head_m, return_inverse=True)
        plants = [plant_file.plant(head_m) for head_m in heads_m.tolist()]
    for index, unit_id in enumerate(result.plant.unit_ids):
        zones = [plant.units[index].zones_mw for plant in plants]
        for number in range(max(map(len, zones))):
            edges_mw = [each[number] if number < len(each) else (np.nan, np.nan) for each in zones]
            lower_mw, upper_mw = np.array(edges_mw)[plant_of_row].T
            labels = unit_id, str(number + 1)
            yield Metric.UNIT_ZONE_LOWER_WATTS, held(lower_mw, WATTS_PER_MW), *labels
            yield Metric.UNIT_ZONE_UPPER_WATTS, held(upper_mw, WATTS_PER_MW), *labels


def _run_series(timeline: _Timeline, result: Replay, run: Run) -> Iterator[Series]:
    held, counted = timeline.held, timeline.counted
    yield Metric.PLANT_MEASURED_WATTS, held(run.outputs_mw.sum(axis=1), WATTS_PER_MW)
    yield Metric.DISCHARGE_CUBIC_METERS_PER_SECOND, held(run.discharge_m3s)
    yield Metric.WATER_CUBIC_METERS, timeline.integrated(run.discharge_m3s)
    crossings, starts, stops = run.crossings, run.starts, run.stops
    moves_mw = np.abs(np.diff(run.outputs_mw, axis=0, prepend=[result.start_mw]))
    for index, unit_id in enumerate(result.plant.unit_ids):
        yield Metric.UNIT_MEASURED_WATTS, held(run.outputs_mw[:, index], WATTS_PER_MW), unit_id
        yield Metric.UNIT_IN_ZONE, held(run.in_zone[:, index]), unit_id
        yield Metric.UNIT_CROSSINGS, counted(crossings[:, index]), unit_id
        yield Metric.UNIT_STARTS, counted(starts[:, index]), unit_id
        yield Metric.UNIT_STOPS, counted(stops[:, index]), unit_id
        yield Metric.UNIT_MOVEMENT_WATTS, counted(moves_mw[:, index], WATTS_PER_MW), unit_id
        yield Metric.UNIT_ZONE_SECONDS, timeline.integrated(run.in_zone[:, index]), unit_id


def _name(metric: Metric, labels: tuple[str, ...]) -> str:
    # Names in a plant file are printable, and for such text JSON quotes as OpenMetrics does.
    pairs = zip(metric.labels, labels, strict=True)
    quoted = ",".join(f"{key}={json.dumps(text, ensure_ascii=False)}" for key, text in pairs)
    return f"{metric.series}{{{quoted}}}"


def _lines(name: str, values: Floats, time_s: Floats) -> Iterator[bytes]:
    # Prometheus counts in milliseconds, and takes one sample for each.
    kept = np.isfinite(values) & (np.diff(time_s, append=np.inf) > 0)
    values, time_s = values[kept], time_s[kept]
    for start in range(0, len(values), CHUNK_SAMPLES):
        chunk = slice(start, start + CHUNK_SAMPLES)
        pairs = zip(values[chunk].tolist(), time_s[chunk].tolist(), strict=True)
        yield "".join([f"{name} {value:.15g} {at_s:.15g}\n" for value, at_s in pairs]).encode()
