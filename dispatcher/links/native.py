"""The dispatcher's own topics and JSON payloads, as docs/mqtt.md describes them."""

import json
from collections.abc import Iterable, Sequence

from dispatcher.control.inputs import Cause, Reading, Refusal, Sample, Setpoint, Source
from dispatcher.control.outputs import Command
from dispatcher.links.dialect import Event, Incoming, Measurement, Now, Outgoing, Telemetry
from dispatcher.links.payloads import (
    BadPayload,
    FrequencyPayload,
    HeadPayload,
    ModePayload,
    Payload,
    SetpointPayload,
    TelemetryPayload,
)
from dispatcher.links.stamps import StampJudge, format_stamp
from dispatcher.plant.file import PlantFile
from dispatcher.plant.sections.control import FrequencySection


class NativeDialect:
    def __init__(self, plant_file: PlantFile) -> None:
        settings = plant_file.settings
        self._prefix = prefix = settings.prefix
        self._valid_for_s = settings.control.command_life_s
        self._units = {f"{prefix}/units/{unit.id}/telemetry": unit.id for unit in settings.units}
        self._sources = {
            f"{prefix}/load/setpoint": Source.SETPOINT,
            f"{prefix}/mode/set": Source.MODE,
            f"{prefix}/head": Source.HEAD,
            f"{prefix}/frequency": Source.FREQUENCY,
        }
        self._max_age_s = {
            Source.MODE: settings.setpoint.max_age_s,
            Source.TELEMETRY: settings.control.telemetry_timeout_s,
            Source.HEAD: settings.head.timeout_s,
            Source.FREQUENCY: (settings.frequency or FrequencySection()).timeout_s,
        }
        self._stamps = StampJudge()

    def begin(self, now: Now) -> Outgoing | None:
        return None

    def subscriptions(self) -> Sequence[str]:
        return (*self._sources, f"{self._prefix}/units/+/telemetry")

    def urgent(self) -> Sequence[str]:
        return (f"{self._prefix}/load/setpoint", f"{self._prefix}/mode/set")

    def connected(self, now: Now) -> Iterable[Outgoing]:
        return ()

    def tick(self, now: Now) -> Iterable[Event]:
        return ()

    def decode(self, message: Incoming, now: Now) -> Iterable[Event]:
        unit_id = self._units.get(message.topic)
        source = Source.TELEMETRY if unit_id else self._sources.get(message.topic)
        if source is None:
            return self._stranger(message.topic)
        try:
            if source is Source.SETPOINT:
                return (_setpoint(message, now),)
            if message.retained:
                raise BadPayload(Cause.RETAINED, "its age is unknown; publish it without retain")
            return (self._event(source, unit_id, message, now),)
        except BadPayload as bad:
            return (Refusal(source, bad.cause, str(bad), unit_id),)

    def encode(self, commands: Sequence[Command], seq: int, now: Now) -> Iterable[Outgoing]:
        shared = {"seq": seq, "ts": format_stamp(now.wall_s), "valid_for_s": self._valid_for_s}
        for unit_id, power_mw, target_mw, run in commands:
            body = {"power_mw": power_mw, "target_mw": target_mw, "run": run} | shared
            payload = json.dumps(body, allow_nan=False).encode()
            yield Outgoing(f"{self._prefix}/units/{unit_id}/setpoint", payload)

    def _event(self, source: Source, unit_id: str | None, message: Incoming, now: Now) -> Event:
        payload: Payload
        event: Event
        if unit_id:
            payload = TelemetryPayload.parse(message.payload)
            manual = payload.control == "manual"
            reading = Reading(
                payload.power_mw, now.control_s, payload.state, manual, payload.max_mw
            )
            event = Telemetry(unit_id, reading)
        elif source is Source.MODE:
            payload = ModePayload.parse(message.payload)
            event = payload.mode
        elif source is Source.HEAD:
            payload = HeadPayload.parse(message.payload)
            event = Measurement("head", Sample(payload.value, now.control_s))
        else:
            payload = FrequencyPayload.parse(message.payload)
            event = Measurement("frequency", Sample(payload.value, now.control_s))
        if (ts_s := payload.ts_s) is not None and (
            problem := self._stamps.judge(message.topic, ts_s, now.wall_s, self._max_age_s[source])
        ):
            raise BadPayload(*problem)
        return event

    def _stranger(self, topic: str) -> Iterable[Event]:
        levels = topic.removeprefix(f"{self._prefix}/").split("/")
        match levels:
            case ["units", name, "telemetry"] if topic.startswith(f"{self._prefix}/"):
                detail = f"the plant file has no unit {name[:100]!r}"
                return (Refusal(Source.TELEMETRY, Cause.UNKNOWN_UNIT, detail),)
        return ()


def _setpoint(message: Incoming, now: Now) -> Setpoint:
    payload = SetpointPayload.parse(message.payload)
    ts_s = payload.ts_s
    request_id = None if payload.id is None else str(payload.id)
    age_s = 0.0 if ts_s is None else now.wall_s - ts_s
    return Setpoint(payload.load_mw, request_id, ts_s, age_s, message.retained)
