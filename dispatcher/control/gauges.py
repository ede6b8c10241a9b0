"""Small instruments that turn noisy readings into facts."""

from dispatcher.control.outputs import Wear
from dispatcher.plant.model import Unit

SETTLE_S = 5.0


class Steady:
    """A reading that moves only when the change is more than noise."""

    def __init__(self, noise_mw: float) -> None:
        self._noise_mw = noise_mw
        self._moved_s: float | None = None
        self.value_mw = 0.0

    def update(self, power_mw: float, now_s: float) -> None:
        if abs(power_mw - self.value_mw) > self._noise_mw or power_mw == 0:
            self.value_mw, self._moved_s = power_mw, now_s
        elif self._moved_s is not None and now_s - self._moved_s >= SETTLE_S:
            # The tail of a move is smaller than noise, so look once more when it is over.
            self.value_mw, self._moved_s = power_mw, None

    def rest_at(self, power_mw: float) -> None:
        self.value_mw, self._moved_s = power_mw, None


class Follower:
    """Notices an output that stays away from its goal and does not close in on it."""

    def __init__(self, tolerance_mw: float, progress_mw: float, timeout_s: float) -> None:
        self._tolerance_mw = tolerance_mw
        self._progress_mw = progress_mw
        self._timeout_s = timeout_s
        self._mark: tuple[float, float] | None = None

    def reset(self) -> None:
        self._mark = None

    def stuck(self, power_mw: float, goal_mw: float, at_s: float) -> bool:
        if abs(goal_mw - power_mw) <= self._tolerance_mw:
            self._mark = None
            return False
        if self._mark is not None:
            mark_mw, mark_s = self._mark
            if abs(goal_mw - mark_mw) - abs(goal_mw - power_mw) < self._progress_mw:
                if abs(goal_mw - power_mw) > abs(goal_mw - mark_mw):
                    self._mark = (power_mw, mark_s)  # progress counts from the furthest point
                return at_s - mark_s >= self._timeout_s
        self._mark = (power_mw, at_s)
        return False


class WearMeter:
    """Counts what a unit really went through, whoever moved it."""

    def __init__(self, noise_mw: float) -> None:
        self._noise_mw = noise_mw
        self._side: int | None = None
        self._counted_mw: float | None = None
        self._last_s = 0.0
        self.wear = Wear()
        self.zone_since_s: float | None = None

    @property
    def in_zone(self) -> bool:
        return self.zone_since_s is not None

    @property
    def events(self) -> int:
        return self.wear.crossings + self.wear.starts + self.wear.stops

    def update(self, unit: Unit, power_mw: float, at_s: float, longest_gap_s: float) -> None:
        if self._counted_mw is None:
            self._counted_mw = power_mw
        elif abs(power_mw - self._counted_mw) > 2 * self._noise_mw:
            self.wear.movement_mw += abs(power_mw - self._counted_mw)
            self._counted_mw = power_mw
        if self.zone_since_s is not None:
            self.wear.zone_s += min(max(at_s - self._last_s, 0.0), longest_gap_s)
        self._last_s = at_s
        if unit.zone_at(power_mw, self._noise_mw):
            if self.zone_since_s is None:
                self.zone_since_s = at_s
            return
        side = unit.side(power_mw)
        if self._side is not None:
            self.wear.crossings += abs(side - self._side)
        self._side, self.zone_since_s = side, None
