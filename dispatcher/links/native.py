"""The dispatcher's own topics and JSON payloads, as docs/mqtt.md describes them."""

import json
from collections.abc import Iterable, Sequence
from typing import cast

from dispatcher.control.inputs import (
    Cause,
    Mode,
    Reading,
    Refusal,
    Reset,
    Sample,
    Schedule,
    Setpoint,
    Source,
)
from dispatcher.control.outputs import Command, Feedback
from dispatcher.links import payloads
from dispatcher.links.dialect import (
    Event,
    Incoming,
    Measurement,
    Now,
    Outgoing,
    Quantity,
    Telemetry,
)
from dispatcher.links.payloads import NO_STAMP, BadPayload, Payload
from dispatcher.links.repeats import Repeats
from dispatcher.links.replays import REPLAY, Replays
from dispatcher.links.signals import ORDERS, silence_s, timeout_s
from dispatcher.links.stamps import StampJudge, format_stamp
from dispatcher.plant.file import PlantFile

_TOPICS: dict[str, tuple[Source, type[Payload]]] = {
    "load/setpoint": (Source.SETPOINT, payloads.SetpointPayload),
    "load/repeat": (Source.SETPOINT, payloads.SetpointPayload),
    "load/schedule": (Source.SCHEDULE, payloads.SchedulePayload),
    "source/set": (Source.SOURCE, payloads.SourcePayload),
    "mode/set": (Source.MODE, payloads.ModePayload),
    "head": (Source.HEAD, payloads.HeadPayload),
    "frequency": (Source.FREQUENCY, payloads.FrequencyPayload),
    "meter": (Source.METER, payloads.MeterPayload),
    "forebay": (Source.FOREBAY, payloads.LevelPayload),
    "tailwater": (Source.TAILWATER, payloads.LevelPayload),
    "units/+/telemetry": (Source.TELEMETRY, payloads.TelemetryPayload),
    "units/+/reset": (Source.RESET, payloads.ResetPayload),
}
_URGENT = ("load/setpoint", "load/repeat", "load/schedule", "source/set", "mode/set")


class NativeDialect:
    def __init__(self, plant_file: PlantFile) -> None:
        self._settings = settings = plant_file.settings
        self._prefix = settings.prefix
        self._zone = settings.tags.zone if settings.tags else None
        self._inputs = {
            f"{self._prefix}/{pattern.replace('+', unit_id or '')}": (source, model, unit_id)
            for pattern, (source, model) in _TOPICS.items()
            for unit_id in ([unit.id for unit in settings.units] if "+" in pattern else [None])
        }
        self._stamps = StampJudge()
        self._replays = Replays()
        self._repeats = Repeats(silence_s(settings))

    def begin(self, now: Now) -> None:
        self._repeats.reconnect(now.control_s)

    def will(self, now: Now) -> Outgoing | None:
        return None

    def farewell(self, now: Now) -> Outgoing | None:
        return None

    def reload(self, plant_file: PlantFile) -> None:
        self._settings = plant_file.settings
        self._repeats.silence_s = silence_s(plant_file.settings)

    def subscriptions(self) -> Sequence[str]:
        return [f"{self._prefix}/{pattern}" for pattern in _TOPICS]

    def urgent(self) -> Sequence[str]:
        return [f"{self._prefix}/{topic}" for topic in _URGENT]

    def connected(self, now: Now) -> Iterable[Outgoing]:
        return ()

    def tick(self, now: Now) -> Iterable[Event]:
        return self._repeats.expire(now.control_s)

    def feedback(self, feedback: Feedback, now: Now) -> Iterable[Outgoing]:
        return ()

    def problems(self, now: Now) -> Sequence[str]:
        return ()

    def decode(self, message: Incoming, now: Now) -> Iterable[Event]:
        if message.topic not in self._inputs:
            return self._stranger(message.topic)
        source, model, unit_id = self._inputs[message.topic]
        replay = (source in ORDERS or source is Source.SCHEDULE) and self._replays.is_replay(
            message
        )
        try:
            if source is Source.SCHEDULE:
                return self._schedule(message, replay)
            if message.retained and source is not Source.SETPOINT:
                raise BadPayload(Cause.RETAINED, "its age is unknown; publish it without retain")
            payload = model.parse(message.payload)
            event = _event(payload, source, unit_id or "", now)
            if event is Mode.HOLD:  # the safe order: no stamp or flag stands in its way
                self._stamps.overtake(message.topic, now.wall_s)
                return (event,)
            if replay and not message.retained:
                raise BadPayload(Cause.RETAINED, REPLAY)
            return (self._judge(event, source, payload.ts_s(self._zone, now.wall_s), message, now),)
        except BadPayload as bad:
            return (Refusal(source, bad.cause, str(bad), unit_id),)

    def encode(
        self, commands: Sequence[Command], seq: int, valid_for_s: float, now: Now
    ) -> Iterable[Outgoing]:
        shared = {"seq": seq, "ts": format_stamp(now.wall_s), "valid_for_s": valid_for_s}
        for unit_id, power_mw, target_mw, run in commands:
            body = {"power_mw": power_mw, "target_mw": target_mw, "run": run} | shared
            payload = json.dumps(body, allow_nan=False).encode()
            yield Outgoing(f"{self._prefix}/units/{unit_id}/setpoint", payload)

    def _judge(
        self, event: Event, source: Source, ts_s: float | None, message: Incoming, now: Now
    ) -> Event:
        if ts_s is None and source in ORDERS and self._settings.mqtt.require_ts:
            raise BadPayload(Cause.MALFORMED, NO_STAMP)
        if isinstance(event, Setpoint):  # the controller judges these
            age_s = 0.0 if ts_s is None else now.wall_s - ts_s
            setpoint = event._replace(ts_s=ts_s, age_s=age_s, retained=message.retained)
            if message.retained or abs(age_s) > self._settings.setpoint.max_age_s:
                return setpoint
            if message.topic.endswith("/repeat"):
                return self._repeats.repeat(setpoint, now.control_s)
            self._repeats.state(setpoint)
            return setpoint
        if ts_s is not None:
            max_age_s = timeout_s(source, self._settings)
            if problem := self._stamps.judge(message.topic, ts_s, now.wall_s, max_age_s):
                raise BadPayload(*problem)
        return event

    def _schedule(self, message: Incoming, replay: bool) -> Iterable[Event]:
        """Its times are absolute, so its age does not matter, unless a newer one has come."""
        if replay and self._replays.is_superseded(message.topic):
            raise BadPayload(Cause.RETAINED, "it is retained, and a later schedule has replaced it")
        if not message.payload:  # the retained one is being deleted
            return ()
        return (Schedule(tuple(payloads.SchedulePayload.parse(message.payload).points)),)

    def _stranger(self, topic: str) -> Iterable[Event]:
        match topic.removeprefix(f"{self._prefix}/").split("/"):
            case ["units", name, "telemetry" | "reset" as kind] if topic.startswith(
                f"{self._prefix}/"
            ):
                detail = f"the plant file has no unit {name[:100]!r}"
                return (Refusal(Source(kind), Cause.UNKNOWN_UNIT, detail),)
        return ()


def _event(payload: Payload, source: Source, unit_id: str, now: Now) -> Event:
    match payload:
        case payloads.TelemetryPayload():
            manual = payload.control == "manual"
            reading = Reading(
                payload.power_mw,
                now.control_s,
                payload.state,
                manual,
                payload.max_mw,
                heartbeat=payload.heartbeat,
            )
            return Telemetry(unit_id, reading)
        case payloads.SetpointPayload():
            request_id = None if payload.id is None else str(payload.id)
            load_mw = 0.0 if payload.load_mw is None else payload.load_mw
            return Setpoint(load_mw, request_id, discharge_m3s=payload.discharge_m3s)
        case payloads.ModePayload():
            return payload.mode
        case payloads.SourcePayload():
            return payload.source
        case payloads.NumberPayload():
            return Measurement(cast(Quantity, source.value), Sample(payload.value, now.control_s))
    return Reset(unit_id)
