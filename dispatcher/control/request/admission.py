"""Decides whether a setpoint is believed, by its value and its stamp."""

import math
from typing import NamedTuple

from dispatcher.control.inputs import Cause, Refusal, Setpoint, Source
from dispatcher.plant.file import PlantFile

SKEW_S = 1.0  # clocks that differ by less than this agree

Objection = tuple[Cause, str]


class Stamps(NamedTuple):
    """What is known of the sender's clock."""

    newest_s: float | None = None  # an earlier stamp than this is late
    behind: tuple[float, float] | None = None  # stamp and age of the first late one since

    def late(self, setpoint: Setpoint) -> bool:
        """Whether it was sent before one that has been accepted."""
        ts_s, age_s = setpoint.ts_s, setpoint.age_s
        if ts_s is None or self.newest_s is None or ts_s >= self.newest_s:
            return False
        if self.newest_s > ts_s + age_s + SKEW_S:
            return False  # our own clock has been put back since
        if self.behind is None:
            return True
        # Late messages come in a burst. A clock that was put back runs on, always as far behind.
        ran_s, drift_s = ts_s - self.behind[0], abs(age_s - self.behind[1])
        return ran_s < SKEW_S or drift_s > ran_s / 2

    def accepted(self, setpoint: Setpoint) -> "Stamps":
        ts_s, age_s = setpoint.ts_s, setpoint.age_s
        if ts_s is None:
            return self
        # A fast stamp counts from its arrival, so it locks out nothing sent after that.
        return Stamps(ts_s + age_s - SKEW_S if age_s < -SKEW_S else ts_s)

    def passed_over(self, setpoint: Setpoint) -> "Stamps":
        ts_s = setpoint.ts_s
        if ts_s is None or (self.behind and 0 <= ts_s - self.behind[0] < SKEW_S):
            return self
        return self._replace(behind=(ts_s, setpoint.age_s))


def judge_load(file: PlantFile, load_mw: float) -> Objection | None:
    if not math.isfinite(load_mw):
        return Cause.NOT_FINITE, "it is not a finite number"
    if load_mw < 0:
        return Cause.NEGATIVE, "it is negative"
    capacity_mw = sum(file.rated_mw)
    if load_mw > capacity_mw * file.settings.setpoint.max_capacity_ratio:
        return Cause.ABOVE_CAPACITY, f"the plant's capacity is {capacity_mw:g} MW"
    return None


def judge_stamp(file: PlantFile, setpoint: Setpoint, stamps: Stamps) -> Objection | None:
    age_s, max_age_s = setpoint.age_s, file.settings.setpoint.max_age_s
    if age_s > max_age_s:
        return Cause.STALE, f"its ts is {age_s:.0f} s old"
    if -age_s > max_age_s:
        return Cause.FUTURE, f"its ts is {-age_s:.0f} s ahead; check both clocks"
    if stamps.late(setpoint):
        return Cause.OUT_OF_ORDER, "one with a later ts was accepted before it"
    return None


def judge_step(file: PlantFile, step_mw: float) -> Objection | None:
    limit_mw = file.settings.setpoint.max_step_mw
    if limit_mw is not None and step_mw > limit_mw + 1e-9:
        return Cause.STEP, f"a step of {step_mw:g} MW exceeds setpoint.max_step_mw"
    return None


def refusal(setpoint: Setpoint, objection: Objection) -> Refusal:
    discharge_m3s = setpoint.discharge_m3s
    asked = f"{setpoint.load_mw:g} MW" if discharge_m3s is None else f"{discharge_m3s:g} m³/s"
    return Refusal(Source.SETPOINT, objection[0], f"{asked} refused: {objection[1]}")
