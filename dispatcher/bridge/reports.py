"""What is published of a good read: a measurement every time, an order once."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from dispatcher.bridge.bus import Bus, body_of
from dispatcher.bridge.points import Point
from dispatcher.bridge.switches import Switch
from dispatcher.links.dialect import Incoming
from dispatcher.links.signals import DISCHARGE, LOAD, MODE, RESET, SOURCE

REPEAT_TOPIC = "load/repeat"

# Takes the values, when their read began on the steady clock, and the same time as a stamp.
Report = Callable[[Mapping[Point, Any], float, str], None]


def new_report(station: str, point: Point, bus: Bus) -> Report:
    """For the inputs that share this point's topic."""
    topic = point.signal.topic.format(id=point.unit_id)
    if point.signal in (LOAD, DISCHARGE):
        return _Load(station, topic, bus)
    if point.signal in (MODE, SOURCE, RESET):
        return _Order(station, topic, point, bus)

    def measurement(values: Mapping[Point, Any], _: float, ts: str) -> None:
        if bus.serves(station):
            bus.publish(topic, _body(values, ts))

    return measurement


class _Load:
    """A change is a setpoint. The same again only shows that its source is alive."""

    def __init__(self, station: str, topic: str, bus: Bus) -> None:
        self._station, self._topic, self._bus = station, topic, bus
        self._level: Mapping[Point, Any] | None = None

    def __call__(self, values: Mapping[Point, Any], began_s: float, ts: str) -> None:
        if self._level is None and not self._bus.knows_peers(began_s):
            return
        topic = REPEAT_TOPIC if values == self._level else self._topic
        if not self._bus.serves(self._station) or self._bus.publish(topic, _body(values, ts)):
            self._level = values


class _Order:
    def __init__(self, station: str, topic: str, point: Point, bus: Bus) -> None:
        self._station, self._topic, self._point, self._bus = station, topic, point, bus
        self._switch = Switch({MODE: "auto", RESET: True}.get(point.signal))
        self._online = False
        self._source: object = None
        bus.on_change.append(self._connection)
        bus.listen(topic, self._hear)
        if point.signal is not RESET:
            bus.listen("status", self._status)
        if point.signal is SOURCE:
            bus.listen("capability", self._capability)

    def __call__(self, values: Mapping[Point, Any], began_s: float, ts: str) -> None:
        served = not self._bus.serves(self._station)
        if self._switch.read(values[self._point], began_s, served=served):
            fields = {} if self._point.signal is RESET else values
            self._bus.publish(self._topic, _body(fields, ts))

    def _connection(self, connected: bool) -> None:
        self._online = self._online and connected
        if connected:
            self._switch.connect(time.monotonic())
        else:
            self._switch.disconnect()

    def _hear(self, message: Incoming) -> None:
        if not message.retained:
            signal = self._point.signal
            said = body_of(message).get(signal.field)
            said = said or message.payload.decode(errors="replace").strip('" \r\n\0')
            known = said if said in signal.words else None
            self._switch.hear(signal is RESET or known, time.monotonic())

    def _status(self, message: Incoming) -> None:
        body = body_of(message)
        alarms = body.get("alarms")
        # A daemon that may not command says `hold`, whatever its mode.
        inhibited = isinstance(alarms, list) and any(
            isinstance(alarm, dict) and alarm.get("kind") == "inhibited" for alarm in alarms
        )
        self._online = body.get("state") in MODE.words and not inhibited
        in_force = body.get("state") if self._point.signal is MODE else self._source
        self._switch.see(in_force if self._online else None)

    def _capability(self, message: Incoming) -> None:
        self._source = body_of(message).get("source")
        self._switch.see(self._source if self._online else None)


def _body(values: Mapping[Point, Any], ts: str) -> dict[str, Any]:
    return {point.signal.field: value for point, value in values.items()} | {"ts": ts}
