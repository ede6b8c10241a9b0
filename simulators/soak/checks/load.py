"""Rules for meeting the load and keeping the reserve."""

from dispatcher.control.inputs import Mode
from dispatcher.control.outputs import AlarmKind, Outputs
from simulators.soak.checks.base import Check
from simulators.soak.checks.reach import (
    OFF,
    allowed_miss_mw,
    choices,
    counted_mw,
    in_hand,
    slack_mw,
)
from simulators.soak.events import JAMS, Kind
from simulators.soak.scenario import VERDICT_CYCLES
from simulators.soak.spec import distance_to_sums
from simulators.soak.truth import UnitTruth
from simulators.soak.world import World
from simulators.unit import RUNNING, STOPPED, UNAVAILABLE

_LOOK_CYCLES = 5  # a plant that is left alone is looked at this often


class Patient(Check):
    """A rule that holds once the plant has been left alone for long enough, faults or not."""

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._met_s = self._looked_s = 0.0

    def complaint(self) -> str | None:
        raise NotImplementedError

    def scanned(self) -> None:
        world, spec = self.world, self.spec
        if world.mode is not Mode.AUTO or world.pull or world.inhibit:
            self._met_s = world.now_s
        since_s = max(self._met_s, world.disturbed_s)
        if world.now_s - since_s <= spec.move_s / 2:
            return
        if world.now_s - self._looked_s < _LOOK_CYCLES * spec.cycle_s:
            return
        self._looked_s = world.now_s
        lies = Kind.FALSE_METER in world.faults or any(unit.lie for unit in world.units)
        if lies or not world.obliged:
            self._met_s = world.now_s
        elif (text := self.complaint()) is None:
            self.judged += self._met_s < world.disturbed_s
            self._met_s = world.now_s
        elif world.now_s > self._deadline_s(since_s):
            raise self.violation(f"after {world.now_s - since_s:g} s, {text}")

    def _deadline_s(self, since_s: float) -> float:
        units, spec = self.world.units, self.spec
        # A pardon that has yet to begin is of a unit that is out of hand anyway.
        pardons_s = [unit.pardoned_s for unit in units if in_hand(unit)]
        free_s: float = max([*pardons_s, *(unit.free_from_s for unit in units), since_s])
        # Each jammed unit may be found out only when its turn comes, and forces a new plan.
        jammed: int = sum(not JAMS.isdisjoint(u.faults) or Kind.FRAGILE in u.faults for u in units)
        return free_s + jammed * (spec.finding_s + spec.move_s) + spec.move_s


def load_complaint(world: World) -> str | None:
    request_mw = world.request_mw or 0.0
    # Only a meter shows what a silent unit really gives, and the trim makes up for part of it.
    totals_mw = sorted((sum(map(counted_mw, world.units)), world.total_mw))
    error_mw = sum(map(counted_mw, world.units)) - request_mw
    if world.spec.meter:
        error_mw = min(max(request_mw, totals_mw[0]), totals_mw[1]) - request_mw
    allowed_mw = allowed_miss_mw(world, request_mw)
    if abs(error_mw) <= allowed_mw:
        return None
    return f"the total misses {request_mw:g} MW by {error_mw:g}, where {allowed_mw:g} is possible"


class Load(Patient):
    """The plant comes as near to the load as it can, and as the river allows."""

    name, counts = "load", "arrivals"

    def complaint(self) -> str | None:
        return load_complaint(self.world)


class Reserve(Patient):
    """The running units have the reserve, or there is an alarm and no unit that could help."""

    name, counts = "reserve", "arrivals"

    def scanned(self) -> None:
        if self.spec.reserve_mw and self.spec.auto_start_stop:
            super().scanned()

    def complaint(self) -> str | None:
        world, spec = self.world, self.spec
        running = [unit for unit in world.units if unit.plc.state is RUNNING]
        if not running or not world.request_mw:
            return None
        room_mw = sum(
            min(unit.limits.max_mw, unit.plc.derated_mw or unit.spec.rated_mw) - unit.plc.power_mw
            for unit in running
            if unit.command
        )
        if room_mw > spec.reserve_mw - slack_mw(world):
            return None
        text = f"the running units have {room_mw:g} MW of a reserve of {spec.reserve_mw:g}"
        if (AlarmKind.RESERVE, None) not in world.alarms:
            return f"{text}, with no alarm"
        helper = next((unit for unit in world.units if self._could_help(unit)), None)
        return f"{text}, though {helper.spec.id} could run" if helper else None

    def _could_help(self, idle: UnitTruth) -> bool:
        """Whether the total can stay as it is with this unit on, and all that run now."""
        world = self.world
        if idle.plc.state is not STOPPED or not world.sound(idle) or self.spec.river:
            return False
        options = []
        for unit in world.units:
            spans = choices(world, unit)
            on = unit is idle or unit.plc.state is RUNNING
            options.append([span for span in spans if span[1] > 0] if on else OFF)
        margin_mw = slack_mw(world)
        totals_mw = (world.total_mw - margin_mw, world.total_mw, world.total_mw + margin_mw)
        return all(options) and not any(distance_to_sums(mw, options) for mw in totals_mw)


class Takeover(Check):
    """Within a cycle of hearing of a trip, the dispatcher has a plan for the other units."""

    name, counts = "takeover", "trips"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._heard_s: dict[UnitTruth, float] = {}

    def stepped(self, outputs: Outputs) -> None:
        world = self.world
        for unit in world.units:
            tripped = unit.faults and unit.told and unit.told.state is UNAVAILABLE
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
            and tripped.faults.keys() == {Kind.TRIP}
            and "max_rise_m3s_per_h" not in self.spec.river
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
        others_mw = sum(mw for name, mw in self.world.targets_mw.items() if name != unit.spec.id)
        trim_mw = self.world.scenario.service_mw  # comes on top of the targets
        if abs(others_mw - request_mw) > allowed_miss_mw(self.world, request_mw) + trim_mw:
            text = f"tripped, and the others are to give {others_mw:g} of {request_mw:g} MW"
            raise self.violation(text, unit)


class Recovery(Check):
    """Once faults have stopped, the load is met, the units come to rest and the alarms clear."""

    name, counts = "recovery", "runs"
    _LASTING = (AlarmKind.SHORTFALL, AlarmKind.RESERVE, AlarmKind.RIVER)

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._from_s = world.scenario.end_s - VERDICT_CYCLES * self.spec.cycle_s

    def stepped(self, outputs: Outputs) -> None:
        world, spec = self.world, self.spec
        if world.now_s < self._from_s or world.request_mw is None:
            return
        self.judged = 1
        if world.now_s - world.decided_s < spec.move_s:
            planned = world.demand.planned_until_s > world.wall_s - spec.move_s
            if spec.learns or planned or "periods" in spec.river:  # time gives them reasons
                return
            if outputs.decision:
                raise self.violation("the targets still change")
        if world.now_s % (_LOOK_CYCLES * spec.cycle_s) == 0 and (text := load_complaint(world)):
            raise self.violation(text)
        for alarm in outputs.status.alarms:
            if alarm.kind not in self._LASTING:
                raise self.violation(f"an alarm is left: {alarm.text}")
