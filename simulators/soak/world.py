"""The truth of a run: the plant, the faults in force, and what the dispatcher has been told."""

import math

from dispatcher.control.inputs import Inputs, Mode, Reading, Sample
from dispatcher.control.outputs import Command
from simulators.soak.plants import HEADS_M
from simulators.soak.scenario import JAMS, UNIT_FAULTS, Event, Kind, Scenario
from simulators.soak.spec import Limits, PlantSpec, UnitSpec
from simulators.unit import STARTING, STOPPING, UNAVAILABLE, Order, SimulatedUnit

EPOCH_S = 1_800_000_000.0  # the controller's clock is this large, and floats that much coarser
NEVER = -math.inf
_WILD_HEADS_M = (0.0, -100.0, 30.0, 9999.0)
_FILTER_SETTLES = 7  # time constants, after which a filtered head is within _HEAD_SLACK_M
_HEAD_SLACK_M = 0.05
_CUTS = frozenset({Kind.OUTAGE, Kind.RESTART})
_BLOCKS = _CUTS | {Kind.SECOND_DAEMON}


class UnitTruth:
    limits: Limits  # beyond these, an output is wrong at any head that the dispatcher may assume
    cautious: Limits  # within these, it is right at all of them

    def __init__(self, spec: UnitSpec, plc: SimulatedUnit) -> None:
        self.spec = spec
        self.plc = plc
        self.faults: dict[Kind, Event] = {}
        self.upset_s = NEVER  # when a fault last began or ended
        self.pardoned_s = NEVER  # until then the dispatcher may still be waiting to retry it
        self.state_since_s = NEVER
        self.told: Reading | None = None  # its last telemetry, with the true state
        self._told_on: bool | None = None
        self._told_since_s = NEVER  # when that start or stop really happened
        self.command: Command | None = None  # at this step
        self.previous: Command | None = None  # at the step before
        self._on = plc.power_mw > 0
        self._since_s = self._news_s = NEVER

    def advance(self, now_s: float) -> None:
        state = self.plc.state
        self.plc.advance(now_s)
        if self.plc.state is not state:
            self.state_since_s = now_s
        if self._on != (self.plc.power_mw > 0):
            self._on, self._since_s = not self._on, now_s

    def tell(self) -> Reading:
        before, self.told = self.told, self.plc.reading()
        if before and (before.state is not self.told.state or self._told_on != self._on):
            self._news_s = self.told.at_s
        if self._told_on != self._on:
            self._told_since_s = NEVER if self._told_on is None else self._since_s
            self._told_on = self._on
        return self.told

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


class World:
    def __init__(self, scenario: Scenario, plcs: list[SimulatedUnit]) -> None:
        self.scenario = scenario
        self.spec = PlantSpec(scenario.document, scenario.dynamics)
        self.units = [UnitTruth(*pair) for pair in zip(self.spec.units, plcs, strict=True)]
        self.now_s = 0.0
        self.faults: dict[Kind, Event] = {}  # those of the whole plant
        self.mode = Mode.AUTO  # as last set
        self.request_mw: float | None = None  # the last good setpoint
        self.disturbed_s = 0.0  # when anything last happened
        self.upset_s = 0.0  # when a fault of the whole plant last began or ended
        self.head_moving = False
        self.pull = 0.0  # which way the governors act, by the last frequency told
        self._unheard_s = 0.0  # when last no unit at all was heard
        self._linked_s = 0.0
        self._head_m = scenario.head_m
        self._head_steady_s = 0.0
        self._heads_m = (self._head_m, self._head_m)  # where a filtered head may be
        self._readings: dict[str, Reading] = {}
        self._head: Sample | None = None
        self._frequency: Sample | None = None
        self._set_limits()

    @property
    def linked(self) -> bool:
        return _CUTS.isdisjoint(self.faults)

    @property
    def inhibit(self) -> str | None:
        return None if _BLOCKS.isdisjoint(self.faults) else "No broker, or another daemon leads."

    @property
    def able(self) -> bool:
        """Whether the dispatcher has all that it needs to command, apart from the mode."""
        return (
            self.request_mw is not None
            and self.inhibit is None
            and all(unit.told or not unit.spec.in_service for unit in self.units)
        )

    @property
    def obliged(self) -> bool:
        """Whether it has to. After a gap, it may wait one timeout for the units still unheard."""
        gap_s = max(self._unheard_s, self._linked_s)
        return self.able and (
            self.now_s - gap_s > self.spec.silent_after_s + 2 * self.spec.cycle_s
            or all(u.told.at_s > gap_s for u in self.units if u.told)
        )

    def silent(self, unit: UnitTruth) -> bool:
        return unit.told is None or self.now_s - unit.told.at_s > self.spec.silent_after_s + 1e-6

    def sound(self, unit: UnitTruth) -> bool:
        """Whether the unit has no fault now, nor one that the dispatcher may still remember."""
        return not unit.faults and unit.spec.in_service and self.now_s > unit.pardoned_s

    def inputs(self) -> Inputs:
        return Inputs(dict(self._readings), self._head, self._frequency, self.inhibit)

    def advance(self, now_s: float) -> None:
        if now_s <= self.now_s:
            return
        if change := self.faults.get(Kind.HEAD_CHANGE):
            gap_m = HEADS_M[0] + change.value * (HEADS_M[1] - HEADS_M[0]) - self._head_m
            most_m = 0.2 * (now_s - self.now_s) / self.spec.cycle_s
            self._head_m += min(max(gap_m, -most_m), most_m)
        self.now_s = now_s
        for unit in self.units:
            unit.advance(now_s)

    def scan(self) -> None:
        """Deliver telemetry."""
        heard = [u for u in self.units if u.spec.in_service and Kind.SILENCE not in u.faults]
        if not (heard and self.linked):
            self._unheard_s = self.now_s
        if not self.linked:
            return
        for unit in heard:
            reading = unit.tell()
            power_mw, at_s, state, manual, max_mw, *_ = reading
            shown = state if state is UNAVAILABLE or not self.scenario.stateless else None
            self._readings[unit.spec.id] = Reading(power_mw, EPOCH_S + at_s, shown, manual, max_mw)
        if self.spec.head:
            self._scan_head(self.spec.head["filter_s"])
        if self.spec.frequency:
            event = self.faults.get(Kind.FREQUENCY)
            off_hz = math.copysign(0.2, event.value - 0.5) if event else 0.01
            self._frequency = Sample(
                self.spec.frequency["nominal_hz"] + off_hz, EPOCH_S + self.now_s
            )
            self.pull = -math.copysign(1, off_hz) if event else 0.0

    def deliver(self, commands: tuple[Command, ...]) -> None:
        by_id = {command.unit_id: command for command in commands}
        linked = self.linked
        for unit in self.units:
            unit.previous, unit.command = unit.command, by_id.get(unit.spec.id)
            silence = unit.faults.get(Kind.SILENCE)  # half of them cut both directions
            if unit.command and linked and not (silence and silence.value < 0.5):
                unit_id, power_mw, _, run = unit.command
                unit.plc.command(Order(unit_id, power_mw, run, self.spec.valid_for_s))

    def forget(self, known: list[Reading | None]) -> None:
        """The link is cut, and the dispatcher knows no more of the units than this."""
        self._readings = {}
        for unit, reading in zip(self.units, known, strict=True):
            unit.told = reading and reading._replace(at_s=NEVER)

    def apply(self, event: Event) -> None:
        """Begin or end a fault."""
        owner = self if event.unit is None else self.units[event.unit]
        owner.upset_s = self.disturbed_s = self.now_s
        if event.ends:
            owner.faults.pop(event.kind, None)
        else:
            owner.faults[event.kind] = event
        if isinstance(owner, UnitTruth):
            self._apply_to_unit(owner, event)
        elif event.kind in _CUTS:
            self._linked_s = self.now_s
            self.forget([unit.told for unit in self.units])
            if event.kind is Kind.RESTART and event.ends:
                self._head, self._frequency, self.pull = None, None, 0.0
                if self.spec.head:
                    self._widen_heads(sum(HEADS_M) / 2)
        elif event.kind is Kind.FREQUENCY:
            share = 0.0 if event.ends else math.copysign(0.04, 0.5 - event.value)
            for unit in self.units:
                unit.plc.governor_mw = share * unit.spec.rated_mw

    def _apply_to_unit(self, unit: UnitTruth, event: Event) -> None:
        plc, kind, begins = unit.plc, event.kind, not event.ends
        assert kind in UNIT_FAULTS
        plc.stuck = Kind.STUCK in unit.faults
        plc.fails_to_start = Kind.FAILED_START in unit.faults
        plc.fails_to_stop = Kind.FAILED_STOP in unit.faults
        low_mw = unit.cautious.bands(self.spec.step_mw)[0][0]
        span_mw = unit.cautious.max_mw - low_mw
        if kind is Kind.TRIP:
            plc.trip() if begins else plc.reset()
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
        half_way = kind is Kind.MANUAL and plc.state in (STARTING, STOPPING)
        unseen_trip = kind is Kind.TRIP and unit.told and unit.told.state is not UNAVAILABLE
        if event.ends and (kind in JAMS or half_way or unseen_trip):
            unit.pardoned_s = self.now_s + self.spec.retry_s + 2 * self.spec.cycle_s

    def _scan_head(self, filter_s: float) -> None:
        if wild := self.faults.get(Kind.WILD_HEAD):
            self._head = Sample(_WILD_HEADS_M[int(wild.value * 4)], EPOCH_S + self.now_s)
        elif Kind.STALE_HEAD not in self.faults:
            if self._head is None or self._head.value != self._head_m:
                self._widen_heads(self._head_m)
            self._head = Sample(self._head_m, EPOCH_S + self.now_s)
            self._head_steady_s += self.spec.cycle_s
            settled = self._head_steady_s > _FILTER_SETTLES * filter_s + 2 * self.spec.cycle_s
            if self.head_moving and settled:
                self._heads_m, self.head_moving = (self._head_m, self._head_m), False
                self._set_limits()

    def _widen_heads(self, head_m: float) -> None:
        self._heads_m = (min(self._heads_m[0], head_m), max(self._heads_m[1], head_m))
        self._head_steady_s, self.head_moving = 0.0, True
        self._set_limits()

    def _set_limits(self) -> None:
        low_m, high_m = self._heads_m[0] - _HEAD_SLACK_M, self._heads_m[1] + _HEAD_SLACK_M
        # A table serves heads up to 3/4 of a step from its own, and is safe as far on each side.
        reach_m = 1.5 * self.spec.head["step_m"] if self.spec.head else 0.0
        for unit in self.units:
            unit.limits = unit.spec.limits((low_m, high_m), cautious=False)
            unit.cautious = unit.spec.limits((low_m - reach_m, high_m + reach_m), cautious=True)
        self.disturbed_s = self.now_s
