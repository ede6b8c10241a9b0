"""Writes what the grid operator is told, from `capability`, while a daemon is online."""

from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from dispatcher.bridge.bus import Bus, body_of
from dispatcher.bridge.plcs import Plcs
from dispatcher.bridge.points import Station
from dispatcher.control.inputs import LoadSource
from dispatcher.control.outputs import Feedback
from dispatcher.links.dialect import Incoming
from dispatcher.links.signals import MODE, Signal
from dispatcher.links.tags.values import feedback_values


class _Capability(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    regulation_mw: tuple[float, float]
    ramp_mw_per_s: float
    load_mw: float | None = None
    source: LoadSource = LoadSource.SETPOINT


class FeedbackWriter:
    """These are levels and no commands: each poll writes them, so a restarted PLC gets them."""

    def __init__(self, station: Station, plcs: Plcs, bus: Bus) -> None:
        self._station, self._plcs, self._bus = station, plcs, bus
        self._values: dict[Signal, Any] = {}
        self._online = False
        bus.listen("capability", self._capability)
        bus.listen("status", self._status)
        bus.on_change.append(self._connection)

    async def write(self) -> None:
        """Raises PlcError."""
        if self._online and self._bus.serves(self._station.name):
            values = {
                point: await self._plcs.encode(point, value)
                for point in self._station.outputs
                if (value := self._values.get(point.signal)) is not None
            }
            await self._plcs.write(values, lambda: None)

    def _connection(self, connected: bool) -> None:
        self._online = self._online and connected

    def _status(self, message: Incoming) -> None:
        self._online = body_of(message).get("state") in MODE.words

    def _capability(self, message: Incoming) -> None:
        try:
            body = _Capability.model_validate_json(message.payload)
        except ValidationError:
            self._values = {}
        else:
            self._values = feedback_values(Feedback(**dict(body)))
