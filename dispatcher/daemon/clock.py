"""The daemon's two clocks."""

import time

from dispatcher.links.dialect import Now

# Unlike the monotonic clock, Linux's boot clock also runs while the machine is suspended.
_STEADY = getattr(time, "CLOCK_BOOTTIME", None)


def steady_s() -> float:
    return time.monotonic() if _STEADY is None else time.clock_gettime(_STEADY)


class Clock:
    """Timers run on the system time as of start-up, advanced steadily; stamps on system time."""

    def __init__(self) -> None:
        self._origin_s = time.time() - steady_s()

    def now(self) -> Now:
        return Now(self._origin_s + steady_s(), time.time())
