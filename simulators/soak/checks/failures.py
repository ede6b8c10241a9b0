"""Rules for trying a failed unit again. They hold through restarts, outages and takeovers."""

import math
from dataclasses import dataclass, field

from dispatcher.control.inputs import Mode
from dispatcher.control.outputs import AlarmKind, Outputs
from simulators.soak.checks.base import Check
from simulators.soak.events import CUTS, INSTANT, Event, Kind
from simulators.soak.spec import PlantSpec
from simulators.soak.truth import LONGEST_WAIT, NEVER, UnitTruth
from simulators.soak.world import World
from simulators.unit import RUNNING, STOPPED, UNAVAILABLE

DAY_S = 86_400
_PLAIN = frozenset({Kind.FRAGILE, Kind.DERATING, Kind.TRIP, Kind.FAILED_START})  # hide no trip
_UNSEEN = CUTS | (INSTANT - {Kind.LOAD, Kind.SOURCE, Kind.SCHEDULE})  # excuse none, either


@dataclass
class _Record:
    wanted: bool = False  # it is loaded, and its dispatcher's last word was to stay so
    fell_s: float | None = None  # a trip that the dispatcher has yet to hear enough of
    heard: int = 0
    failures_s: list[float] = field(default_factory=list)  # those that it cannot have missed
    barred_until_s: float = NEVER
    locked: bool = False


class Lockout(Check):
    """A unit that trips or fails to start waits, and after twice in a day it stays out.

    A reset, or manual and back, lets it in again. Nothing less than two failures locks it out.
    """

    name, counts = "lockout", "failures"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._records = {unit: _Record() for unit in world.units}
        self._cleared: set[UnitTruth] = set()

    @staticmethod
    def suits(spec: PlantSpec) -> bool:
        return spec.auto_start_stop

    def before(self, event: Event) -> None:
        world, kind = self.world, event.kind
        if event.unit is None:
            if kind not in _UNSEEN:
                for record in self._records.values():
                    record.fell_s = None
                    record.wanted &= kind is Kind.LOAD and world.linked
            return
        unit = world.units[event.unit]
        record = self._records[unit]
        if kind in (Kind.DROP, Kind.TRIP) and not event.ends:
            plain = _PLAIN.issuperset(unit.faults) and Kind.FALSE_METER not in world.faults
            # The meter cannot tell which of two doubted units is the one that lies.
            plain &= not (self.spec.meter and any(each.lie for each in world.units))
            if record.wanted and plain and unit.loaded:
                record.fell_s, record.heard, record.wanted = world.now_s, 0, False
        elif kind is Kind.RESET and world.linked:
            self._records[unit] = _Record()
            self._cleared.add(unit)
        elif kind is Kind.MANUAL:
            self._records[unit] = _Record()
            if event.ends and unit.shown and unit.shown.manual and not unit.lie:
                self._cleared.add(unit)
        elif kind not in _PLAIN and kind is not Kind.RESET:
            record.fell_s, record.wanted = None, False

    def stepped(self, outputs: Outputs) -> None:
        world = self.world
        while self._cleared:
            unit = self._cleared.pop()
            if unit.locked_out and not (unit.latched or unit.lie or Kind.TRIP in unit.faults):
                raise self.violation("is still locked out after an operator cleared it", unit)
        for unit, record in self._records.items():
            command = unit.command
            if unit.locked_out and unit.failures < 2 and not unit.faults:
                raise self.violation(f"is locked out after {unit.failures} failures", unit)
            if record.fell_s is not None:
                self._confirm(unit, record, record.fell_s)
            elif world.inhibit is None:
                told = unit.told
                stays = bool(command and command.target_mw and told and told.state is RUNNING)
                # After a stop that failed, standing still is obedience, if late.
                stays &= (AlarmKind.STOP_FAILED, unit.spec.id) not in world.alarms
                record.wanted = (
                    stays
                    and world.now_s - unit.state_since_s
                    > 3 * unit.spec.lag_s + 3 * self.spec.cycle_s
                )
            if unit.plc.fails_to_start and self._gave_up(unit):
                self._count(record, world.now_s, waits=True)
            if record.failures_s:
                self._judge(unit, record)

    def _gave_up(self, unit: UnitTruth) -> bool:
        command, previous = unit.command, unit.previous
        ended = previous and previous.run and not (command and command.run)
        late = self.world.now_s - unit.state_since_s > unit.spec.start_timeout_s - self.spec.cycle_s
        new = (AlarmKind.START_FAILED, unit.spec.id) in self.world.raised
        return bool(ended and late and new and unit.plc.power_mw == 0 and not unit.lie)

    def _confirm(self, unit: UnitTruth, record: _Record, fell_s: float) -> None:
        told, command = unit.told, unit.command
        if told is None or unit.latched or self.world.inhibit or self.world.mode is not Mode.AUTO:
            return
        if command and command.run and told.state is STOPPED and not unit.was_unavailable:
            raise self.violation("has tripped, and was at once told to run", unit)
        record.heard += 1
        if record.heard > 3 and told.at_s - fell_s > 10 + 3 * self.spec.cycle_s:
            record.fell_s = None
            self._count(record, fell_s, waits=not unit.was_unavailable)

    def _count(self, record: _Record, at_s: float, *, waits: bool) -> None:
        self.judged += 1
        # An outage may put off the dispatcher's knowledge of either.
        recent = [s for s in record.failures_s if at_s - s < DAY_S - 200 * self.spec.cycle_s]
        record.failures_s = [*recent, at_s]
        record.locked |= bool(recent)
        record.barred_until_s = at_s + self.spec.retry_s - self.spec.cycle_s if waits else NEVER

    def _judge(self, unit: UnitTruth, record: _Record) -> None:
        if unit.lie or unit.plc.manual:  # it may be taken for a false alarm
            self._records[unit] = _Record()
            return
        if unit.plc.state is UNAVAILABLE:
            record.barred_until_s = NEVER
        runs = unit.command is not None and unit.command.run
        if record.locked and (runs or not unit.locked_out):
            raise self.violation("has failed twice in a day, and is not locked out", unit)
        if runs and self.world.now_s < record.barred_until_s:
            early_s = record.barred_until_s - self.world.now_s
            raise self.violation(f"failed, and was started {early_s:g} s before its retry", unit)


class BackOff(Check):
    """Each try at stopping a unit that will not stop comes twice as late as the one before."""

    name, counts = "back-off", "retries"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._tries: dict[UnitTruth, tuple[int, float]] = {}  # how many were given up, and when
        self._ordered_s: dict[UnitTruth, float] = {}

    def before(self, event: Event) -> None:
        if event.unit is not None:
            self._tries.pop(self.world.units[event.unit], None)
            self._ordered_s.pop(self.world.units[event.unit], None)
        elif event.kind in CUTS:
            self._ordered_s.clear()

    def stepped(self, outputs: Outputs) -> None:
        now_s = self.world.now_s
        for unit in self.world.units:
            if not unit.plc.fails_to_stop or len(unit.faults) > 1:
                continue
            if self.world.inhibit or self.world.mode is not Mode.AUTO:
                self._ordered_s.pop(unit, None)  # a stop that is under way begins afresh
            elif unit.command and unit.plc.state is RUNNING:
                count, given_up_s = self._tries.get(unit, (0, NEVER))
                if not unit.command.run and unit not in self._ordered_s:
                    self._ordered_s[unit] = now_s
                    self._judge(unit, count, now_s - given_up_s)
                elif unit.command.run:
                    tried_s = now_s - self._ordered_s.pop(unit, math.inf)
                    if tried_s >= unit.spec.stop_timeout_s:
                        self._tries[unit] = count + 1, now_s

    def _judge(self, unit: UnitTruth, count: int, waited_s: float) -> None:
        if not count:
            return
        self.judged += 1
        due_s = self.spec.retry_s * min(1 << (count - 1), LONGEST_WAIT)
        if waited_s < min(due_s, DAY_S / 8) - 2 * self.spec.cycle_s:
            text = (
                f"failed to stop {count} times, and was tried after {waited_s:g} s, not {due_s:g}"
            )
            raise self.violation(text, unit)
