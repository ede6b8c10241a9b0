"""Rules for meeting the load, against what the plant could hold by interval arithmetic."""

from dispatcher.control.inputs import Mode
from dispatcher.control.outputs import AlarmKind, Outputs
from simulators.soak.checks.base import Check
from simulators.soak.scenario import JAMS, VERDICT_CYCLES, Kind
from simulators.soak.spec import Span, distance_to_sums
from simulators.soak.world import UnitTruth, World
from simulators.unit import RUNNING, STOPPED, UNAVAILABLE

_OUT_OF_HAND = JAMS | {Kind.MANUAL, Kind.SILENCE, Kind.TRIP}


def counted_mw(unit: UnitTruth) -> float:
    """A silent unit counts at its last known output, whatever it does since."""
    return unit.told.power_mw if unit.told and Kind.SILENCE in unit.faults else unit.plc.power_mw


def allowed_miss_mw(world: World, request_mw: float) -> float:
    """By how much a sound dispatcher may miss the request, once its units have arrived."""
    spec = world.spec
    slack_mw = spec.tolerance_mw + spec.step_mw + 0.001 * spec.capacity_mw
    choices: list[list[Span]] = []
    for unit in world.units:
        if unit.spec.in_service and _OUT_OF_HAND.isdisjoint(unit.faults):
            choices.append(_choices(world, unit))
        else:
            choices.append([(counted_mw(unit),) * 2])
            jammed = not JAMS.isdisjoint(unit.faults)
            slack_mw += unit.spec.noise_mw + jammed * unit.spec.follow_mw
    return distance_to_sums(request_mw, choices) + slack_mw


def _choices(world: World, unit: UnitTruth) -> list[Span]:
    bands = unit.cautious.bands(world.spec.step_mw, unit.plc.derated_mw)
    off = [(0.0, 0.0)]
    if not world.spec.auto_start_stop or world.now_s < unit.free_from_s + 2 * world.spec.cycle_s:
        return off if unit.plc.state is STOPPED else bands or off
    return bands or off if unit.spec.must_run else off + bands


class Load(Check):
    """Left alone for long enough, the plant comes as near to the load as it can, faults or not."""

    name, counts = "load", "arrivals"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._met_s = 0.0

    def scanned(self) -> None:
        world, spec = self.world, self.spec
        waiting = world.mode is not Mode.AUTO or world.pull
        if world.request_mw is None or waiting or not world.obliged:
            self._met_s = world.now_s
            return
        since_s = max(self._met_s, world.disturbed_s)
        if world.now_s - since_s <= spec.move_s / 2:
            return
        error_mw = sum(map(counted_mw, world.units)) - world.request_mw
        allowed_mw = allowed_miss_mw(world, world.request_mw)
        if abs(error_mw) <= allowed_mw:
            self.judged += self._met_s < world.disturbed_s
            self._met_s = world.now_s
        elif world.now_s > self._deadline_s(since_s):
            raise self.violation(
                f"the total has missed {world.request_mw:g} MW for {world.now_s - since_s:g} s, "
                f"now by {error_mw:g} MW where {allowed_mw:g} is possible"
            )

    def _deadline_s(self, since_s: float) -> float:
        units, spec = self.world.units, self.spec
        free_s = max(max(unit.pardoned_s, unit.free_from_s) for unit in units)
        # Each jammed unit may be found out only when its turn comes, and forces a new plan.
        finding_s = sum(
            unit.spec.timeout_s + spec.follow_timeout_s + spec.move_s
            for unit in units
            if not JAMS.isdisjoint(unit.faults)
        )
        return max(since_s, free_s) + finding_s + spec.move_s


class Takeover(Check):
    """Within a cycle of hearing of a trip, the dispatcher has a plan for the other units."""

    name, counts = "takeover", "trips"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._targets_mw: dict[str, float] = {}
        self._heard_s: dict[UnitTruth, float] = {}

    def stepped(self, outputs: Outputs) -> None:
        world = self.world
        if outputs.decision:
            self._targets_mw = outputs.decision.targets_mw
        for unit in world.units:
            tripped = unit.told and unit.told.state is UNAVAILABLE
            if tripped and unit.previous and unit.previous.target_mw > 0:
                self._heard_s.setdefault(unit, world.now_s)
        for unit, heard_s in list(self._heard_s.items()):
            if world.now_s - heard_s >= 0.99 * self.spec.cycle_s:
                del self._heard_s[unit]
                if world.request_mw is not None and self._plain_case(unit, heard_s):
                    self._judge(unit, world.request_mw)

    def _plain_case(self, tripped: UnitTruth, heard_s: float) -> bool:
        """Whether nothing else is going on that could excuse a poorer plan."""
        world = self.world
        others = [unit for unit in world.units if unit is not tripped and unit.spec.in_service]
        return (
            world.mode is Mode.AUTO
            and Kind.TRIP in tripped.faults
            and world.disturbed_s < heard_s
            and not (world.faults or world.pull or world.head_moving)
            and all(
                world.sound(unit)
                and max(unit.state_since_s, unit.upset_s) < heard_s - self.spec.cycle_s
                for unit in others
            )
            and all(unit.plc.state in (RUNNING, STOPPED) for unit in others)
        )

    def _judge(self, unit: UnitTruth, request_mw: float) -> None:
        self.judged += 1
        others_mw = sum(mw for name, mw in self._targets_mw.items() if name != unit.spec.id)
        if abs(others_mw - request_mw) > allowed_miss_mw(self.world, request_mw):
            text = f"tripped, and the others are to give {others_mw:g} of {request_mw:g} MW"
            raise self.violation(text, unit)


class Recovery(Check):
    """Once faults have stopped, the load is met, the units come to rest and the alarms clear."""

    name, counts = "recovery", "runs"
    _LASTING = (AlarmKind.SHORTFALL, AlarmKind.RESERVE)

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._from_s = world.scenario.end_s - VERDICT_CYCLES * self.spec.cycle_s
        self._changed_s = 0.0

    def stepped(self, outputs: Outputs) -> None:
        world = self.world
        if outputs.decision:
            self._changed_s = world.now_s
        if world.now_s < self._from_s or world.request_mw is None:
            return
        self.judged = 1
        if world.now_s - self._changed_s < self.spec.move_s:
            if self.spec.learns:  # it may rearrange the units once the load has stood for long
                return
            if outputs.decision:
                raise self.violation("the targets still change")
        error_mw = sum(unit.plc.power_mw for unit in world.units) - world.request_mw
        if abs(error_mw) > allowed_miss_mw(world, world.request_mw):
            raise self.violation(f"the total misses {world.request_mw:g} MW by {error_mw:g}")
        for alarm in outputs.status.alarms:
            if alarm.kind not in self._LASTING:
                raise self.violation(f"an alarm is left: {alarm.text}")
