"""How the simulated plant and load source speak: the mirror of the dispatcher's dialects.

A side does no IO. The connection feeds it messages and publishes what it returns, in order.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple, Protocol, TypeVar

import structlog
from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from dispatcher.control.inputs import Reading
from dispatcher.links.dialect import Incoming, Outgoing
from dispatcher.plant.file import PlantFile
from simulators.unit import Order

SEQ_LIMIT = 2**31  # where `seq` wraps
SERVICE_SHARE = 0.005  # of the units' output, lost before the meter

log = structlog.get_logger()


class Snapshot(NamedTuple):
    """What the plant has to report."""

    wall_s: float  # the system clock, for time stamps
    readings: Mapping[str, Reading]  # by unit id; each has a state
    head_m: float | None = None
    frequency_hz: float | None = None

    @property
    def meter_mw(self) -> float:
        return (1 - SERVICE_SHARE) * sum(reading.power_mw for reading in self.readings.values())


class Demand(NamedTuple):
    """What the load source asks for."""

    wall_s: float
    load_mw: float | None = None  # None until the first request
    request_id: str = ""


State = TypeVar("State", contravariant=True)


class Side(Protocol[State]):
    """One client's way of speaking. The plant and the load source each have their own."""

    def begin(self, wall_s: float) -> Outgoing | None:
        """Forget the last connection, and return a will if there is one.

        The will is also published on a clean stop.
        """

    def subscriptions(self) -> Sequence[str]: ...

    def connected(self, state: State, /) -> Iterable[Outgoing]:
        """What to publish once subscribed, such as births."""

    def report(self, state: State, /) -> Iterable[Outgoing]:
        """Called at every scan of the plant, and for every request of the load source.

        A plant that reports by exception leaves out what is unchanged.
        """

    def decode(self, message: Incoming, state: State, /) -> Iterable[Order | Outgoing]:
        """Orders for the PLCs, and answers such as a rebirth. Ignores unrelated messages."""


PlantSide = Side[Snapshot]
LoadSide = Side[Demand]


class _UnitSetpoint(BaseModel, strict=True, allow_inf_nan=False):
    power_mw: float
    run: bool = True
    valid_for_s: float | None = Field(None, gt=0)
    seq: int | None = None
    ts: AwareDatetime | None = None


class NativePlantSide:
    """The dispatcher's own topics and JSON payloads."""

    def __init__(self, plant_file: PlantFile) -> None:
        self._prefix = plant_file.settings.prefix
        self._life_s = plant_file.settings.control.command_life_s
        self._meter = plant_file.settings.meter
        self._standing: dict[str, tuple[int, float]] = {}  # the last seq, and when it runs out
        self._sent: dict[str, Reading] = {}
        self._unit_of = {
            f"{self._prefix}/units/{unit.id}/setpoint": unit.id
            for unit in plant_file.settings.units
        }

    def begin(self, wall_s: float) -> Outgoing | None:
        self._sent.clear()
        return None

    def subscriptions(self) -> Sequence[str]:
        return list(self._unit_of)

    def connected(self, snapshot: Snapshot) -> Iterable[Outgoing]:
        return ()

    def report(self, snapshot: Snapshot) -> Iterable[Outgoing]:
        for unit_id, reading in snapshot.readings.items():
            if self._sent.get(unit_id) is reading:  # a realistic unit has nothing new yet
                continue
            self._sent[unit_id] = reading
            fields = {
                "power_mw": round(reading.power_mw, 3),
                "state": reading.state,
                "control": "manual" if reading.manual else "auto",
                "max_mw": reading.max_mw,
                "heartbeat": reading.heartbeat,
            }
            yield _message(f"{self._prefix}/units/{unit_id}/telemetry", fields, snapshot.wall_s)
        if self._meter and len(snapshot.readings) == len(self._unit_of):
            meter = {"power_mw": round(snapshot.meter_mw, 3)}
            yield _message(f"{self._prefix}/meter", meter, snapshot.wall_s)
        if snapshot.head_m is not None:
            yield _message(f"{self._prefix}/head", {"head_m": snapshot.head_m}, snapshot.wall_s)
        if snapshot.frequency_hz is not None:
            fields = {"frequency_hz": snapshot.frequency_hz}
            yield _message(f"{self._prefix}/frequency", fields, snapshot.wall_s)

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
        if setpoint.ts and snapshot.wall_s - setpoint.ts.timestamp() > life_s:
            log.warning("setpoint ignored", unit=unit_id, problem="older than valid_for_s")
            return ()
        if setpoint.seq is not None:
            last, until_s = self._standing.get(unit_id, (0, 0.0))
            newer = 0 < (setpoint.seq - last) % SEQ_LIMIT < SEQ_LIMIT // 2
            if snapshot.wall_s < until_s and not newer:
                return ()
            self._standing[unit_id] = (setpoint.seq, snapshot.wall_s + life_s)
        return [Order(unit_id, setpoint.power_mw, setpoint.run, life_s)]


class NativeLoadSide:
    def __init__(self, plant_file: PlantFile) -> None:
        self._topic = f"{plant_file.settings.prefix}/load/setpoint"

    def begin(self, wall_s: float) -> Outgoing | None:
        return None

    def subscriptions(self) -> Sequence[str]:
        return ()

    def connected(self, demand: Demand) -> Iterable[Outgoing]:
        return ()

    def report(self, demand: Demand) -> Iterable[Outgoing]:
        fields = {"load_mw": demand.load_mw, "id": demand.request_id}
        return [_message(self._topic, fields, demand.wall_s)]

    def decode(self, message: Incoming, demand: Demand) -> Iterable[Order | Outgoing]:
        return ()


def _message(topic: str, fields: Mapping[str, Any], wall_s: float) -> Outgoing:
    payload = {key: value for key, value in fields.items() if value is not None}
    payload["ts"] = datetime.fromtimestamp(wall_s, UTC).isoformat()
    return Outgoing(topic, json.dumps(payload).encode())
