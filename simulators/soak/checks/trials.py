"""Rules for one event at a time, on a plant at rest."""

from dispatcher.control.inputs import LoadSource, Mode
from dispatcher.control.outputs import AlarmKind, Outputs
from simulators.soak.checks.base import Check
from simulators.soak.events import GLITCHES, LIES, Event, Kind
from simulators.soak.scenario import HARMLESS
from simulators.soak.truth import UnitTruth
from simulators.soak.world import World
from simulators.unit import RUNNING, STARTING, STOPPED, UNAVAILABLE

SHARE = 0.01  # of capacity


def _true(liar: UnitTruth) -> bool:
    """Whether a faulty signal happens to show what is so."""
    shown, told = liar.shown, liar.told
    return bool(
        shown
        and told
        and shown.state in (None, told.state)
        and abs(shown.power_mw - told.power_mw) <= liar.spec.noise_mw
    )


class _Trial(Check):
    """Watches from an event that finds the plant at rest until the next one."""

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.event: Event | None = None
        self.from_mw: dict[UnitTruth, float] = {}
        self._targets_mw: dict[str, float] = {}

    def tries(self, event: Event) -> bool:
        raise NotImplementedError

    def before(self, event: Event) -> None:
        if event.ends and self.event and event[1:4] == self.event[1:4]:
            return
        self.event = None
        if not event.ends and self.tries(event) and self._at_rest():
            self.judged += 1
            self.event, self._targets_mw = event, self.world.targets_mw
            self.from_mw = {unit: unit.plc.power_mw for unit in self.world.units}

    def stepped(self, outputs: Outputs) -> None:
        if self.event is None:
            return
        if self.world.request_mw is None or (outputs.decision and self._own_move(self.event)):
            self.event = None
        else:
            self.judge(self.event)

    def judge(self, event: Event) -> None:
        raise NotImplementedError

    def judge_switching(self, event: Event, only: UnitTruth | None = None) -> None:
        for unit, from_mw in self.from_mw.items():
            run = unit.command.run if unit.command else from_mw > 0
            if run != (from_mw > 0) and only in (None, unit):
                verb = "started" if run else "stopped"
                raise self.violation(f"was {verb} for no more than this: {event.kind}", unit)

    def judge_output(self, event: Event, unit: UnitTruth) -> None:
        moved_mw = unit.plc.power_mw - self.from_mw[unit]
        if abs(moved_mw) > unit.spec.follow_mw + unit.spec.noise_mw + 2 * unit.spec.play_mw:
            raise self.violation(
                f"moved by {moved_mw:g} MW for no more than this: {event.kind}", unit
            )

    def _at_rest(self) -> bool:
        world = self.world
        if world.faults or world.head_moving or world.mode is not Mode.AUTO or not world.obliged:
            return False
        if world.demand.source is not LoadSource.SETPOINT or self.spec.river.get("periods"):
            return False
        if world.demand.planned_until_s > world.wall_s - 3600:  # it may prepare for what is planned
            return False
        calm_s = world.now_s - max(world.decided_s, world.upset_s)
        return calm_s > 8 * self.spec.cycle_s + 4 * self.spec.lag_s and all(
            self._rests(unit) for unit in world.units if unit.spec.in_service
        )

    def _rests(self, unit: UnitTruth) -> bool:
        command, plc, spec = unit.command, unit.plc, unit.spec
        if not self.world.sound(unit) or plc.state not in (RUNNING, STOPPED):
            return False
        target_mw = self.world.targets_mw.get(spec.id, 0.0)
        there = abs(plc.power_mw - target_mw) < spec.noise_mw + spec.play_mw
        return there and (command is None or command.run == (plc.state is RUNNING))

    def _own_move(self, event: Event) -> bool:
        """Whether time has given it a reason to rearrange the units, with the total as it was."""
        world, spec = self.world, self.spec
        if world.targets_mw == self._targets_mw:
            return False
        if any(
            unit.free_from_s > event.at_s - spec.cycle_s and not unit.lie for unit in world.units
        ):
            return True
        if spec.settle_s and 0 <= world.now_s - world.asked_s - spec.settle_s <= 2 * spec.cycle_s:
            return True  # a stream of small changes has just ended
        if event.unit is not None:
            liar = world.units[event.unit]
            if abs(world.targets_mw[liar.spec.id] - self.from_mw[liar]) > liar.spec.follow_mw:
                passed = world.now_s - event.at_s > 3 * spec.cycle_s + liar.spec.report_s
                over = liar.lie is None or (event.kind in GLITCHES and passed) or _true(liar)
                return (spec.learns or spec.settle_s > 0) and over
        return spec.learns or world.asked_s + spec.settle_s > event.at_s - spec.cycle_s


class Signals(_Trial):
    """One lying signal stops, steps and starts no unit, leaves the total alone, and is alarmed.

    Where it looks like a trip, the others may cover for it until a second signal speaks. With
    no state and no meter there is none, so a lasting zero may also rearrange them; and so
    may a lasting lower value, with no meter.
    """

    name, counts = "signals", "lies"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._plain_s: float | None = None  # since when the lie has been there for all to see
        self._covered = False

    def tries(self, event: Event) -> bool:
        self._plain_s, self._covered = None, False
        return event.kind in LIES

    def judge(self, event: Event) -> None:
        world = self.world
        liar = None if event.unit is None else world.units[event.unit]
        if liar is None and 0.003 < abs(world.meter_error_mw) / self.spec.capacity_mw < 0.06:
            self.event = None  # nothing tells that from station service and losses
            return
        if liar and liar.shown and liar.shown.state is STARTING and not self.from_mw[liar]:
            self.event = None  # nothing tells that from a start by an operator
            return
        if liar and liar.lie and liar.shown and liar.told and self.from_mw[liar] > 0:
            # A unit that stands still may draw a little.
            fallen = -0.1 * liar.spec.rated_mw < liar.shown.power_mw < liar.spec.follow_mw
            self._covered |= fallen and liar.shown.state is not RUNNING
            # A lower output that lasts may be a real runback.
            lasts = world.now_s - event.at_s >= self.spec.follow_timeout_s - self.spec.cycle_s
            lower = event.kind is Kind.WRAPPED and 0 < liar.shown.power_mw < liar.told.power_mw
            self._covered |= lasts and lower and not self.spec.meter
            if lasts and liar.shown.state is UNAVAILABLE:
                self.event = None  # its protection may really have taken it out of use
                return
            if self._covered and event.kind not in GLITCHES and not self.spec.meter:
                self.judge_switching(event, only=liar)
                return
        if self._covered and event.kind not in GLITCHES and not self.spec.meter:
            self.event = None
            return
        self.judge_switching(event)
        for unit in [liar] if liar and self._covered else self.from_mw:
            if liar is None or unit is liar:
                self.judge_output(event, unit)
        moved_mw = sum(unit.plc.power_mw - from_mw for unit, from_mw in self.from_mw.items())
        play_mw = sum(u.spec.play_mw + u.spec.noise_mw for u in world.units) * self.spec.realistic
        # With one unit fixed, a load that the river kept the plant from may come within reach.
        short_mw = (world.request_mw or 0.0) - sum(self.from_mw.values())
        nearer = bool(self.spec.river) and abs(short_mw - moved_mw) < abs(short_mw)
        if (
            not (self._covered or nearer)
            and abs(moved_mw) > SHARE * self.spec.capacity_mw + play_mw
        ):
            raise self.violation(f"the total moved by {moved_mw:g} MW on one signal: {event.kind}")
        self._judge_alarm(event, liar)

    def _judge_alarm(self, event: Event, liar: UnitTruth | None) -> None:
        world = self.world
        patience_s = self._patience_s(event, liar)
        if patience_s is None:
            self._plain_s = None
            return
        self._plain_s = self._plain_s or world.now_s
        if liar is None:
            alarmed = (AlarmKind.METER, None) in world.alarms
        else:
            alarmed = any(name == liar.spec.id for _, name in world.alarms)
        lasted_s = world.now_s - self._plain_s
        if not alarmed and lasted_s > patience_s + 3 * self.spec.cycle_s:
            text = f"has no alarm after {lasted_s:g} s of this: {event.kind}"
            raise self.violation(text if liar else f"the meter {text}", liar)

    def _patience_s(self, event: Event, liar: UnitTruth | None) -> float | None:
        """How long the lie may go unreported. None if it is over, or nothing shows it."""
        world, spec = self.world, self.spec
        if liar is None:
            wrong = abs(world.meter_error_mw) > 0.1 * spec.capacity_mw
            return spec.follow_timeout_s + 4 * spec.lag_s if wrong else None
        shown, told = liar.shown, liar.told
        if not (liar.lie and shown and told) or event.kind in GLITCHES:
            return None
        if event.kind is Kind.FROZEN:
            if world.scenario.heartbeat:
                return spec.silent_after_s + liar.spec.report_s
            return liar.spec.flatline_s if told.state is RUNNING else None
        # Beyond 1.5 times its rating a reading is refused, and the unit falls silent.
        reach_mw = 0.15 * liar.spec.rated_mw + 3 * liar.spec.ramp_mw_per_s * spec.cycle_s
        wrong = (
            abs(shown.power_mw - told.power_mw)
            > reach_mw + 4 * liar.spec.ramp_mw_per_s * liar.spec.report_s
        )
        still = (
            shown.state is STOPPED and told.power_mw > liar.bands[0][0] + 2 * liar.spec.follow_mw
        )
        return spec.silent_after_s if wrong or still else None


class Stillness(_Trial):
    """A restart, takeover, outage, clock step, reload or refused order moves nothing."""

    name, counts = "stillness", "events"

    def tries(self, event: Event) -> bool:
        same = self.spec.document == self.world.scenario.document and event.value < 0.2
        return event.kind in HARMLESS or (event.kind is Kind.RELOAD and same)

    def judge(self, event: Event) -> None:
        self.judge_switching(event)
        for unit in self.from_mw:
            self.judge_output(event, unit)
