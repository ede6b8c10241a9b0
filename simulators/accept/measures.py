"""What is measured in a run, and the targets that the dispatcher must meet."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dispatcher.plant.curves import Interval
from simulators.accept.bench import Trace, nominal_hz
from simulators.traits import droop_share

STEADY_S = 600.0  # the end of a run, in which the plant should be at rest
ZONE_S = 120.0


class Runs(NamedTuple):
    """One scenario, played to each program."""

    dispatcher: Trace
    plc: Trace
    governors: Trace | None = None  # the dispatcher's run, with no command from time 0 on

    @property
    def capacity_mw(self) -> float:
        return self.plc.setup.file.plant().capacity_mw


Target = Callable[[Runs, float], Interval]  # given the PLC's value


class Measure(NamedTuple):
    name: str
    unit: str
    of: Callable[[Trace], float]  # NaN if there is no such figure
    target: Target | None = None  # None: shown, and not judged

    def within(self, target: Target) -> "Measure":
        return self._replace(target=target)


def times_plc(ratio: float) -> Target:
    return lambda runs, plc: (-math.inf, ratio * plc)


def of_capacity(share: float) -> Target:
    return lambda runs, plc: (-math.inf, share * runs.capacity_mw)


def none(runs: Runs, plc: float) -> Interval:
    return -math.inf, 0


def one_more_an_hour(runs: Runs, plc: float) -> Interval:
    return -math.inf, plc + math.ceil(runs.plc.setup.duration_s / 3600)


def _mean_error_mw(trace: Trace) -> float:
    return float(np.abs(trace.error_mw).mean())


def _score(trace: Trace) -> float:
    """1 less the mean error over the signal's mean distance from its level, where it begins."""
    distance_mw = float(np.abs(trace.request_mw - trace.setup.load_mw.values[0]).mean())
    return 1 - _mean_error_mw(trace) / distance_mw if distance_mw > 1e-9 else math.nan


def _water_per_mwh(trace: Trace) -> float:
    columns = zip(trace.setup.file.plant().units, trace.outputs_mw.T, strict=True)
    discharge_m3s = sum(float(unit.discharge_m3s(power_mw).sum()) for unit, power_mw in columns)
    power_mw = float(trace.total_mw.sum())
    return 3600 * discharge_m3s / power_mw if power_mw else math.nan


def crossings(trace: Trace) -> int:
    """Passages from one edge of a zone to the other."""
    count = 0
    for unit, power_mw in zip(trace.setup.file.plant().units, trace.outputs_mw.T, strict=True):
        for low_mw, high_mw in unit.zones_mw:
            # The outer quarters count as the edges: a unit that rests just inside has crossed.
            away = (power_mw - (low_mw + high_mw) / 2) / (high_mw - low_mw)
            count += int(np.count_nonzero(np.diff(away[np.abs(away) > 0.25] > 0)))
    return count


def _zone_s(trace: Trace) -> float:
    columns = zip(trace.setup.file.plant().units, trace.outputs_mw.T, strict=True)
    return trace.step_s * sum(
        int(np.count_nonzero((low_mw + 1e-6 < power_mw) & (power_mw < high_mw - 1e-6)))
        for unit, power_mw in columns
        for low_mw, high_mw in unit.zones_mw
    )


def _zone_target(runs: Runs, plc: float) -> Interval:
    """Two minutes, unless the plant's own ramps need longer: then two of its slowest crossings."""
    setup = runs.plc.setup
    parts = zip(setup.file.plant().units, setup.file.ramps_mw_per_s, setup.traits, strict=True)
    crossings_s = [
        (high_mw - low_mw) / (ramp_mw_per_s * traits.ramp_share)
        for unit, ramp_mw_per_s, traits in parts
        for low_mw, high_mw in unit.zones_mw
    ]
    return -math.inf, max(ZONE_S, 2 * max(crossings_s, default=0))


def _steady_error_mw(trace: Trace) -> float:
    return float(np.abs(trace.error_mw[trace.time_s >= trace.time_s[-1] - STEADY_S]).max())


def _steady_travel_mw(trace: Trace) -> float:
    return float(np.ptp(trace.gate_travel_mw[trace.time_s >= trace.time_s[-1] - STEADY_S]))


def _excursion_mw(trace: Trace) -> float:
    loads_mw, total_mw = trace.setup.load_mw.values, trace.total_mw
    return float(max(loads_mw.min() - total_mw.min(), total_mw.max() - loads_mw.max(), 0))


def _rise_s(trace: Trace) -> float:
    from_mw, to_mw = trace.setup.load_mw.values[[0, -1]]
    there = (trace.total_mw - from_mw) * (to_mw - from_mw) >= 0.9 * (to_mw - from_mw) ** 2
    return float(trace.time_s[there.argmax()]) if there.any() else math.nan


def _peak_mw(trace: Trace) -> float:
    return float(trace.total_mw.max() - trace.total_mw[0])


def _peak_target(runs: Runs, plc: float) -> Interval:
    """Neither cancelled nor doubled."""
    assert runs.governors
    return 0.75 * _peak_mw(runs.governors), 1.25 * _peak_mw(runs.governors)


def _droop_target(runs: Runs, plc: float) -> Interval:
    """Most of the droop is left, and little else: the gates' deadbands are up to 1%."""
    setup = runs.dispatcher.setup
    grid_hz = nominal_hz(setup.file)
    running_mw = float(np.dot(setup.file.rated_mw, runs.dispatcher.outputs_mw[-1] > 0))
    droop_mw = running_mw * droop_share(grid_hz + setup.deviation_hz.values[-1], grid_hz)
    return 0.75 * droop_mw - 0.001 * runs.capacity_mw, droop_mw + 0.01 * runs.capacity_mw


def _alarms(trace: Trace) -> float:
    """The notice of a frequency event is no false alarm while there is one."""
    event = bool(trace.setup.deviation_hz.values.any())
    return sum(not (event and alarm.kind == "frequency") for alarm in trace.alarms)


MEAN_ERROR = Measure("mean error", "MW", _mean_error_mw)
SCORE = Measure("score", "", _score)
GATE_TRAVEL = Measure("gate travel", "MW", lambda t: float(np.ptp(t.gate_travel_mw)), times_plc(2))
WATER = Measure("water", "m³/MWh", _water_per_mwh, times_plc(1))
WEAR = Measure("crossings and starts", "", lambda t: crossings(t) + t.start_commands)
ZONE_TIME = Measure("time in a zone", "s", _zone_s, _zone_target)
STEADY_ERROR = Measure("steady error", "MW", _steady_error_mw, of_capacity(0.001))
HUNTING = Measure("gate travel at rest", "MW", _steady_travel_mw, of_capacity(0.0025))
EXCURSION = Measure("excursion", "MW", _excursion_mw, of_capacity(0.01))
RISE = Measure("time to 90%", "s", _rise_s)
PEAK = Measure("peak response", "MW", _peak_mw, _peak_target)
DROOP_LEFT = Measure("last error", "MW", lambda t: float(t.error_mw[-1]), _droop_target)
CALLED_OFF = Measure("starts called off", "", lambda t: t.starts_called_off, none)
ALARMS = Measure("alarms", "", _alarms, none)
