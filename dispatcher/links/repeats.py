"""The topic `load/repeat`, on which a source that is read in a cycle says that its load stands."""

from dispatcher.control.inputs import LoadLost, Setpoint


def _asked(setpoint: Setpoint | None) -> object:
    return setpoint and (setpoint.load_mw, setpoint.discharge_m3s)


class Repeats:
    """A repeat makes up for a setpoint that was missed, and never undoes a later one."""

    def __init__(self, silence_s: float) -> None:
        self.silence_s = silence_s
        self._stated: Setpoint | None = None
        self._repeated: Setpoint | None = None
        self._heard_s: float | None = None

    def reconnect(self, now_s: float) -> None:
        """An outage of the broker is not the source's silence."""
        if self._repeated:
            self._heard_s = now_s

    def state(self, setpoint: Setpoint) -> None:
        self._stated = setpoint

    def repeat(self, setpoint: Setpoint, now_s: float) -> Setpoint:
        last, self._repeated, self._heard_s = self._repeated, setpoint, now_s
        if _asked(setpoint) == _asked(self._stated):
            return setpoint._replace(repeat=True)
        if self._stated and _asked(setpoint) == _asked(last):
            return self._stated._replace(ts_s=None, age_s=0.0, repeat=True)
        self._stated = setpoint
        return setpoint

    def expire(self, now_s: float) -> list[LoadLost]:
        if self._heard_s is None or now_s - self._heard_s <= self.silence_s:
            return []
        self._heard_s = None
        return [LoadLost(f"no load has been repeated for {self.silence_s:g} s")]
