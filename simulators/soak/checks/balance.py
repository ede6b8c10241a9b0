"""Rules for the rest of the plant while a unit crosses a zone."""

from collections import deque

from dispatcher.control.inputs import Mode
from dispatcher.control.outputs import Outputs
from simulators.soak.checks.base import Check
from simulators.soak.checks.reach import counted_mw, discharge_m3s, window_m3s
from simulators.soak.events import Kind
from simulators.soak.spec import PlantSpec
from simulators.soak.truth import UnitTruth
from simulators.soak.world import World
from simulators.unit import RUNNING, STARTING, STOPPING

SHARE = 0.01

# With any other fault, the total may move for a reason that no dispatcher can counter.
_STILL = frozenset({Kind.TRIP, Kind.DERATING, Kind.FAILED_START, Kind.MANUAL, Kind.SILENCE})
_HARMLESS = frozenset({Kind.STALE_HEAD, Kind.WILD_HEAD})


def steady(world: World) -> bool:
    """Whether only the dispatcher's ramps move the total."""
    if world.mode is not Mode.AUTO or world.head_moving or not _HARMLESS.issuperset(world.faults):
        return False
    since_s = world.now_s - 3 * world.spec.cycle_s - 4 * world.spec.lag_s
    for unit in world.units:
        plc = unit.plc
        if unit.upset_s > since_s or not _STILL.issuperset(unit.faults):
            return False
        if unit.faults and abs(counted_mw(unit) - plc.power_mw) > unit.spec.noise_mw:
            return False
        if plc.power_mw > 0 or unit.earlier_mw > 0:
            switching = plc.state in (STARTING, STOPPING) or unit.state_since_s > since_s
            derated = plc.derated_mw is not None and plc.power_mw > plc.derated_mw + 1e-3
            resting = abs(plc.power_mw - unit.earlier_mw) < 1e-3 * unit.spec.rated_mw
            if switching or derated or not (resting or led(world, unit)):
                return False
    return world.upset_s < since_s and world.obliged


def _river_leads(world: World) -> bool:
    """Whether the total may have to make room for a start or stop, to keep a limit on the flow."""
    if not world.spec.river:
        return False
    (low_m3s, high_m3s), flow_m3s = window_m3s(world.spec, world.wall_s), discharge_m3s(world)
    starts_m3s = stops_m3s = 0.0
    for unit in world.units:
        runs, step_m3s = (
            world.targets_mw.get(unit.spec.id),
            unit.spec.discharge_m3s(unit.bands[0][0]),
        )
        if unit.command and bool(runs) != (unit.plc.state is RUNNING):
            starts_m3s += step_m3s if runs else 0.0
            stops_m3s += 0.0 if runs else step_m3s
    near_m3s = 0.05 * world.spec.capacity_mw
    return (stops_m3s > 0 and flow_m3s - stops_m3s < low_m3s + near_m3s) or (
        starts_m3s > 0 and flow_m3s + starts_m3s > high_m3s - near_m3s
    )


def led(world: World, unit: UnitTruth) -> bool:
    return unit.command is not None and unit.plc.state is RUNNING and world.now_s > unit.pardoned_s


def room_mw(world: World, direction: int, within_s: float, crossers: list[UnitTruth]) -> float:
    """How far the other units can move in this time, without leaving their bands."""
    total_mw = 0.0
    for unit in world.units:
        if unit in crossers or not (unit.command and led(world, unit)):
            continue
        ends_mw, noise_mw = (unit.plc.power_mw, unit.command.power_mw), unit.spec.noise_mw
        for low_mw, high_mw in unit.cautious.bands(world.spec.step_mw, unit.plc.derated_mw):
            if low_mw - noise_mw <= min(ends_mw) and max(ends_mw) <= high_mw + noise_mw:
                free_mw = high_mw - max(ends_mw) if direction > 0 else min(ends_mw) - low_mw
                total_mw += min(max(free_mw, 0.0), unit.spec.ramp_mw_per_s * within_s)
                break
    return total_mw


def sent_mw(world: World) -> float:
    """The total under the commands of the step before."""
    return sum(
        unit.previous.power_mw if unit.previous and unit.plc.power_mw else unit.plc.power_mw
        for unit in world.units
    )


def way(unit: UnitTruth) -> tuple[int, float]:
    """Which way a unit is bound through its zone, and how far it has to go."""
    assert unit.zone
    assert unit.command
    low_mw, high_mw = unit.zone
    wider = unit.cautious.zone_at(unit.plc.power_mw) or unit.zone
    moved_mw = unit.command.power_mw - unit.plc.power_mw or unit.plc.power_mw - unit.earlier_mw
    if moved_mw > 0:
        return 1, max(high_mw, wider[1]) - unit.plc.power_mw
    return -1, unit.plc.power_mw - min(low_mw, wider[0])


class Balance(Check):
    """While units cross, the total leaves the span of the move by under 1% of capacity.

    The span reaches from the total before the crossing to the request, and to the sum of the
    targets. What the other units cannot take up, for want of room or of speed, is allowed on top;
    a visit to a zone counts as judged only if nothing had to be allowed.
    """

    name, counts = "balance", "visits"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.worst_share = 0.0
        self._span_mw: list[float] | None = None
        self._replanned = False
        self._under_way: deque[tuple[float, float]] = deque(maxlen=5)
        self._inside: list[UnitTruth] = []
        self._counted: set[UnitTruth] = set()
        self._excused_mw = {1: 0.0, -1: 0.0}

    @staticmethod
    def suits(spec: PlantSpec) -> bool:
        return not (spec.realistic or "max_rise_m3s_per_h" in spec.river)  # the river comes first

    def stepped(self, outputs: Outputs) -> None:
        if outputs.decision:
            # The units go on for a while towards the commands that they had.
            until_s = self.world.now_s + self.spec.cycle_s + 3 * self.spec.lag_s
            self._under_way.append((until_s, sent_mw(self.world)))
            if self._span_mw:
                self._span_mw += [*self._goals_mw(), sent_mw(self.world)]
                self._replanned = True

    def scanned(self) -> None:
        world = self.world
        inside = [unit for unit in world.units if unit.zone and unit.command]
        if not inside:
            self._span_mw, self._inside = None, inside
            self._counted.clear()
            return
        if not steady(world) or _river_leads(world) or not all(led(world, u) for u in inside):
            self._span_mw, self._inside = None, inside
            return
        if self._span_mw is None:
            earlier_mw = sum(unit.earlier_mw for unit in world.units)
            self._span_mw = [world.total_mw if self._inside else earlier_mw, *self._goals_mw()]
            self._excused_mw, self._replanned = {1: 0.0, -1: 0.0}, True
            if self._inside:  # it is taken up halfway, with commands under way
                self._span_mw.append(sent_mw(world))
            self._span_mw += [mw for until_s, mw in self._under_way if until_s > world.now_s]
        low_mw, high_mw = min(self._span_mw), max(self._span_mw)
        if inside != self._inside or self._replanned:
            self._replanned = False
            self._excuse(inside, low_mw, high_mw)
        self._inside = inside
        self._counted.intersection_update(inside)
        if not any(self._excused_mw.values()):
            self.judged += len(inside) - len(self._counted)
            self._counted.update(inside)
        excused_mw, total_mw = self._excused_mw, world.total_mw
        miss_mw = max(total_mw - high_mw - excused_mw[1], low_mw - excused_mw[-1] - total_mw)
        share = miss_mw / self.spec.capacity_mw
        self.worst_share = max(self.worst_share, share)
        if share > SHARE:
            raise self.violation(
                f"is crossing, and the total of {total_mw:g} MW is outside {low_mw:g} to "
                f"{high_mw:g}, by {share:.1%} of capacity more than it need be",
                inside[0],
            )

    def _goals_mw(self) -> list[float]:
        return [self.world.request_mw or 0.0, sum(self.world.targets_mw.values())]

    def _excuse(self, inside: list[UnitTruth], low_mw: float, high_mw: float) -> None:
        world, ways = self.world, {unit: way(unit) for unit in inside}
        for direction, edge_mw in ((1, high_mw), (-1, low_mw)):
            going = [unit for unit in inside if ways[unit][0] == direction]
            if not going:
                continue
            spans_s = {unit: ways[unit][1] / unit.spec.ramp_mw_per_s for unit in going}
            free_mw = direction * (edge_mw - world.total_mw)
            for span_s in spans_s.values():  # the excess is greatest as one of them arrives
                moved_mw = sum(u.spec.ramp_mw_per_s * min(span_s, spans_s[u]) for u in going)
                over_mw = moved_mw - free_mw - room_mw(world, -direction, span_s, inside)
                # Room that falls short by a little has to fit in the 1%.
                if over_mw > SHARE / 2 * self.spec.capacity_mw:
                    self._excused_mw[direction] = max(self._excused_mw[direction], over_mw)


class Turns(Check):
    """No more than `max_crossing_units` are led into zones at once, unless the load needs it."""

    name, counts = "turns", "entries"

    @staticmethod
    def suits(spec: PlantSpec) -> bool:
        return not spec.realistic

    def stepped(self, outputs: Outputs) -> None:
        world = self.world
        if len(outputs.commands) <= self.spec.max_crossing_units:
            return
        entering = [
            unit
            for unit in world.units
            if unit.command != unit.previous
            and (unit.command and unit.previous and unit.previous.power_mw and not unit.zone)
            and unit.limits.zone_at(unit.command.power_mw, unit.spec.noise_mw)
            and not unit.cautious.zone_at(unit.previous.power_mw)
        ]
        if not entering or not steady(world):
            return
        inside = [
            unit
            for unit in world.units
            if unit in entering
            or (unit.command and unit.limits.zone_at(unit.command.power_mw, unit.spec.noise_mw))
        ]
        if self._can_wait(inside, entering[-1]):
            self.judged += 1
            if len(inside) > self.spec.max_crossing_units:
                text = f"was led into a zone, so that {len(inside)} units are in one"
                raise self.violation(text, entering[-1])

    def _can_wait(self, inside: list[UnitTruth], last: UnitTruth) -> bool:
        """Whether the load is met, and the units in bands could counter the others for a while."""
        world, little_mw = self.world, 0.001 * self.spec.capacity_mw
        totals_mw = (sent_mw(world), world.total_mw, sum(world.targets_mw.values()))
        if any(abs(total_mw - (world.request_mw or 0.0)) > little_mw for total_mw in totals_mw):
            return False
        span_s = 3 * self.spec.cycle_s
        moved_mw = {1: 0.0, -1: 0.0}
        for unit in inside:
            if unit is not last and unit.command and unit.previous:
                direction = 1 if unit.command.power_mw > unit.previous.power_mw else -1
                moved_mw[direction] += unit.spec.ramp_mw_per_s * span_s
        return all(room_mw(world, -way, span_s, inside) >= mw for way, mw in moved_mw.items())
