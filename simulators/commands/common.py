"""What the commands share."""

import asyncio
import math
import signal
from collections.abc import Awaitable, Callable
from typing import Annotated, Any

import typer

from dispatcher.errors import DispatcherError


def _finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("give a finite number")
    return value


def number(flag: str, metavar: str, text: str, least: float = 0) -> Any:
    """An option that takes a finite number."""
    return typer.Option(flag, metavar=metavar, help=text, min=least, callback=_finite)


DurationOption = Annotated[
    float | None, number("--duration", "S", "Stop after this long. Default: at Ctrl-C.")
]


def run_until_stopped(work: Callable[[asyncio.Event], Awaitable[None]]) -> None:
    """Run `work`, and set its event at Ctrl-C or SIGTERM."""

    async def main() -> None:
        stop, loop = asyncio.Event(), asyncio.get_running_loop()
        for which in handlers:
            signal.signal(which, lambda *_: loop.call_soon_threadsafe(stop.set))
        await work(stop)

    handlers = {which: signal.getsignal(which) for which in (signal.SIGINT, signal.SIGTERM)}
    # A closed terminal is a stop too, except under nohup.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is signal.SIG_DFL:
        handlers[signal.SIGHUP] = signal.SIG_DFL
    try:
        asyncio.run(main())
    except ExceptionGroup as group:
        error: Exception = group
        while isinstance(error, ExceptionGroup):
            error = error.exceptions[0]
        if isinstance(error, DispatcherError | OSError):
            raise error from None
        raise
    finally:
        for which, handler in handlers.items():
            signal.signal(which, handler)


def stop_after(stop: asyncio.Event, duration_s: float | None) -> None:
    if duration_s is not None:
        asyncio.get_running_loop().call_later(duration_s, stop.set)
