"""What the simulated PLCs do not serve still goes through the broker."""

from collections.abc import Iterable, Sequence

from dispatcher.bridge.points import Point
from dispatcher.links.dialect import Incoming, Outgoing
from simulators.side import PlantSide, Snapshot
from simulators.unit import Order


class Leftover:
    """A side, less the native topics that are the bridge's."""

    def __init__(self, side: PlantSide, points: Sequence[Point]) -> None:
        self._side = side
        self._bridged = {point.native_topic for point in points}

    def begin(self, wall_s: float) -> Outgoing | None:
        return self._side.begin(wall_s)

    def subscriptions(self) -> Sequence[str]:
        return [topic for topic in self._side.subscriptions() if topic not in self._bridged]

    def connected(self, state: Snapshot) -> Iterable[Outgoing]:
        return self._side.connected(state)

    def report(self, state: Snapshot) -> Iterable[Outgoing]:
        return [one for one in self._side.report(state) if one.topic not in self._bridged]

    def decode(self, message: Incoming, state: Snapshot) -> Iterable[Order | Outgoing]:
        # The embedded broker delivers some messages that were never subscribed to.
        return () if message.topic in self._bridged else self._side.decode(message, state)
