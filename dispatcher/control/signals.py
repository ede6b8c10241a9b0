"""Head and frequency: the two measurements that belong to the whole plant."""

import math

from dispatcher.control.inputs import Sample
from dispatcher.control.outputs import Alarm, AlarmKind
from dispatcher.plant.file import PlantFile
from dispatcher.plant.sections.control import FrequencySection

PLAUSIBLE_SHARE = 0.1  # how far from what is expected a sensor may read and still be believed


class HeadFilter:
    """Filters the head and picks the level whose table is used. The last good value stands."""

    def __init__(self, file: PlantFile) -> None:
        self._file = file
        self._rules = rules = file.settings.head
        self._range_m = low_m, high_m = file.head_range_m or (0.0, math.inf)
        self._plausible_m = (
            rules.min_m or low_m * (1 - PLAUSIBLE_SHARE),
            rules.max_m or high_m * (1 + PLAUSIBLE_SHARE),
        )
        self._good_s: float | None = None
        self._first_s: float | None = None
        self.head_m: float | None = None
        self.level_m = file.nominal_head_m
        self.alarm: Alarm | None = None

    def update(self, sample: Sample | None, now_s: float) -> None:
        if self._first_s is None:
            self._first_s = now_s
        fresh = sample is not None and now_s - sample.at_s <= self._rules.timeout_s
        problem = None
        if sample is not None and fresh:
            if not self._plausible_m[0] <= sample.value <= self._plausible_m[1]:
                problem = "Head is implausible"
            elif self._good_s is None or sample.at_s > self._good_s:
                self._take(sample)
        elif self._good_s is not None or now_s - self._first_s > self._rules.timeout_s:
            problem = "Head is stale"
        if problem is None and self._beyond_curves():
            problem = "Head is outside the heads in the plant file"
        if problem is None or self.level_m is None:
            self.alarm = None
        else:
            self.alarm = Alarm(AlarmKind.HEAD, f"{problem}; dispatching for {self.level_m:g} m.")

    def resume(self, head_m: float) -> None:
        """Begin from a head known before a restart. The first reading replaces it."""
        self.head_m, self.level_m = head_m, self._file.head_level_m(head_m)

    def _take(self, sample: Sample) -> None:
        if self._good_s is None or self.head_m is None:
            self.resume(sample.value)
        else:
            elapsed_s, filter_s = sample.at_s - self._good_s, self._rules.filter_s
            share = -math.expm1(-elapsed_s / filter_s) if filter_s else 1.0
            self.head_m += share * (sample.value - self.head_m)
            if self.level_m is not None and abs(self.head_m - self.level_m) > self._rules.reach_m:
                self.level_m = self._file.head_level_m(self.head_m)
        self._good_s = sample.at_s

    def _beyond_curves(self) -> bool:
        reach_m, (low_m, high_m) = self._rules.reach_m, self._range_m
        return self.head_m is not None and not low_m - reach_m <= self.head_m <= high_m + reach_m


class FrequencyWatch:
    """Says which way the governors are pulling: +1 up, -1 down, 0 inside the deadband."""

    def __init__(self, rules: FrequencySection | None) -> None:
        self._rules = rules
        self._first_s: float | None = None
        self.frequency_hz: float | None = None
        self.pull = 0
        self.alarm: Alarm | None = None

    def update(self, sample: Sample | None, now_s: float) -> None:
        rules = self._rules
        if rules is None:
            return
        if self._first_s is None:
            self._first_s = now_s
        self.frequency_hz, self.pull, text = None, 0, None
        if sample is None or now_s - sample.at_s > rules.timeout_s:
            if now_s - self._first_s > rules.timeout_s:
                text = "Frequency is stale; dispatching as if it were normal."
        elif abs(sample.value - rules.nominal_hz) > PLAUSIBLE_SHARE * rules.nominal_hz:
            text = "Frequency is implausible; dispatching as if it were normal."
        else:
            self.frequency_hz = sample.value
            if abs(sample.value - rules.nominal_hz) > rules.deadband_hz + 1e-9:
                self.pull = 1 if sample.value < rules.nominal_hz else -1
                how, verb = ("low", "lowered") if self.pull > 0 else ("high", "raised")
                text = f"Frequency is {how}; no unit is {verb} until it recovers."
        self.alarm = Alarm(AlarmKind.FREQUENCY, text) if text else None
