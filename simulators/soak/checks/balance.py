"""The rule for the plant total during a crossing."""

from typing import NamedTuple

from dispatcher.control.inputs import Mode
from dispatcher.control.outputs import Outputs
from simulators.soak.checks.base import Check
from simulators.soak.world import UnitTruth, World
from simulators.unit import RUNNING, STARTING, STOPPING

SHARE = 0.01


class _Watch(NamedTuple):
    unit: UnitTruth
    direction: int
    request_mw: float  # as the crossing began
    spare_mw: float  # the others' room beyond the width of the zone


class Balance(Check):
    """While one unit crosses and the others have room, the total stays within 1% of capacity.

    A crossing is judged if the load is met as it begins. Judging ends if the load jumps or uses
    up the room, if something fails, or if another unit crosses, starts or stops. For one cycle
    after a small change of the request, the one before it may stand in.
    """

    name, counts = "balance", "crossings"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.worst_share = 0.0
        self._little_mw = SHARE / 2 * self.spec.capacity_mw
        self._watch: _Watch | None = None
        self._met = False  # at the last scan, with no unit in a zone
        self._request_mw = self._before_mw = self._changed_s = 0.0

    def stepped(self, outputs: Outputs) -> None:
        request_mw = self.world.request_mw or 0.0
        if abs(request_mw - self._request_mw) > self._little_mw:
            self._watch, self._met = None, False
        if request_mw != self._request_mw:
            self._before_mw, self._changed_s = self._request_mw, self.world.now_s
        self._request_mw = request_mw
        for unit in self.world.units:
            # A fast unit may cross a narrow zone between two scans.
            if self._watch and unit is not self._watch.unit and unit.command and unit.previous:
                midway_mw = (unit.command.power_mw + unit.previous.power_mw) / 2
                if unit.limits.zone_at(midway_mw, unit.spec.noise_mw):
                    self._watch = None

    def scanned(self) -> None:
        units = self.world.units
        if not self._steady():
            self._watch, self._met = None, False
            return
        error_mw = sum(unit.plc.power_mw for unit in units) - self._request_mw
        inside = [u for u in units if u.limits.zone_at(u.plc.power_mw, u.spec.noise_mw)]
        if self._met and len(inside) == 1:
            self._watch = self._begin(inside[0])
            self.judged += self._watch is not None
        self._met = not inside and abs(error_mw) < self._little_mw
        if self._watch is None:
            return
        unit, direction, request_mw, spare_mw = self._watch
        against_mw = direction * (request_mw - self._request_mw)
        if inside != [unit] or against_mw > spare_mw + self._little_mw:
            self._watch = None
            return
        if self.world.now_s - self._changed_s < self.spec.cycle_s:
            error_mw = min(error_mw, error_mw + self._request_mw - self._before_mw, key=abs)
        share = abs(error_mw) / self.spec.capacity_mw
        self.worst_share = max(self.worst_share, share)
        if share > SHARE:
            text = f"is crossing, and the total is off by {error_mw:g} MW, {share:.1%} of capacity"
            raise self.violation(text, unit)

    def _steady(self) -> bool:
        world = self.world
        if world.faults or world.head_moving or world.mode is not Mode.AUTO:
            return False
        return all(
            unit.plc.state not in (STARTING, STOPPING)
            and (world.sound(unit) or not unit.spec.in_service)
            for unit in world.units
        )

    def _begin(self, crosser: UnitTruth) -> _Watch | None:
        """Watch if the others can take up the whole zone, as fast, without leaving their bands."""
        zone = crosser.limits.zone_at(crosser.plc.power_mw)
        if zone is None or crosser.command is None:
            return None
        direction = 1 if crosser.command.power_mw > crosser.plc.power_mw else -1
        width_mw = zone[1] - zone[0]
        crossing_s = width_mw / crosser.spec.ramp_mw_per_s
        room_mw = sum(
            min(self._room_mw(unit, -direction), unit.spec.ramp_mw_per_s * crossing_s)
            for unit in self.world.units
            if unit is not crosser and unit.plc.state is RUNNING
        )
        spare_mw = room_mw - width_mw
        return _Watch(crosser, direction, self._request_mw, spare_mw) if spare_mw > -1e-6 else None

    def _room_mw(self, unit: UnitTruth, direction: int) -> float:
        power_mw, noise_mw = unit.plc.power_mw, unit.spec.noise_mw
        for low_mw, high_mw in unit.cautious.bands(self.spec.step_mw):
            if low_mw - noise_mw <= power_mw <= high_mw + noise_mw:
                return high_mw - power_mw if direction > 0 else power_mw - low_mw
        return 0.0
