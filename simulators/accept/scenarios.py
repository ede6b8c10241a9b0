"""The scenarios, scaled to any plant. Loads are given as on a plant of 1,200 MW."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from random import Random
from typing import Any, NamedTuple

import numpy as np

from dispatcher.errors import InputError
from dispatcher.optimize.select import largest
from dispatcher.optimize.sweep import sweep
from dispatcher.optimize.table import Table
from dispatcher.plant.build import build_designs
from dispatcher.plant.file import PlantFile
from dispatcher.plant.sections.control import FrequencySection
from dispatcher.plant.sections.request import ScheduleSection, SetpointSection
from simulators.accept import measures as m
from simulators.accept.bench import Setup, Steps, nominal_hz
from simulators.accept.levels import Change, change_at, even_split, find_change
from simulators.traits import plant_traits

FULL_MW = 1200
AGC_PERIOD_S = 4.0
AGC_STEP = 3 / FULL_MW  # of capacity: the standard deviation of each change
AGC_REVERTS_S = 300.0
ON_CHANGE_TIMEOUT_S = 75.0

_AGC = (m.GATE_TRAVEL, m.WATER)
_STEP = (m.RISE, m.STEADY_ERROR, m.HUNTING, m.CALLED_OFF, m.ALARMS)


class Scenario(NamedTuple):
    title: str
    setup: Setup | None = None  # None: this plant cannot be brought to it, as the title says
    measures: tuple[m.Measure, ...] = ()


def with_settings(file: PlantFile, **tables: Any) -> PlantFile:
    """The file with these tables replaced or, for a dict, with these keys of the table."""
    for name, keys in tables.items():
        if isinstance(keys, dict):
            tables[name] = getattr(file.settings, name).model_copy(update=keys)
    return replace(file, settings=file.settings.model_copy(update=tables))


def with_frequency(file: PlantFile) -> PlantFile:
    """With a [frequency] whose deadband and droop are those of the simulated governors."""
    return with_settings(file, frequency=FrequencySection(nominal_hz=nominal_hz(file)))


class Scenarios:
    """Without a seed, on the reference units. `signal` adds the scenario `agc-log`."""

    def __init__(
        self,
        file: PlantFile,
        *,
        policy: str | None = None,
        seed: int | None = None,
        hours: float = 2.0,
        signal: Steps | None = None,
    ) -> None:
        # What may keep the plant from the load on purpose is left out: the PLC has none of it.
        self.file = with_settings(
            file,
            control={"mode": "auto", "auto_start_stop": True, "spinning_reserve_mw": 0.0},
            policy={"kind": policy or file.settings.policy.kind, "load_tolerance_mw": 0.0},
            setpoint=SetpointSection(),
            schedule=ScheduleSection(),
            river=None,
            meter=None,
        )
        self.seed = seed
        self._has_zones = any(unit.zones_mw for unit in file.plant().units)
        self._agc_s = 3600 * hours
        self._makers: dict[str, Callable[[], Scenario]] = {
            "agc-half": partial(self._agc, 600),
            "agc-start": partial(self._agc, 900),
            "agc-crossing": partial(self._agc, 970),
            **({} if signal is None else {"agc-log": partial(self._logged, signal)}),
            "step": partial(self._step, "A step", 1000, 1100),
            "offset": partial(self._step, "Governors off by 0.5%", 1000, 1100, offset=0.005),
            "zone-edge": self._zone_edge,
            "crossing": self._crossing,
            "frequency-event": self._frequency_event,
            "frequency-low": self._frequency_low,
            "head-loss": partial(self._step, "5% lost to head", 1000, 1130, head_loss=0.05),
            "on-change": partial(self._step, "Telemetry on change", 600, 1000, on_change=True),
            "slow-start": self._slow_start,
        }

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._makers)

    @cached_property
    def table(self) -> Table:
        return sweep(self.file.live_plant())

    def __getitem__(self, name: str) -> Scenario:
        if name not in self._makers:
            raise InputError(f"there is no scenario {name!r}; choose from {', '.join(self.names)}")
        return self._makers[name]()

    def _agc(self, level_mw: float) -> Scenario:
        """The signal keeps within the range of totals in which it begins."""
        capacity_mw = self.table.plant.capacity_mw
        level_mw = self.table.nearest_mw(level_mw / FULL_MW * capacity_mw)
        low_mw, high_mw = next(r for r in self.table.ranges_mw if level_mw <= r[1])
        if low_mw == high_mw:
            return Scenario(f"The plant cannot regulate around {level_mw:g} MW")
        rng, off_mw = Random(f"agc/{self.seed}/{level_mw}"), [0.0]
        for _ in range(math.ceil(self._agc_s / AGC_PERIOD_S)):
            kept_mw = off_mw[-1] * (1 - AGC_PERIOD_S / AGC_REVERTS_S)
            off_mw.append(kept_mw + rng.gauss(0, AGC_STEP * capacity_mw))
        loads_mw = np.clip(level_mw + np.array(off_mw), low_mw, high_mw).round(3)
        signal = Steps(AGC_PERIOD_S * np.arange(len(off_mw), dtype=np.float64), loads_mw)
        error, wear = m.MEAN_ERROR.within(m.times_plc(0.8)), m.WEAR.within(m.one_more_an_hour)
        title = f"A synthetic AGC signal around {level_mw:g} MW"
        return Scenario(title, self._following(signal), (error, m.SCORE, *_AGC, wear, m.ALARMS))

    def _logged(self, signal: Steps) -> Scenario:
        error = m.MEAN_ERROR.within(m.times_plc(1))
        title = "A log as the AGC signal"
        return Scenario(title, self._following(signal), (error, *_AGC, m.WEAR, m.ALARMS))

    def _following(self, signal: Steps) -> Setup:
        split_mw = even_split(self.table.plant, largest(self.table, signal.values[0]).targets_mw)
        # No time to prepare: what the dispatcher makes of the first setpoint counts.
        return self._setup(split_mw, signal, min(self._agc_s, signal.time_s[-1]), warm_up_s=5)

    def _step(self, title: str, from_mw: float, to_mw: float, **traits: Any) -> Scenario:
        change = change_at(self.table, from_mw / FULL_MW, to_mw / FULL_MW)
        return self._stepping(title, change, _STEP, **traits)

    def _zone_edge(self) -> Scenario:
        for plant, note in self._ways_to_a_zone():
            if change := plant._find(600, 700, Change.ends_at_an_edge):
                title, measures = f"An hour at a zone's edge{note}", (m.ZONE_TIME, *_STEP)
                return plant._stepping(title, change, measures, duration_s=3600)
        return self._no_zone_step("leaves a unit at a zone's edge")

    def _crossing(self) -> Scenario:
        for plant, note in self._ways_to_a_zone():
            change = plant._find(960, 990, Change.must_cross)
            # Failing that, one that only saves water, which `wear` might not make.
            if not change and (change := plant._find(960, 990, Change.crosses)):
                plant = Scenarios(plant.file, policy="optimal", seed=self.seed)
                note += ", for less water under the policy optimal"
            if change:
                title, measures = f"A crossing{note}", (m.EXCURSION, m.ZONE_TIME, *_STEP)
                return plant._stepping(title, change, measures, initial_mw=change.before_mw)
        return self._no_zone_step("takes one unit across a zone")

    def _no_zone_step(self, deed: str) -> Scenario:
        found = f"No step was found that {deed}, beside others"
        return Scenario(found if self._has_zones else "The plant has no zones")

    def _ways_to_a_zone(self) -> Iterator[tuple["Scenarios", str]]:
        """On many plants the least water never leads near a zone, unless no unit may stop."""
        if self._has_zones:
            yield self, ""
            units = [u.model_copy(update={"must_run": True}) for u in self.file.settings.units]
            file = with_settings(self.file, units=units)
            file = replace(file, designs=build_designs(file.settings))
            yield Scenarios(file, seed=self.seed), ", with every unit kept running"

    def _slow_start(self) -> Scenario:
        if change := self._find(600, 800, Change.must_start):
            return self._stepping("Starts of 300 s", change, _STEP, start_s=300)
        return Scenario("No step was found that starts a unit")

    def _frequency_event(self) -> Scenario:
        change = self._find(1000, 1000, Change.has_room)
        change = change or change_at(self.table, 1000 / FULL_MW, 1000 / FULL_MW)
        setup = replace(
            self._step_setup(change, duration_s=420),
            deviation_hz=Steps.of((-1, 0), (0, -0.15), (120, 0)),
        )
        title = f"0.15 Hz low for 2 min without [frequency], at {change.loads_mw[0]:g} MW"
        setup = replace(setup, file=with_settings(setup.file, frequency=None))
        return Scenario(title, setup, (m.PEAK, m.ALARMS))

    def _frequency_low(self) -> Scenario:
        change = self._find(1100, 1000, Change.has_room)
        change = change or change_at(self.table, 1100 / FULL_MW, 1000 / FULL_MW)
        title = "0.06 Hz low throughout, with [frequency]"
        title, setup, measures = self._stepping(title, change, (m.DROOP_LEFT, m.ALARMS), 540)
        assert setup
        file = with_frequency(setup.file)
        setup = replace(setup, file=file, deviation_hz=Steps.of((-31, 0), (-30, -0.06)))
        return Scenario(title, setup, measures)

    def _find(self, from_mw: float, to_mw: float, suits: Callable[[Change], bool]) -> Change | None:
        return find_change(self.table, from_mw / FULL_MW, to_mw / FULL_MW, suits)

    def _stepping(
        self,
        title: str,
        change: Change,
        measures: tuple[m.Measure, ...],
        duration_s: float = 1800,
        **options: Any,
    ) -> Scenario:
        from_mw, to_mw = change.loads_mw
        setup = self._step_setup(change, duration_s, **options)
        return Scenario(f"{title}: {from_mw:g} to {to_mw:g} MW", setup, measures)

    def _step_setup(
        self,
        change: Change,
        duration_s: float,
        initial_mw: tuple[float, ...] | None = None,
        **traits: Any,
    ) -> Setup:
        from_mw, to_mw = change.loads_mw
        initial_mw = initial_mw or even_split(change.plant, change.before_mw)
        # Long enough for the plant to come to rest, and for the step to be a lone setpoint.
        warm_up_s = 300 + min(self.file.settings.control.settle_s, 3600)
        load_mw = Steps.of((-1, from_mw), (0, to_mw))
        return self._setup(initial_mw, load_mw, duration_s, warm_up_s, **traits)

    def _setup(
        self,
        initial_mw: tuple[float, ...],
        load_mw: Steps,
        duration_s: float,
        warm_up_s: float,
        **changes: Any,
    ) -> Setup:
        file = self.file
        traits = tuple(own._replace(**changes) for own in plant_traits(len(initial_mw), self.seed))
        if any(own.on_change for own in traits) and not file.settings.control.on_change_timeout_s:
            file = with_settings(file, control={"on_change_timeout_s": ON_CHANGE_TIMEOUT_S})
        return Setup(file, traits, initial_mw, load_mw, duration_s, warm_up_s, seed=self.seed or 0)
