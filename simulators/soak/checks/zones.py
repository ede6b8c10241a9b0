"""Rules for the way through a zone."""

import math
from typing import NamedTuple

from dispatcher.control.inputs import Mode
from dispatcher.control.outputs import Outputs
from simulators.soak.checks.base import Check
from simulators.soak.scenario import Kind
from simulators.soak.spec import Span
from simulators.soak.world import UnitTruth, World
from simulators.unit import RUNNING, STARTING, STOPPING

_MILD = frozenset({Kind.DERATING})  # faults that leave a unit able to cross


class Dwelling(Check):
    """A unit that can be led is in a zone no longer than it takes to ramp through."""

    name, counts = "dwelling", "visits"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._visits: dict[UnitTruth, tuple[Span, float]] = {}

    def scanned(self) -> None:
        world = self.world
        for unit in world.units:
            zone = unit.limits.zone_at(unit.plc.power_mw, unit.spec.noise_mw)
            visit = self._visits.pop(unit, None)
            if zone is None or not self._can_be_led(unit, midway=visit is not None):
                continue
            if visit is None or not visit[0][0] < unit.plc.power_mw < visit[0][1]:
                self.judged += 1
                visit = (zone, world.now_s)
            self._visits[unit] = visit
            spec, stay_s = unit.spec, world.now_s - visit[1]
            # A derating may close the far side, so that the unit has to go back.
            ways = 2 if world.now_s - unit.upset_s <= stay_s + self.spec.cycle_s else 1
            width_mw = max(zone[1], visit[0][1]) - min(zone[0], visit[0][0])
            limit_s = ways * width_mw / spec.ramp_mw_per_s + 4 * spec.lag_s + 3 * self.spec.cycle_s
            if stay_s > limit_s:
                raise self.violation(f"has been in zone {zone} for {stay_s:g} s", unit)

    def _can_be_led(self, unit: UnitTruth, midway: bool) -> bool:
        world = self.world
        if unit.plc.governor_mw or not _MILD.issuperset(unit.faults):
            return False
        finishing = midway and world.mode is Mode.HOLD and Kind.CYCLE_ERROR not in world.faults
        return (
            (world.mode is Mode.AUTO or finishing)
            and world.obliged
            and world.now_s > unit.pardoned_s
        )


class Crossing(Check):
    """Inside a zone a command moves at the full rate, and a new load does not turn it back."""

    name, counts = "crossing", "commands"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._headings: dict[UnitTruth, float] = {}
        self._last_s = 0.0

    def stepped(self, outputs: Outputs) -> None:
        world = self.world
        since_s, self._last_s = self._last_s, world.now_s
        for unit in world.units:
            command, previous = unit.command, unit.previous
            heading = self._headings.pop(unit, 0.0)
            if not (command and previous) or (command == previous and world.now_s == since_s):
                self._headings[unit] = heading if command else 0.0
                continue
            zone = unit.limits.zone_at(previous.power_mw)
            if zone is None or not self._undisturbed(unit, since_s):
                continue
            self.judged += 1
            moved_mw = command.power_mw - previous.power_mw
            if moved_mw * heading < -1e-3:
                raise self.violation(f"was turned back in zone {zone}", unit)
            due_mw = unit.spec.ramp_mw_per_s * (world.now_s - since_s)
            if zone[0] < command.power_mw < zone[1] and abs(moved_mw) < 0.99 * due_mw - 2e-3:
                text = f"moved {abs(moved_mw):g} MW in zone {zone}, where it can do {due_mw:g}"
                raise self.violation(text, unit)
            self._headings[unit] = math.copysign(1, moved_mw) if moved_mw else heading

    def _undisturbed(self, unit: UnitTruth, since_s: float) -> bool:
        world = self.world
        upset_s = max(unit.upset_s, world.upset_s)
        return world.sound(unit) and not world.head_moving and upset_s < since_s - self.spec.cycle_s


class _Watch(NamedTuple):
    unit: UnitTruth
    request_mw: float


class Balance(Check):
    """While one unit crosses and the others have room, the total stays within 1% of capacity.

    A crossing is judged if the load is met as it begins, and until the load jumps, something
    fails, or another unit crosses, starts or stops.
    """

    name, counts = "balance", "crossings"
    SHARE = 0.01

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.worst_share = 0.0
        self._watch: _Watch | None = None
        self._met = False  # at the last scan, with no unit in a zone

    def scanned(self) -> None:
        world, capacity_mw = self.world, self.spec.capacity_mw
        if world.request_mw is None or not self._steady():
            self._watch, self._met = None, False
            return
        error_mw = sum(unit.plc.power_mw for unit in world.units) - world.request_mw
        share = abs(error_mw) / capacity_mw
        inside = [u for u in world.units if u.limits.zone_at(u.plc.power_mw, u.spec.noise_mw)]
        if self._met and len(inside) == 1 and self._others_have_room(inside[0]):
            self._watch = _Watch(inside[0], world.request_mw)
            self.judged += 1
        self._met = not inside and share < self.SHARE / 2
        if self._watch is None:
            return
        unit, request_mw = self._watch
        if inside != [unit] or abs(world.request_mw - request_mw) > self.SHARE / 2 * capacity_mw:
            self._watch = None
        elif share > self.SHARE:
            text = f"is crossing, and the total is off by {error_mw:g} MW, {share:.1%} of capacity"
            raise self.violation(text, unit)
        else:
            self.worst_share = max(self.worst_share, share)

    def stepped(self, outputs: Outputs) -> None:
        decision = outputs.decision
        if (
            decision
            and abs(decision.load_mw - self._request_mw) > self.SHARE / 2 * self.spec.capacity_mw
        ):
            self._watch, self._met = None, False
        if decision:
            self._request_mw = decision.load_mw

    _request_mw = 0.0

    def _steady(self) -> bool:
        world = self.world
        if world.faults or world.head_moving or world.mode is not Mode.AUTO:
            return False
        return all(
            unit.plc.state not in (STARTING, STOPPING)
            and (world.sound(unit) or not unit.spec.in_service)
            for unit in world.units
        )

    def _others_have_room(self, crosser: UnitTruth) -> bool:
        """Whether they can take up the whole zone, as fast, without leaving their bands."""
        zone, command = crosser.limits.zone_at(crosser.plc.power_mw), crosser.command
        if zone is None or command is None:
            return False
        rising = command.target_mw > crosser.plc.power_mw
        width_mw = zone[1] - zone[0]
        room_mw = 0.0
        for unit in self.world.units:
            if unit is crosser or unit.plc.state is not RUNNING:
                continue
            power_mw, reach_mw = unit.plc.power_mw, unit.spec.noise_mw
            for low_mw, high_mw in unit.cautious.bands(self.spec.step_mw):
                if low_mw - reach_mw <= power_mw <= high_mw + reach_mw:
                    pace = unit.spec.ramp_mw_per_s / crosser.spec.ramp_mw_per_s
                    left_mw = power_mw - low_mw if rising else high_mw - power_mw
                    room_mw += min(left_mw, pace * width_mw)
                    break
        return room_mw >= width_mw - 1e-6
