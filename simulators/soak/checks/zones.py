"""Rules for the way through a zone."""

import math

from dispatcher.control.inputs import Mode
from dispatcher.control.outputs import Outputs
from simulators.soak.checks.base import Check
from simulators.soak.events import Kind
from simulators.soak.spec import PlantSpec, Span
from simulators.soak.truth import UnitTruth
from simulators.soak.world import World
from simulators.unit import STOPPING

EASED_SHARE = 0.4
_MILD = frozenset({Kind.DERATING})  # faults that leave a unit able to cross


def _pace(world: World) -> float:
    """The least share of its ramp at which a unit is led through a zone.

    Where units trail their commands, or have seemed to, a crossing may ease off for the others.
    """
    spec = world.spec
    brisk = spec.lag_s <= max(1.0, spec.cycle_s / 2) and not any(
        u.has_seemed_slow for u in world.units
    )
    return 1.0 if brisk else EASED_SHARE


class Dwelling(Check):
    """A unit that can be led is in a zone no longer than it takes to ramp through."""

    name, counts = "dwelling", "visits"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._visits: dict[UnitTruth, tuple[Span, float]] = {}

    def scanned(self) -> None:
        world = self.world
        for unit in world.units:
            zone, visit = unit.zone, self._visits.pop(unit, None)
            if zone is None:
                continue
            if unit.told and not unit.limits.zone_at(unit.told.power_mw, unit.spec.noise_mw):
                visit = None  # it was out between two cycles
            if not self._can_be_led(unit, midway=visit is not None):
                continue
            if visit is None or not visit[0][0] < unit.plc.power_mw < visit[0][1]:
                self.judged += 1
                visit = (zone, world.now_s)
            self._visits[unit] = visit
            spec, stay_s = unit.spec, world.now_s - visit[1]
            # A derating may close the far side, and a start may be called off. Then it goes back.
            turned_s = unit.state_since_s if unit.plc.state is STOPPING else unit.upset_s
            ways = 2 if world.now_s - turned_s <= stay_s + self.spec.cycle_s else 1
            width_mw = max(zone[1], visit[0][1]) - min(zone[0], visit[0][0])
            limit_s = (
                ways * width_mw / min(spec.true_ramp_mw_per_s, _pace(world) * spec.ramp_mw_per_s)
                + 4 * spec.lag_s
                + 3 * self.spec.cycle_s
            )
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
            and not unit.locked_out
        )


class Crossing(Check):
    """Inside a zone a command moves at the full rate, and a new load does not turn it back."""

    name, counts = "crossing", "commands"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._headings: dict[UnitTruth, float] = {}
        self._last_s = 0.0

    @staticmethod
    def suits(spec: PlantSpec) -> bool:
        return not spec.realistic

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
            due_mw = _pace(world) * unit.spec.ramp_mw_per_s * (world.now_s - since_s)
            if zone[0] < command.power_mw < zone[1] and abs(moved_mw) < 0.99 * due_mw - 2e-3:
                text = f"moved {abs(moved_mw):g} MW in zone {zone}, where it can do {due_mw:g}"
                raise self.violation(text, unit)
            self._headings[unit] = math.copysign(1, moved_mw) if moved_mw else heading

    def _undisturbed(self, unit: UnitTruth, since_s: float) -> bool:
        world = self.world
        upset_s = max(unit.upset_s, world.upset_s)
        return world.sound(unit) and not world.head_moving and upset_s < since_s - self.spec.cycle_s
