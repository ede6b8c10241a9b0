"""Starts a server at each address that the plant file names."""

from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

import structlog

from dispatcher.bridge.plcs import missing_extra
from dispatcher.bridge.points import Register
from dispatcher.errors import InputError
from simulators.plcs import modbus
from simulators.plcs.program import Program

log = structlog.get_logger()


@asynccontextmanager
async def serving(program: Program) -> AsyncIterator[None]:
    places: dict[str, list[Any]] = defaultdict(list)
    for point in program.points:
        at = point.endpoint
        places[f"{at.host}:{at.port}" if isinstance(point, Register) else at.url].append(point)
    async with AsyncExitStack() as stack:
        for place, points in places.items():
            try:
                await stack.enter_async_context(_server(program, points))
            except (OSError, UnicodeError) as error:
                raise InputError(
                    f"cannot serve {place}: {getattr(error, 'strerror', error)}; the simulator "
                    "needs an address of this machine and a free port, above 1023 unless it is root"
                ) from None
            log.info("serving", address=place)
        yield


def _server(program: Program, points: list[Any]) -> Any:
    if isinstance(points[0], Register):
        return modbus.serve(program, points)
    try:
        from simulators.plcs import opcua
    except ModuleNotFoundError as error:
        raise missing_extra("opcua", error) from None
    return opcua.serve(program, points)
