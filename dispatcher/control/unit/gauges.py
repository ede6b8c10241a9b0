"""Small instruments that turn noisy readings into facts."""

from typing import NamedTuple

from dispatcher.control.instants import NEVER, Instant
from dispatcher.control.outputs import Wear
from dispatcher.control.unit.spec import Spec
from dispatcher.plant.model import Unit

SETTLE_S = 5.0


class Level(NamedTuple):
    """A reading that moves only when the change is more than noise."""

    value_mw: float = 0.0
    moved_s: Instant = NEVER

    def after(self, power_mw: float, noise_mw: float, now_s: float) -> "Level":
        if power_mw == 0:
            return self if self.value_mw == 0 else Level()
        if abs(power_mw - self.value_mw) > noise_mw:
            return Level(power_mw, now_s)
        # The tail of a move is smaller than noise, so look once more when it is over.
        return Level(power_mw) if NEVER < self.moved_s <= now_s - SETTLE_S else self


class Stall(NamedTuple):
    """An output that is away from its goal: since when it has come no nearer."""

    below: bool
    from_mw: float
    since_s: float
    rest_mw: float  # where it last moved to by more than noise, and when
    rest_s: float


def stalled(
    stall: Stall | None,
    power_mw: float,
    goal_mw: float,
    tolerance_mw: float,
    noise_mw: float,
    at_s: float,
) -> Stall | None:
    gap_mw = goal_mw - power_mw
    if abs(gap_mw) <= tolerance_mw:
        return None
    below = gap_mw > 0
    if stall is None or (stall.below != below and abs(power_mw - stall.rest_mw) > noise_mw):
        return Stall(below, power_mw, at_s, power_mw, at_s)
    _, from_mw, since_s, rest_mw, rest_s = stall
    if abs(power_mw - rest_mw) > noise_mw:
        rest_mw, rest_s = power_mw, at_s
    closer_mw = power_mw - from_mw if below else from_mw - power_mw
    if closer_mw >= max(min(tolerance_mw, abs(gap_mw) / 10), 2 * noise_mw):
        # Dated by the last real move, so that noise on top of an old one wins no time.
        return Stall(below, power_mw, rest_s, rest_mw, rest_s)
    # Progress counts from the furthest point.
    return Stall(below, power_mw if closer_mw < 0 else from_mw, since_s, rest_mw, rest_s)


class Odometer(NamedTuple):
    """Counts what a unit really went through, whoever moved it."""

    wear: Wear = Wear()
    switched_s: Instant = NEVER  # when it last started or stopped
    side: int | None = None  # how many zones lay below it when it was last in none
    counted_mw: float | None = None
    zone_since_s: Instant = NEVER
    zone_seen_s: Instant = NEVER

    @property
    def in_zone(self) -> bool:
        return self.zone_since_s != NEVER

    @property
    def events(self) -> int:
        return self.wear.crossings + self.wear.starts + self.wear.stops

    def switched(self, running: bool, at_s: float) -> "Odometer":
        wear = self.wear
        wear = wear._replace(starts=wear.starts + running, stops=wear.stops + (not running))
        return self._replace(wear=wear, switched_s=at_s)

    def after(self, spec: Spec, unit: Unit, power_mw: float, at_s: float) -> "Odometer":
        wear, switched_s, side, counted_mw, since_s, seen_s = self
        inside = unit.zone_at(power_mw, spec.noise_mw) is not None
        new_side = side if inside else unit.side(power_mw)
        moved_mw = 0.0 if counted_mw is None else abs(power_mw - counted_mw)
        moved = counted_mw is None or moved_mw > 2 * spec.noise_mw
        if not (moved or inside or since_s != NEVER or new_side != side):
            return self
        crossings, starts, stops, movement_mw, zone_s = wear
        if side is not None and new_side is not None:
            crossings += abs(new_side - side)
        if since_s != NEVER:
            zone_s += min(max(at_s - seen_s, 0.0), spec.control.telemetry_timeout_s)
        return Odometer(
            Wear(crossings, starts, stops, movement_mw + moved * moved_mw, zone_s),
            switched_s,
            new_side,
            power_mw if moved else counted_mw,
            (at_s if since_s == NEVER else since_s) if inside else NEVER,
            at_s,
        )
