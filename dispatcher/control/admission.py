"""Decides whether a load setpoint is believed."""

import math

from dispatcher.control.inputs import Cause, Refusal, Setpoint, Source
from dispatcher.plant.sections.request import SetpointSection


def judge(
    setpoint: Setpoint,
    rules: SetpointSection,
    capacity_mw: float,
    standing_mw: float | None,
    newest_ts_s: float | None,
) -> Refusal | None:
    """The first rule that the setpoint breaks, if any."""
    load_mw, age_s = setpoint.load_mw, setpoint.age_s
    step_mw = 0.0 if standing_mw is None else abs(load_mw - standing_mw)
    if setpoint.retained:
        cause, detail = Cause.RETAINED, "it is retained, so its age is unknown"
    elif not math.isfinite(load_mw):
        cause, detail = Cause.NOT_FINITE, "it is not a finite number"
    elif load_mw < 0:
        cause, detail = Cause.NEGATIVE, "it is negative"
    elif load_mw > capacity_mw * rules.max_capacity_ratio:
        cause, detail = Cause.ABOVE_CAPACITY, f"the plant's capacity is {capacity_mw:g} MW"
    elif age_s > rules.max_age_s:
        cause, detail = Cause.STALE, f"its ts is {age_s:.0f} s old"
    elif -age_s > rules.max_age_s:
        cause, detail = Cause.FUTURE, f"its ts is {-age_s:.0f} s ahead; check both clocks"
    elif setpoint.ts_s is not None and newest_ts_s is not None and setpoint.ts_s < newest_ts_s:
        cause, detail = Cause.OUT_OF_ORDER, "one with a later ts was accepted before it"
    elif rules.max_step_mw is not None and step_mw > rules.max_step_mw + 1e-9:
        cause, detail = Cause.STEP, f"a step of {step_mw:g} MW exceeds setpoint.max_step_mw"
    else:
        return None
    return Refusal(Source.SETPOINT, cause, f"{load_mw:g} MW refused: {detail}")
