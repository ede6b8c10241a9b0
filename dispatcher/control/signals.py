"""Head, frequency and the meter: the measurements that belong to the whole plant."""

import math
from typing import NamedTuple

from dispatcher.control.inputs import Inputs, Sample
from dispatcher.control.instants import NEVER, Instant
from dispatcher.control.outputs import Alarm, AlarmKind
from dispatcher.plant.file import PlantFile
from dispatcher.plant.sections.control import FrequencySection

PLAUSIBLE_SHARE = 0.1  # how far from what is expected a sensor may read and still be believed
EVENT_DEADBANDS = 2.0  # a deviation of this many deadbands is an event; it ends within one
DROOP_LAG_S = 12.0
SETTLED_SHARE = 0.002  # of a unit's rating

# Shares of the plant's capacity.
MAX_SERVICE_SHARE = 0.03
DISAGREE_SHARE = 0.05
SERVICE_S = 60.0


class Head(NamedTuple):
    """The filtered head, and the level whose table is used. The last good value stands."""

    level_m: float | None = None
    head_m: float | None = None
    good_s: Instant = NEVER  # NEVER: the next reading replaces the head whole
    alarm: Alarm | None = None


def head_after(file: PlantFile, head: Head, inputs: Inputs, watched_s: float, now_s: float) -> Head:
    rules, sample = file.settings.head, _head_sample(inputs, file.settings.head.timeout_s, now_s)
    if sample is None and head.level_m is None:
        return head
    low_m, high_m = file.head_range_m or (0.0, math.inf)
    least_m = rules.min_m or low_m * (1 - PLAUSIBLE_SHARE)
    most_m = rules.max_m or high_m * (1 + PLAUSIBLE_SHARE)
    problem = None
    if sample is None:
        if head.good_s != NEVER or watched_s > rules.timeout_s:
            problem = "Head is stale"
    elif not least_m <= sample.value <= most_m:
        problem = "Head is implausible"
    elif sample.at_s > head.good_s:
        head = _filtered(file, head, sample)
    reach_m = rules.reach_m
    if (
        not problem
        and head.head_m is not None
        and not low_m - reach_m <= head.head_m <= high_m + reach_m
    ):
        problem = "Head is outside the heads in the plant file"
    alarm = None
    if problem is not None and head.level_m is not None:
        alarm = Alarm(AlarmKind.HEAD, f"{problem}; dispatching for {head.level_m:g} m.")
    return head if alarm == head.alarm else head._replace(alarm=alarm)


def _head_sample(inputs: Inputs, timeout_s: float, now_s: float) -> Sample | None:
    """The head as measured, or else from the two level gauges; None if it is stale."""
    head, upper, lower = inputs.head, inputs.forebay, inputs.tailwater
    if head is not None and now_s - head.at_s <= timeout_s:
        return head
    if upper is None or lower is None or now_s - min(upper.at_s, lower.at_s) > timeout_s:
        return None
    return Sample(upper.value - lower.value, max(upper.at_s, lower.at_s))


def _filtered(file: PlantFile, head: Head, sample: Sample) -> Head:
    rules, level_m = file.settings.head, head.level_m
    if head.good_s == NEVER or head.head_m is None:
        return Head(file.head_level_m(sample.value), sample.value, sample.at_s)
    share = -math.expm1((head.good_s - sample.at_s) / rules.filter_s) if rules.filter_s else 1.0
    head_m = head.head_m + share * (sample.value - head.head_m)
    if level_m is not None and abs(head_m - level_m) > rules.reach_m:
        level_m = file.head_level_m(head_m)
    return Head(level_m, head_m, sample.at_s)


class Frequency(NamedTuple):
    frequency_hz: float | None = None
    event: int = 0  # the way that the governors pull in an event: 1 up, -1 down; 0 outside one
    droop_share: float = 0.0  # of its rating, that each governor is expected to add now
    steady: bool = True  # that share has settled, so a reading can be cleared of it
    alarm: Alarm | None = None


def frequency_after(
    rules: FrequencySection | None,
    old: Frequency,
    sample: Sample | None,
    watched_s: float,
    elapsed_s: float,
    now_s: float,
) -> Frequency:
    if rules is None:
        return Frequency()
    if sample is None or now_s - sample.at_s > rules.timeout_s:
        return _unknown("stale") if watched_s > rules.timeout_s else Frequency()
    low_hz = rules.nominal_hz - sample.value
    if abs(low_hz) > PLAUSIBLE_SHARE * rules.nominal_hz:
        return _unknown("implausible")
    way, beyond_hz = 1 if low_hz > 0 else -1, max(abs(low_hz) - rules.deadband_hz, 0.0)
    goal_share = way * beyond_hz / rules.nominal_hz / (rules.droop_percent / 100)
    share = goal_share + (old.droop_share - goal_share) * math.exp(-elapsed_s / DROOP_LAG_S)
    share = share if abs(share) > 1e-4 else 0.0
    begins = abs(low_hz) >= EVENT_DEADBANDS * rules.deadband_hz - 1e-9
    if not (begins or (old.event == way and beyond_hz > 1e-9)):
        return Frequency(sample.value, 0, share, abs(share - goal_share) < SETTLED_SHARE)
    how, verb = ("low", "lowered") if way > 0 else ("high", "raised")
    text = f"Frequency is {how}; no unit is {verb} until it recovers."
    return Frequency(sample.value, way, share, False, Alarm(AlarmKind.FREQUENCY, text))


def _unknown(why: str) -> Frequency:
    text = f"Frequency is {why}; dispatching as if it were normal."
    return Frequency(alarm=Alarm(AlarmKind.FREQUENCY, text))


class Meter(NamedTuple):
    service_mw: float = 0.0  # the units' sum less the meter: station service, losses and errors
    meter_mw: float | None = None  # None while it is stale
    read_s: Instant = NEVER
    apart_s: Instant = NEVER  # since when it disagrees with the units
    alarm: Alarm | None = None


def meter_after(
    file: PlantFile,
    old: Meter,
    sample: Sample | None,
    units_mw: float | None,
    watched_s: float,
    now_s: float,
) -> Meter:
    """`units_mw` is the units' sum, or None while some reading is not believed."""
    rules, control = file.settings.meter, file.settings.control
    if rules is None:
        return Meter()
    if sample is None or now_s - sample.at_s > rules.timeout_s:
        alarm = Alarm(AlarmKind.METER, "The meter is stale; the units' own readings are used.")
        return Meter(old.service_mw, alarm=alarm if watched_s > rules.timeout_s else None)
    if sample.at_s <= old.read_s:
        return old
    service_mw, capacity_mw = old.service_mw, sum(file.rated_mw)
    if units_mw is None:
        return Meter(service_mw, sample.value, sample.at_s)
    error_mw = units_mw - sample.value - service_mw
    if abs(error_mw + service_mw) > DISAGREE_SHARE * capacity_mw:
        apart_s = now_s if old.apart_s == NEVER else old.apart_s
        alarm = Alarm(AlarmKind.METER, "The meter disagrees with the sum of the units' readings.")
        lasts = now_s - apart_s >= control.follow_timeout_s
        return Meter(service_mw, sample.value, sample.at_s, apart_s, alarm if lasts else None)
    gap_s, most_mw = min(sample.at_s - old.read_s, rules.timeout_s), MAX_SERVICE_SHARE * capacity_mw
    if old.read_s != NEVER:
        share = -math.expm1(-gap_s / max(SERVICE_S, 5 * control.cycle_s))
        service_mw += share * min(max(error_mw, -most_mw / 2), most_mw / 2)
    return Meter(min(max(service_mw, -most_mw), most_mw), sample.value, sample.at_s)
