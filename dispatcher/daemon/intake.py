"""Sorts what arrives: the latest value of each measurement, and the orders still to be judged."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import structlog

from dispatcher.control.inputs import (
    Cause,
    Inputs,
    Mode,
    Reading,
    Refusal,
    Sample,
    Setpoint,
    Source,
)
from dispatcher.daemon.logs import Throttle
from dispatcher.links.dialect import Dialect, Event, Incoming, Measurement, Now, Outgoing, Telemetry
from dispatcher.links.payloads import judge_reading
from dispatcher.monitor.state import Monitor
from dispatcher.plant.file import PlantFile

log = structlog.get_logger()


class Order(NamedTuple):
    content: Setpoint | Mode
    arrived_s: float


class Intake:
    def __init__(
        self,
        plant_file: PlantFile,
        dialect: Dialect,
        monitor: Monitor,
        publish: Callable[[Outgoing], None],
    ) -> None:
        settings = plant_file.settings
        ids = (unit.id for unit in settings.units)
        self._rated_mw = dict(zip(ids, plant_file.rated_mw, strict=True))
        self._timeout_s = settings.control.telemetry_timeout_s
        self._dialect = dialect
        self._monitor = monitor
        self._publish = publish
        self._readings: dict[str, Reading] = {}
        self._samples: dict[str, Sample | None] = {}
        self._throttle = Throttle()
        self.orders: deque[Order] = deque()
        self.has_news = False  # a unit has changed in a way that should not wait for the cycle

    def freeze(self, inhibit: str | None) -> Inputs:
        self.has_news = False
        samples = self._samples
        return Inputs(dict(self._readings), samples.get("head"), samples.get("frequency"), inhibit)

    def forget_units(self) -> None:
        """The units may move during an outage, so commands must wait for new readings."""
        self._readings.clear()

    def receive(self, messages: Sequence[Incoming], now: Now) -> None:
        for message in messages:
            try:
                self._take(self._dialect.decode(message, now), now)
            except Exception as error:  # one message must not cost the connection
                detail = f"{message.topic[:200]} could not be decoded: {error!r}"
                self._take([Refusal(Source.TELEMETRY, Cause.MALFORMED, detail)], now)

    def tick(self, now: Now) -> None:
        self._take(self._dialect.tick(now), now, count=False)

    def refuse(self, refusal: Refusal, now_s: float) -> None:
        self._monitor.refused(refusal)
        source, cause, detail, unit_id = refusal
        if (fields := self._throttle.admit((source, cause, unit_id), now_s)) is not None:
            about = {"unit": unit_id} if unit_id else {}
            log.warning(f"{source} refused", cause=cause.value, detail=detail, **about, **fields)

    def _take(self, events: Iterable[Event], now: Now, *, count: bool = True) -> None:
        for event in events:
            match event:
                case Telemetry():
                    source = Source.TELEMETRY
                    self._take_reading(event, now.control_s)
                case Measurement():
                    source = Source(event.quantity)
                    self._samples[event.quantity] = event.sample
                case Setpoint() | Mode():
                    source = Source.SETPOINT if isinstance(event, Setpoint) else Source.MODE
                    self.orders.append(Order(event, now.control_s))
                case Refusal():
                    source = event.source
                    self.refuse(event, now.control_s)
                case Outgoing():
                    self._publish(event)
                    continue
            if count:
                self._monitor.received(source)

    def _take_reading(self, telemetry: Telemetry, now_s: float) -> None:
        unit_id, new = telemetry
        if new is None:
            self.has_news |= self._readings.pop(unit_id, None) is not None
        elif problem := judge_reading(new, self._rated_mw[unit_id]):
            self.refuse(Refusal(Source.TELEMETRY, *problem, unit_id), now_s)
        else:
            old = self._readings.get(unit_id)
            self._readings[unit_id] = new
            self.has_news |= (
                old is None
                or new.at_s - old.at_s > self._timeout_s
                or (old.state, old.manual, old.max_mw) != (new.state, new.manual, new.max_mw)
            )
