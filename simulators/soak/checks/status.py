"""Rules for what the dispatcher tells the operator."""

from dispatcher.control.inputs import Mode
from dispatcher.control.outputs import AlarmKind, Outputs
from simulators.soak.checks.base import Check
from simulators.soak.scenario import Kind
from simulators.soak.spec import DUST_MW
from simulators.soak.world import UnitTruth, World
from simulators.unit import RUNNING

_BLAME = (AlarmKind.NOT_FOLLOWING, AlarmKind.START_FAILED, AlarmKind.STOP_FAILED)


class Honesty(Check):
    """Status shows the true mode and request, and never says that all is well when it is not.

    Nor does it blame a sound unit.
    """

    name, counts = "status", "steps"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._astray: dict[UnitTruth, tuple[float, float]] = {}  # since when, and from what MW
        self._alarms: set[tuple[AlarmKind, str | None]] = set()

    def stepped(self, outputs: Outputs) -> None:
        self.judged += 1
        world, status = self.world, outputs.status
        mode = Mode.HOLD if world.inhibit else world.mode
        if status.state is not mode:
            raise self.violation(f"the state is {status.state}, not {mode}")
        if outputs.decision and outputs.decision.load_mw != world.request_mw:
            text = f"a decision is for {outputs.decision.load_mw} MW, not {world.request_mw}"
            raise self.violation(text)
        alarms = {(alarm.kind, alarm.unit_id) for alarm in status.alarms}
        raised, self._alarms = alarms - self._alarms, alarms
        for unit in world.units if raised else ():
            if world.sound(unit) and any((kind, unit.spec.id) in raised for kind in _BLAME):
                raise self.violation(f"is sound, but status says: {status.reason}", unit)
        for unit in world.units:
            if unit.faults:
                self._judge(unit, {kind for kind, name in alarms if name == unit.spec.id})
            else:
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
        since_s = max(since_s, unit.state_since_s)
        self._astray[unit] = since_s, from_mw
        if abs(unit.plc.power_mw - from_mw) > DUST_MW:
            limit_s += spec.follow_timeout_s  # the end of its last move may count as closing in
        if world.now_s - since_s > limit_s + 3 * spec.cycle_s:
            text = f"has ignored its commands for {world.now_s - since_s:g} s without an alarm"
            raise self.violation(text, unit)

    def _patience_s(self, unit: UnitTruth) -> float | None:
        """If a fault keeps the unit from obeying its command, how long that may go unreported."""
        command, previous, plc = unit.command, unit.previous, unit.plc
        if not (command and previous and command.run == previous.run) or self.world.pull:
            return None
        if Kind.SILENCE in unit.faults:
            return None  # nothing shows it, and silence has a rule of its own
        if plc.state is not RUNNING:
            jammed = command.run and plc.fails_to_start and plc.power_mw == 0
            return unit.spec.timeout_s if jammed else None
        if not command.run:
            return unit.spec.timeout_s if plc.stuck or plc.fails_to_stop else None
        if plc.derated_mw is not None and plc.power_mw > plc.derated_mw + unit.spec.noise_mw:
            return None  # its own limiter is unloading it, which looks like obeying
        off = abs(command.power_mw - plc.power_mw) > unit.spec.follow_mw + unit.spec.noise_mw
        return self.spec.follow_timeout_s + 4 * unit.spec.lag_s if plc.stuck and off else None
