"""The truth of a run: the plant, the faults in force, and what the dispatcher has been told."""

import math
from typing import Literal, NamedTuple

from dispatcher.control.inputs import Mode, Reading
from dispatcher.control.outputs import AlarmKind, Outputs
from simulators.soak.demand import Demand
from simulators.soak.events import CUTS, OFF_NOMINAL, Event, Kind
from simulators.soak.lies import false_meter_mw
from simulators.soak.plants import EPOCH_S, HEADS_M
from simulators.soak.scenario import Scenario
from simulators.soak.spec import PlantSpec
from simulators.soak.truth import NEVER, UnitTruth
from simulators.traits import droop_share
from simulators.unit import Order, SimulatedUnit

_WILD_HEADS_M = (0.0, -100.0, 30.0, 9999.0)
_FILTER_SETTLES = 7  # time constants, after which a filtered head is within _HEAD_SLACK_M
_HEAD_SLACK_M = 0.05


class Scan(NamedTuple):
    readings: dict[str, Reading]  # by unit id
    values: dict[Literal["head", "frequency", "meter"], float]


class World:
    def __init__(self, scenario: Scenario, plcs: list[SimulatedUnit]) -> None:
        self.scenario = scenario
        self.spec = spec = PlantSpec(scenario.document, scenario.dynamics)
        self.units = [UnitTruth(spec, *pair) for pair in zip(spec.units, plcs, strict=True)]
        self.now_s = 0.0
        self.clock_step_s = 0.0  # how far the system clocks have been set since the beginning
        self.faults: dict[Kind, Event] = {}  # those of the whole plant
        self.linked = True
        self.inhibit: str | None = None
        self.mode = Mode.AUTO  # as last set
        self.demand = Demand()
        self.total_mw = 0.0  # at the last scan
        self.alarms: set[tuple[AlarmKind, str | None]] = set()  # at the last step, by unit
        self.raised: set[tuple[AlarmKind, str | None]] = set()  # those of them that are new
        self.meter_error_mw = 0.0
        self.asked_s = self.decided_s = 0.0  # when the load, and the targets, last changed
        self.targets_mw: dict[str, float] = {}  # of the last decision
        self.disturbed_s = 0.0  # when anything last happened
        self.upset_s = 0.0  # when a fault of the whole plant last began or ended
        self.head_moving = False
        self.pull = 0.0  # which way the governors act in an event, by the last frequency told
        self._alarms: object = None
        self._unheard_s = 0.0  # when last no unit at all was heard
        self._linked_s = 0.0
        self._off_hz = 0.01
        self._metered_mw = 0.0
        self._head_m = scenario.head_m
        self._told_head_m: float | None = None
        self._head_steady_s = 0.0
        self._heads_m = (self._head_m, self._head_m)  # where a filtered head may be
        self.set_limits()

    @property
    def wall_s(self) -> float:
        return EPOCH_S + self.now_s + self.clock_step_s

    @property
    def request_mw(self) -> float | None:
        """What the units should give together: the load, and the station's own use."""
        load_mw = self.demand.request_mw
        return load_mw and load_mw + self.scenario.service_mw

    @property
    def able(self) -> bool:
        """Whether the dispatcher has all that it needs to command, apart from the mode."""
        return (
            self.demand.request_mw is not None
            and self.inhibit is None
            and all(unit.told or not unit.spec.in_service for unit in self.units)
        )

    @property
    def obliged(self) -> bool:
        """Whether it has to. After a gap, it may wait one timeout for the units still unheard."""
        gap_s = max(self._unheard_s, self._linked_s)
        return self.able and (
            self.now_s - gap_s > self.spec.silent_after_s + 2 * self.spec.cycle_s
            or all(u.told.at_s > gap_s and not u.lie for u in self.units if u.told)
        )

    def silent(self, unit: UnitTruth) -> bool:
        return unit.told is None or self.now_s - unit.told.at_s > self.spec.silent_after_s + 1e-6

    def sound(self, unit: UnitTruth) -> bool:
        """Whether the unit has no fault now, nor one that the dispatcher may still remember."""
        return (
            not (unit.faults or unit.locked_out)
            and unit.spec.in_service
            and self.now_s > unit.pardoned_s
        )

    @property
    def all_sound(self) -> bool:
        return all(self.sound(unit) or not unit.spec.in_service for unit in self.units)

    def advance(self, now_s: float) -> None:
        if now_s <= self.now_s:
            return
        if self.faults and (change := self.faults.get(Kind.HEAD_CHANGE)):
            gap_m = HEADS_M[0] + change.value * (HEADS_M[1] - HEADS_M[0]) - self._head_m
            most_m = 0.2 * (now_s - self.now_s) / self.spec.cycle_s
            self._head_m += min(max(gap_m, -most_m), most_m)
        self.now_s = now_s
        for unit in self.units:
            unit.advance(now_s)

    def measure(self) -> None:
        total_mw = 0.0
        for unit in self.units:
            power_mw = unit.plc.power_mw
            unit.earlier_mw, unit.scanned_mw = unit.scanned_mw, power_mw
            total_mw += power_mw
            unit.zone = unit.limits.zone_at(power_mw, unit.spec.noise_mw) if power_mw else None
        self.total_mw = total_mw

    def scan(self) -> Scan:
        """What the plant publishes in one cycle."""
        spec, scenario, scan = self.spec, self.scenario, Scan({}, {})
        heard = [u for u in self.units if u.spec.in_service and Kind.SILENCE not in u.faults]
        if not (heard and self.linked):
            self._unheard_s = self.now_s
        if not self.linked:
            return scan
        for unit in heard:
            if shown := unit.tell(self.now_s, scenario.stateless, scenario.heartbeat):
                scan.readings[unit.spec.id] = shown
        if spec.head and (head_m := self._scan_head(spec.head["filter_s"])) is not None:
            scan.values["head"] = head_m
        if spec.frequency:
            scan.values["frequency"] = spec.frequency["nominal_hz"] + self._off_hz
            self.pull = -math.copysign(1, self._off_hz) if Kind.FREQUENCY in self.faults else 0.0
        if spec.meter:
            scan.values["meter"] = self._meter_mw()
        return scan

    def deliver(self, outputs: Outputs | None) -> None:
        """Take the result of a step. None: no daemon runs."""
        by_id = {command.unit_id: command for command in outputs.commands} if outputs else {}
        for unit in self.units:
            command = by_id.get(unit.spec.id)
            unit.previous, unit.command = unit.command, command
            if unit.lie and command is None:
                unit.lie.unchecked = True
            silence = unit.faults and unit.faults.get(Kind.SILENCE)  # half cut both directions
            if command and self.linked and not (unit.latched or (silence and silence.value < 0.5)):
                unit_id, power_mw, _, run = command
                unit.plc.command(Order(unit_id, power_mw, run, self.spec.valid_for_s))
        if outputs and outputs.decision and outputs.decision.targets_mw != self.targets_mw:
            self.targets_mw, self.decided_s = outputs.decision.targets_mw, self.now_s
        if self.raised:
            self.raised = set()
        if outputs and outputs.status.alarms != self._alarms:
            self._alarms = outputs.status.alarms
            alarms = {(alarm.kind, alarm.unit_id) for alarm in outputs.status.alarms}
            self.raised, self.alarms = alarms - self.alarms, alarms
            for unit in self.units:
                unit.locked_out = (AlarmKind.LOCKED_OUT, unit.spec.id) in self.alarms

    def forget(self, known: list[bool]) -> None:
        """The link is cut, and the dispatcher knows of these units only."""
        for unit, is_known in zip(self.units, known, strict=True):
            unit.told = unit.told._replace(at_s=NEVER) if unit.told and is_known else None

    def apply(self, event: Event) -> None:
        """Begin or end a fault."""
        kind, self.disturbed_s = event.kind, self.now_s
        if event.unit is not None:
            self.units[event.unit].apply(event)
            return
        self.upset_s = self.now_s
        if event.ends:
            self.faults.pop(kind, None)
        else:
            self.faults[kind] = event
        self.linked = CUTS.isdisjoint(self.faults)
        leads = self.linked and Kind.SECOND_DAEMON not in self.faults
        self.inhibit = None if leads else "No broker, or another daemon leads."
        if kind in CUTS:
            self._linked_s = self.now_s
            self.forget([True] * len(self.units))
            if kind is not Kind.OUTAGE and event.ends:
                self._told_head_m, self.pull = None, 0.0
                if self.spec.head:
                    self._widen_heads(sum(HEADS_M) / 2)
        elif kind in OFF_NOMINAL:
            assert self.spec.frequency
            least_hz, range_hz = (0.12, 0.08) if kind is Kind.FREQUENCY else (0.055, 0.035)
            off_hz = math.copysign(least_hz + range_hz * (2 * event.value % 1), event.value - 0.5)
            self._off_hz = 0.01 if event.ends else round(off_hz, 3)
            nominal_hz = self.spec.frequency["nominal_hz"]
            share = droop_share(nominal_hz + self._off_hz, nominal_hz)
            for unit in self.units:
                unit.plc.governor_mw = share * unit.spec.rated_mw

    def set_limits(self) -> None:
        low_m, high_m = self._heads_m[0] - _HEAD_SLACK_M, self._heads_m[1] + _HEAD_SLACK_M
        # A table serves heads up to 3/4 of a step from its own, and is safe as far on each side.
        reach_m = 1.5 * self.spec.head["step_m"] if self.spec.head else 0.0
        for unit in self.units:
            unit.limits = unit.spec.limits((low_m, high_m), cautious=False)
            unit.cautious = unit.spec.limits((low_m - reach_m, high_m + reach_m), cautious=True)
            unit.bands = unit.cautious.bands(self.spec.step_mw)
        self.disturbed_s = self.now_s

    def _meter_mw(self) -> float:
        true_mw = sum(unit.plc.power_mw for unit in self.units) - self.scenario.service_mw
        if lie := self.faults.get(Kind.FALSE_METER):
            shown_mw = false_meter_mw(lie.value, true_mw, self._metered_mw, self.spec.capacity_mw)
        else:
            shown_mw = self._metered_mw = true_mw
        self.meter_error_mw = shown_mw - true_mw
        return shown_mw

    def _scan_head(self, filter_s: float) -> float | None:
        if wild := self.faults.get(Kind.WILD_HEAD):
            self._told_head_m = _WILD_HEADS_M[int(wild.value * 4)]
            return self._told_head_m
        if Kind.STALE_HEAD in self.faults:
            return None
        if self._told_head_m != self._head_m:
            self._widen_heads(self._head_m)
        self._told_head_m = self._head_m
        self._head_steady_s += self.spec.cycle_s
        settled = self._head_steady_s > _FILTER_SETTLES * filter_s + 2 * self.spec.cycle_s
        if self.head_moving and settled:
            self._heads_m, self.head_moving = (self._head_m, self._head_m), False
            self.set_limits()
        return self._head_m

    def _widen_heads(self, head_m: float) -> None:
        self._heads_m = (min(self._heads_m[0], head_m), max(self._heads_m[1], head_m))
        self._head_steady_s, self.head_moving = 0.0, True
        self.set_limits()
