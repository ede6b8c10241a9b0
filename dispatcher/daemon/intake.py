"""Sorts what arrives: the latest value of each measurement, and the orders still to be judged."""

from collections import Counter, deque
from collections.abc import Iterable
from typing import NamedTuple

from dispatcher.control.inputs import (
    Cause,
    Inputs,
    LoadLost,
    LoadSource,
    Mode,
    Order,
    Reading,
    Refusal,
    Reset,
    Sample,
    Schedule,
    Setpoint,
    Source,
)
from dispatcher.links.dialect import Dialect, Event, Incoming, Measurement, Now, Outgoing, Telemetry
from dispatcher.links.payloads import judge_reading
from dispatcher.plant.file import PlantFile

_SOURCES = {
    Setpoint: Source.SETPOINT,
    LoadLost: Source.SETPOINT,
    Schedule: Source.SCHEDULE,
    LoadSource: Source.SOURCE,
    Mode: Source.MODE,
    Reset: Source.RESET,
}


class Arrival(NamedTuple):
    order: Order
    at_s: float


class Intake:
    """Its user empties `received`, `refusals` and `replies`."""

    def __init__(self, plant_file: PlantFile, dialect: Dialect) -> None:
        self.reload(plant_file)
        self._dialect = dialect
        self._readings: dict[str, Reading] = {}
        self._samples: dict[str, Sample | None] = {}
        self.orders: deque[Arrival] = deque()
        self.has_news = False  # a unit has changed in a way that should not wait for the cycle
        self.received: Counter[Source] = Counter()
        self.refusals: list[Refusal] = []
        self.replies: list[Outgoing] = []  # what the dialect wants published

    def reload(self, plant_file: PlantFile) -> None:
        ids = (unit.id for unit in plant_file.settings.units)
        self._rated_mw = dict(zip(ids, plant_file.rated_mw, strict=True))
        self._timeout_s = plant_file.settings.control.telemetry_timeout_s

    def inputs(self, inhibit: str | None, wall_s: float) -> Inputs:
        return Inputs(dict(self._readings), inhibit=inhibit, wall_s=wall_s, **self._samples)

    def forget_units(self) -> None:
        """The units may move during an outage, so commands must wait for new readings."""
        self._readings.clear()

    def receive(self, messages: Iterable[Incoming], now: Now) -> None:
        for message in messages:
            try:
                self.take(self._dialect.decode(message, now), now)
            except Exception as error:  # one message must not cost the connection
                detail = f"{message.topic[:200]} could not be decoded: {error!r}"
                self.take([Refusal(Source.TELEMETRY, Cause.MALFORMED, detail)], now)

    def tick(self, now: Now) -> None:
        self.take(self._dialect.tick(now), now, count=False)

    def take(self, events: Iterable[Event], now: Now, *, count: bool = True) -> None:
        for event in events:
            match event:
                case Telemetry():
                    source = Source.TELEMETRY
                    self._take_reading(event)
                case Measurement():
                    source = Source(event.quantity)
                    self._samples[event.quantity] = event.sample
                case Refusal():
                    source = event.source
                    self.refusals.append(event)
                case Outgoing():
                    self.replies.append(event)
                    continue
                case _:
                    source = _SOURCES[type(event)]
                    self.orders.append(Arrival(event, now.control_s))
            if count and not isinstance(event, LoadLost):
                self.received[source] += 1

    def _take_reading(self, telemetry: Telemetry) -> None:
        unit_id, new = telemetry
        if new is None:
            self.has_news |= self._readings.pop(unit_id, None) is not None
        elif problem := judge_reading(new, self._rated_mw[unit_id]):
            self.refusals.append(Refusal(Source.TELEMETRY, *problem, unit_id))
        else:
            old = self._readings.get(unit_id)
            self._readings[unit_id] = new
            self.has_news |= (
                old is None
                or new.at_s - old.at_s > self._timeout_s
                or (old.state, old.manual, old.max_mw) != (new.state, new.manual, new.max_mw)
            )
