"""Keeps the program's log from flooding, and from ever holding up the dispatch."""

import queue
import sys
import threading
from collections import Counter
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress

import structlog

MAX_WAITING_LINES = 5000


class Throttle:
    """Lets a few lines of each kind through per period. Kinds must come from a bounded set."""

    def __init__(self, burst: int = 5, period_s: float = 60) -> None:
        self._burst = burst
        self._period_s = period_s
        self._periods: dict[Hashable, tuple[float, int]] = {}
        self._held_back: Counter[Hashable] = Counter()

    def admit(self, kind: Hashable, now_s: float) -> dict[str, int] | None:
        """None to hold a line back; else fields for it that say how many were."""
        began_s, count = self._periods.get(kind, (now_s, 0))
        if now_s - began_s >= self._period_s:
            began_s, count = now_s, 0
        self._periods[kind] = began_s, count + 1
        if count >= self._burst:
            self._held_back[kind] += 1
            return None
        held_back = self._held_back.pop(kind, 0)
        return {"not_logged": held_back} if held_back else {}


class _QueuedLogger:
    def __init__(self) -> None:
        self.lines: queue.Queue[str | None] = queue.Queue(MAX_WAITING_LINES)

    def msg(self, line: str) -> None:
        with suppress(queue.Full):
            self.lines.put_nowait(line)

    debug = info = warning = error = critical = exception = msg

    def write_all(self) -> None:
        while (line := self.lines.get()) is not None:
            with suppress(OSError, ValueError):
                print(line, file=sys.stderr, flush=True)


@contextmanager
def background_logging() -> Iterator[None]:
    """Write the log from a thread. If nobody reads it or its disk is full, lines are dropped."""
    logger = _QueuedLogger()
    writer = threading.Thread(target=logger.write_all, name="log", daemon=True)
    writer.start()
    before = structlog.get_config()["logger_factory"]
    structlog.configure(logger_factory=lambda *_: logger)
    try:
        yield
    finally:
        structlog.configure(logger_factory=before)
        with suppress(queue.Full):
            logger.lines.put(None, timeout=1)
            writer.join(1)
