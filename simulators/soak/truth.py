"""The truth about one unit, and what its dispatcher has been told of it."""

import math

from dispatcher.control.inputs import Reading
from dispatcher.control.outputs import Command
from simulators.soak.events import GLITCHES, JAMS, UNIT_LIES, Event, Kind
from simulators.soak.lies import Lie
from simulators.soak.spec import Limits, PlantSpec, Span, UnitSpec
from simulators.unit import RUNNING, STARTING, STOPPED, STOPPING, UNAVAILABLE, SimulatedUnit

NEVER = -math.inf
LONGEST_WAIT = 16  # times `retry_s`


class UnitTruth:
    limits: Limits  # beyond these, an output is wrong at any head that the dispatcher may assume
    cautious: Limits  # within these, it is right at all of them
    bands: list[Span]  # those of `cautious`

    def __init__(self, plant: PlantSpec, spec: UnitSpec, plc: SimulatedUnit) -> None:
        self.spec = spec
        self.plc = plc
        self.faults: dict[Kind, Event] = {}
        self.lie: Lie | None = None
        self.upset_s = NEVER  # when a fault last began or ended
        self.pardoned_s = NEVER  # until then the dispatcher may still be waiting to retry it
        self.failures = 0  # the most that it can have counted since a reset, of any kind
        self.has_seemed_slow = False  # it has been stuck, or its power signal has lied
        self.locked_out = False  # as the dispatcher says
        self.latched = False  # it has tripped, and takes no command until it has reported that
        self.state_since_s = NEVER
        self.scanned_mw = self.earlier_mw = plc.power_mw  # at the last scan, and the one before
        self.was_unavailable = False  # it has said so since it last tripped
        self.zone: Span | None = None  # that it was clearly inside at the last scan
        self.told: Reading | None = None  # what its last telemetry should have said
        self.shown: Reading | None = None  # and what it did say
        self.command: Command | None = None  # at this step
        self.previous: Command | None = None  # at the step before
        self._plant = plant
        self._owed_s = 0.0  # the pardon that begins once it is heard again
        self._sample: Reading | None = None
        self._on = plc.power_mw > 0
        self._noticed = False  # its present run was ordered, or has shown in its telemetry
        self._told_on: bool | None = None
        self._told_since_s = NEVER  # when that start or stop really happened
        self._since_s = self._news_s = NEVER

    def advance(self, now_s: float) -> None:
        plc = self.plc
        state = plc.state
        plc.advance(now_s)
        if plc.state is not state:
            self.state_since_s = now_s
        if self._on != (plc.power_mw > 0):
            self._on, self._since_s = not self._on, now_s

    def tell(self, now_s: float, stateless: bool, heartbeat: bool) -> Reading | None:
        """Its next message, if it has one."""
        sample, last = self.plc.reading(), self._sample
        if sample is last:
            return None
        before, self._sample = self.told, sample
        power_mw, _, state, manual, max_mw, _, _ = sample
        beat = now_s if heartbeat else None
        shown = self.told = Reading(power_mw, now_s, state, manual, max_mw, None, beat)
        ordered = self.command is not None and self.command.run
        self._noticed |= ordered or not stateless or power_mw > self.spec.follow_mw
        if self._told_on != self._on and now_s - self._since_s >= self.spec.report_s:
            known = self._told_on is not None and (self._on or self._noticed)
            self._told_since_s = self._since_s if known else NEVER
            self._noticed &= self._on
            self._told_on, self._news_s = self._on, now_s if before else NEVER
        elif before and before.state is not state:
            self._news_s = now_s
        self.was_unavailable |= state is UNAVAILABLE
        if self.latched and state is self.plc.state:
            self.latched = False
        if self._owed_s and not self.latched:
            self.pardoned_s, self._owed_s = now_s + self._owed_s, 0.0
        if stateless and state is not UNAVAILABLE:
            shown = Reading(power_mw, now_s, None, manual, max_mw, None, beat)
        if self.lie and not self._on:
            self._told_since_s = NEVER  # the lie may have hidden that it ran
        if self.lie and self.lie.kind not in self.faults:
            self.lie = None  # it stood until this message
        if self.lie:
            shown = self.lie.told(shown)
            self.lie.unchecked |= self.command is None or not self._on
            if self.lie.kind not in GLITCHES:
                self._news_s = now_s
        self.shown = shown
        return shown

    @property
    def locked_until_s(self) -> float:
        """When its minimum up or down time really ends."""
        return self._told_since_s + self._minimum_s

    @property
    def free_from_s(self) -> float:
        """The latest that the dispatcher may take for that, going by when it heard."""
        return self._news_s + self._minimum_s if self._minimum_s else NEVER

    @property
    def _minimum_s(self) -> float:
        return self.spec.min_up_s if self._told_on else self.spec.min_down_s

    def apply(self, event: Event) -> None:
        """Begin or end a fault."""
        plc, kind, begins = self.plc, event.kind, not event.ends
        self.upset_s = event.at_s
        began = self.faults.pop(kind, event)
        if begins and kind is not Kind.DROP:
            self.faults[kind] = event
        self.has_seemed_slow |= kind in (Kind.STUCK, Kind.FROZEN, Kind.WRAPPED)
        plc.stuck = Kind.STUCK in self.faults
        plc.fails_to_start = Kind.FAILED_START in self.faults
        plc.fails_to_stop = Kind.FAILED_STOP in self.faults
        low_mw = self.bands[0][0]
        span_mw = self.cautious.max_mw - low_mw
        if kind is Kind.DROP or kind is Kind.TRIP:
            self._trip(kind, begins)
        elif kind is Kind.DERATING:
            plc.derated_mw = low_mw + (0.1 + 0.85 * event.value) * span_mw if begins else None
        elif kind is Kind.MANUAL and begins:
            # The operator leads it anywhere, zones included, or stops it, or leaves it be.
            draw = event.value
            plc.take_manual(
                low_mw + 2 * draw * span_mw if draw < 0.5 else 0 if draw < 0.7 else None
            )
        elif kind is Kind.MANUAL:
            plc.release()
            if plc.state in (STARTING, STOPPING) or not (self.told and self.told.manual):
                self._pardon(1)
        elif kind in UNIT_LIES and begins:
            first = self.told or plc.reading()
            self.lie = Lie(event, self.spec.rated_mw, first)
        if event.ends and (kind in JAMS or kind in UNIT_LIES - GLITCHES):
            self._pardon(self._tries(event.at_s - began.at_s))

    def reset(self, now_s: float) -> None:
        """An operator's reset has reached the dispatcher."""
        if self.lie:
            self.lie.unchecked = True
        if self.faults or self._owed_s:
            return
        self.pardoned_s = min(self.pardoned_s, now_s + self._plant.cycle_s)
        if now_s - self.upset_s > self._plant.finding_s:
            self.failures = 0

    def _trip(self, kind: Kind, begins: bool) -> None:
        plc = self.plc
        if begins:
            self.latched = True
            self.was_unavailable &= plc.state in (UNAVAILABLE, STOPPED)
            self._pardon(plc.state is not UNAVAILABLE)
            plc.trip()
        if Kind.TRIP not in self.faults:
            plc.reset()
            self._pardon(0)

    def _tries(self, lasted_s: float) -> int:
        """How often a fault of this length can have been found."""
        tries = 0
        while lasted_s > 0:
            tries += 1
            lasted_s -= self._wait_s(self.failures + tries)
        return tries

    def _pardon(self, failures: int) -> None:
        self.failures += failures
        self._owed_s = self._wait_s(self.failures) + 3 * self._plant.cycle_s + self.spec.report_s
        self.pardoned_s = math.inf

    def _wait_s(self, failures: int) -> float:
        return self._plant.retry_s * min(1 << max(failures - 1, 0), LONGEST_WAIT)

    @property
    def loaded(self) -> bool:
        return self.plc.state is RUNNING and self.plc.power_mw > 0.9 * self.bands[0][0]
