"""How the simulated plant and load source speak: the mirror of the dispatcher's dialects.

A side does no IO. The connection feeds it messages and publishes what it returns, in order.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple, Protocol

import structlog
from pydantic import BaseModel, Field, ValidationError

from dispatcher.control.inputs import Reading
from dispatcher.links.dialect import Incoming, Outgoing
from dispatcher.plant.file import PlantFile
from simulators.unit import Order

log = structlog.get_logger()


class Snapshot(NamedTuple):
    """What the plant has to report."""

    wall_s: float  # the system clock, for time stamps
    readings: Mapping[str, Reading]  # by unit id; each has a state
    head_m: float | None = None
    frequency_hz: float | None = None


class PlantSide(Protocol):
    def begin(self, wall_s: float) -> Outgoing | None:
        """Forget the last connection, and return the plant's will if it has one.

        The will is also published on a clean stop.
        """

    def subscriptions(self) -> Sequence[str]: ...

    def connected(self, snapshot: Snapshot) -> Iterable[Outgoing]:
        """What to publish once subscribed, such as births."""

    def report(self, snapshot: Snapshot) -> Iterable[Outgoing]:
        """Called at every scan. A side that reports by exception leaves out what is unchanged."""

    def decode(self, message: Incoming, snapshot: Snapshot) -> Iterable[Order | Outgoing]:
        """Orders for the PLCs, and answers such as a rebirth. Never raises."""

    def request(self, load_mw: float, request_id: str, wall_s: float) -> Iterable[Outgoing]:
        """Ask for a plant load.

        The load source has a connection and a side of its own, and calls nothing else.
        """


class _UnitSetpoint(BaseModel, strict=True, allow_inf_nan=False):
    power_mw: float
    run: bool = True
    valid_for_s: float | None = Field(None, gt=0)


class NativeSide:
    """The dispatcher's own topics and JSON payloads."""

    def __init__(self, plant_file: PlantFile) -> None:
        self._prefix = plant_file.settings.prefix
        self._life_s = plant_file.settings.control.command_life_s
        self._unit_of = {
            f"{self._prefix}/units/{unit.id}/setpoint": unit.id
            for unit in plant_file.settings.units
        }

    def begin(self, wall_s: float) -> Outgoing | None:
        return None

    def subscriptions(self) -> Sequence[str]:
        return list(self._unit_of)

    def connected(self, snapshot: Snapshot) -> Iterable[Outgoing]:
        return ()

    def report(self, snapshot: Snapshot) -> Iterable[Outgoing]:
        for unit_id, reading in snapshot.readings.items():
            fields = {
                "power_mw": round(reading.power_mw, 3),
                "state": reading.state,
                "control": "manual" if reading.manual else "auto",
                "max_mw": reading.max_mw,
            }
            yield self._message(f"units/{unit_id}/telemetry", fields, snapshot.wall_s)
        if snapshot.head_m is not None:
            yield self._message("head", {"head_m": snapshot.head_m}, snapshot.wall_s)
        if snapshot.frequency_hz is not None:
            fields = {"frequency_hz": snapshot.frequency_hz}
            yield self._message("frequency", fields, snapshot.wall_s)

    def decode(self, message: Incoming, snapshot: Snapshot) -> Iterable[Order | Outgoing]:
        unit_id = self._unit_of.get(message.topic)
        # A retained command is of unknown age, so a PLC must not act on it.
        if unit_id is None or message.retained:
            return ()
        try:
            setpoint = _UnitSetpoint.model_validate_json(message.payload)
        except ValidationError as error:
            log.warning("setpoint ignored", unit=unit_id, problem=error.errors()[0]["msg"])
            return ()
        life_s = setpoint.valid_for_s or self._life_s
        return [Order(unit_id, setpoint.power_mw, setpoint.run, life_s)]

    def request(self, load_mw: float, request_id: str, wall_s: float) -> Iterable[Outgoing]:
        return [self._message("load/setpoint", {"load_mw": load_mw, "id": request_id}, wall_s)]

    def _message(self, topic: str, fields: Mapping[str, Any], wall_s: float) -> Outgoing:
        payload = {key: value for key, value in fields.items() if value is not None}
        payload["ts"] = datetime.fromtimestamp(wall_s, UTC).isoformat()
        return Outgoing(f"{self._prefix}/{topic}", json.dumps(payload).encode())
