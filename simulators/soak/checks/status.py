"""Rules for what the dispatcher tells the operator."""

from dispatcher.control.inputs import LoadSource, Mode
from dispatcher.control.outputs import AlarmKind, Outputs
from simulators.soak.checks.base import Check
from simulators.soak.checks.reach import allowed_miss_mw, slack_mw
from simulators.soak.events import Event, Kind
from simulators.soak.truth import UnitTruth
from simulators.soak.world import World
from simulators.unit import RUNNING, STOPPED, STOPPING

DROOP_FADES_S = 30.0  # slow units are still giving droop back for this long
_BLAME = (
    AlarmKind.NOT_FOLLOWING,
    AlarmKind.START_FAILED,
    AlarmKind.STOP_FAILED,
    AlarmKind.TRIPPED,
)


class Guard(Check):
    """The dispatcher's own guard never has to veto a command."""

    name, counts = "guard", "steps"

    def stepped(self, outputs: Outputs) -> None:
        self.judged += 1
        for alarm in outputs.status.alarms:
            if alarm.kind is AlarmKind.GUARD:
                raise self.violation(alarm.text)


class Source(Check):
    """Decisions are for the load of the chosen source, and one that has run out is alarmed."""

    name, counts = "source", "scheduled loads"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._decided_mw: float | None = None
        self._due_s: float | None = None

    def stepped(self, outputs: Outputs) -> None:
        world, demand = self.world, self.world.demand
        if decision := outputs.decision:
            if decision.load_mw != demand.request_mw:
                text = f"a decision is for {decision.load_mw} MW, not {demand.request_mw}"
                raise self.violation(text)
            scheduled = demand.source is LoadSource.SCHEDULE
            self.judged += scheduled and decision.load_mw != self._decided_mw
            self._decided_mw = decision.load_mw
        if demand.run_out != ((AlarmKind.SCHEDULE, None) in world.alarms):
            raise self.violation(
                f"the schedule's alarm is {'missing' if demand.run_out else 'false'}"
            )
        if self._decided_mw == demand.request_mw or world.faults or world.mode is not Mode.AUTO:
            self._due_s = None
        elif world.obliged:
            self._due_s = self._due_s or world.now_s + 2 * self.spec.cycle_s
            if world.now_s > self._due_s:
                raise self.violation(f"{demand.request_mw} MW has had no decision")


class Quiet(Check):
    """Until its first fault, a plant has no alarm but for what it really cannot hold."""

    name, counts = "quiet", "steps"
    _WEATHER = frozenset({Kind.LOAD, Kind.SCHEDULE, Kind.HEAD_CHANGE, Kind.DRIFT, Kind.RESET})

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._sound = True

    def before(self, event: Event) -> None:
        self._sound &= event.kind in self._WEATHER or event.ends

    def stepped(self, outputs: Outputs) -> None:
        self.judged += self._sound
        if self._sound and self.world.raised:
            for alarm in outputs.status.alarms:
                if (alarm.kind, alarm.unit_id) in self.world.raised and not self._true(alarm.kind):
                    raise self.violation(f"the plant is sound, but status says: {alarm.text}")

    def _true(self, kind: AlarmKind) -> bool:
        world, spec = self.world, self.spec
        if kind is AlarmKind.SHORTFALL and world.request_mw is not None:
            off = (unit.told for unit in world.units if unit.command and not unit.command.run)
            if any(told and told.state is not STOPPED for told in off):
                return True  # a stop cannot be taken back
            near_mw = (world.request_mw + sign * slack_mw(world) for sign in (-1, 0, 1))
            return any(allowed_miss_mw(world, mw) > slack_mw(world) + 1e-6 for mw in near_mw) or (
                bool(spec.river) and world.request_mw != sum(world.targets_mw.values())
            )
        if kind is AlarmKind.IN_ZONE:  # it may begin in one, or have a start called off there
            called_off = any(unit.zone and unit.plc.state is STOPPING for unit in world.units)
            return called_off or world.now_s < spec.move_s
        # Checks of their own judge these.
        return kind in (AlarmKind.RESERVE, AlarmKind.RIVER)


class Honesty(Check):
    """Status shows the true mode, and never says that all is well when it is not.

    Nor does it blame a sound unit.
    """

    name, counts = "status", "steps"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._astray: dict[UnitTruth, tuple[float, float]] = {}  # since when, and from what MW

    def stepped(self, outputs: Outputs) -> None:
        self.judged += 1
        world, status = self.world, outputs.status
        mode = Mode.HOLD if world.inhibit else world.mode
        if status.state is not mode:
            raise self.violation(f"the state is {status.state}, not {mode}")
        alarms, raised = world.alarms, world.raised
        for unit in world.units if raised else ():
            if world.sound(unit) and any((kind, unit.spec.id) in raised for kind in _BLAME):
                raise self.violation(f"is sound, but status says: {status.reason}", unit)
        for unit in world.units:
            if unit.faults:
                self._judge(unit, {kind for kind, name in alarms if name == unit.spec.id})
            elif self._astray:
                self._astray.pop(unit, None)
        if self.spec.head and (AlarmKind.HEAD, None) not in alarms:
            lasted_s = world.now_s - world.upset_s
            bad = Kind.STALE_HEAD in world.faults or Kind.WILD_HEAD in world.faults
            if bad and lasted_s > self.spec.head["timeout_s"] + 2 * self.spec.cycle_s:
                raise self.violation(f"no good head for {lasted_s:g} s, and no alarm")

    def _judge(self, unit: UnitTruth, alarms: set[AlarmKind]) -> None:
        world, spec = self.world, self.spec
        quiet_s = world.now_s - max(unit.upset_s, world.upset_s)
        overdue = quiet_s > spec.silent_after_s + 2 * spec.cycle_s
        if (
            Kind.SILENCE in unit.faults
            and overdue
            and world.linked
            and AlarmKind.SILENT not in alarms
        ):
            raise self.violation(f"has been silent for {quiet_s:g} s without an alarm", unit)
        since_s, from_mw = self._astray.pop(unit, (world.now_s, unit.plc.power_mw))
        limit_s = None if alarms else self._patience_s(unit)
        if limit_s is None:
            return
        if abs(unit.plc.power_mw - from_mw) > unit.spec.noise_mw:  # that may look like closing in
            since_s, from_mw = world.now_s, unit.plc.power_mw
        since_s = max(since_s, unit.state_since_s)
        self._astray[unit] = since_s, from_mw
        if world.now_s - since_s > limit_s + 3 * spec.cycle_s:
            text = f"has ignored its commands for {world.now_s - since_s:g} s without an alarm"
            raise self.violation(text, unit)

    def _patience_s(self, unit: UnitTruth) -> float | None:
        """If a fault keeps the unit from obeying its command, how long that may go unreported."""
        command, previous, plc = unit.command, unit.previous, unit.plc
        if not (command and previous and command.run == previous.run) or self.world.pull:
            return None
        if Kind.SILENCE in unit.faults or unit.lie:
            return None  # nothing shows it, and those have rules of their own
        if plc.state is not RUNNING:
            jammed = command.run and plc.fails_to_start and plc.power_mw == 0
            hidden_s = unit.spec.stop_timeout_s * self.world.scenario.stateless  # a stop before it
            return unit.spec.timeout_s + hidden_s if jammed else None
        if not command.run:
            return unit.spec.timeout_s if plc.stuck or plc.fails_to_stop else None
        if plc.derated_mw is not None and plc.power_mw > plc.derated_mw + unit.spec.noise_mw:
            return None  # its own limiter is unloading it, which looks like obeying
        top_mw = min(unit.cautious.max_mw, plc.derated_mw or unit.spec.rated_mw)
        high_mw = 0.9 * (top_mw - self.spec.step_mw) - unit.spec.noise_mw
        if command.power_mw > plc.power_mw > high_mw:
            return None  # that looks like a unit which head holds under its rating
        # Not knowing its kind, a dispatcher must allow for a deadband, and for swings near a zone.
        rated_mw = unit.spec.rated_mw
        swings = unit.cautious.zone_at(command.power_mw, -0.06 * rated_mw) is not None
        near_mw = unit.spec.follow_mw + unit.spec.noise_mw + (0.01 + 0.03 * swings) * rated_mw
        off = abs(command.power_mw - plc.power_mw) > near_mw and not plc.governor_mw
        if self.spec.frequency and self.world.now_s - self.world.upset_s < DROOP_FADES_S:
            return None
        return self.spec.follow_timeout_s + 4 * unit.spec.lag_s if plc.stuck and off else None
