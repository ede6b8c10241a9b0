"""The daemon's clocks."""

import time
from pathlib import Path

from dispatcher.daemon.snapshot import Moment
from dispatcher.links.dialect import Now

# Unlike the monotonic clock, Linux's boot clock also runs while the machine is suspended.
_STEADY = getattr(time, "CLOCK_BOOTTIME", None)
BOOT_ID = Path("/proc/sys/kernel/random/boot_id")


def steady_s() -> float:
    return time.monotonic() if _STEADY is None else time.clock_gettime(_STEADY)


class Clock:
    """Timers run on the system time as of start-up, advanced steadily; stamps on system time."""

    def __init__(self) -> None:
        self._origin_s = time.time() - steady_s()
        try:
            self._boot_id: str | None = BOOT_ID.read_text().strip()
        except OSError:
            self._boot_id = None

    def now(self) -> Now:
        return Now(self._origin_s + steady_s(), time.time())

    def moment(self) -> Moment:
        return Moment(self._boot_id, steady_s(), time.time())
