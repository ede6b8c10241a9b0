"""Which load the plant has been asked for, by the orders that reached its dispatcher."""

from dispatcher.control.inputs import LoadSource

Point = tuple[float, float]  # system time in s, MW


class Demand:
    def __init__(self) -> None:
        self.live_mw: float | None = None  # the last good setpoint
        self.source = LoadSource.SETPOINT
        self.request_mw: float | None = None  # it holds while its source has nothing to say
        self.run_out = False  # the schedule is the source, and has no load for now
        self.planned_until_s = 0.0
        self._points: list[Point] = []

    def plan(self, points: list[Point]) -> None:
        """Take a schedule that has begun, with even steps. Its last load holds for one of them."""
        self._points = points
        self.planned_until_s = 2 * points[-1][0] - points[-2][0]

    def expire(self) -> None:
        self.live_mw = self.request_mw = None

    def update(self, wall_s: float) -> bool:
        """Returns whether the load has changed."""
        load_mw = self.live_mw
        self.run_out = False
        if self.source is LoadSource.SCHEDULE:
            begun = [mw for at_s, mw in self._points if at_s <= wall_s < self.planned_until_s]
            load_mw, self.run_out = begun[-1] if begun else None, not begun
        if load_mw is None or load_mw == self.request_mw:
            return False
        self.request_mw = load_mw
        return True
