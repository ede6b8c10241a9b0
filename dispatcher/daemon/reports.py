"""The payloads of `status`, `capability` and `decision`."""

import json
from collections.abc import Sequence
from typing import Any

from dispatcher.control.inputs import Mode
from dispatcher.control.outputs import Decision, Status
from dispatcher.links.dialect import Outgoing
from dispatcher.plant.curves import Interval


def status_json(status: Status) -> dict[str, Any]:
    return {
        "state": status.state.value,
        "reason": status.reason,
        "ready": status.ready,
        "ok": status.ready and not status.alarms,
        "alarms": [
            {"kind": alarm.kind.value, "unit": alarm.unit_id, "text": alarm.text}
            for alarm in status.alarms
        ],
    }


class Reports:
    def __init__(self, prefix: str, instance: str) -> None:
        self.status_topic = f"{prefix}/status"
        self._prefix = prefix
        self._instance = instance

    def status(self, status: Status) -> Outgoing:
        return self._status(status_json(status))

    def offline(self, reason: str) -> Outgoing:
        return self._status(status_json(Status(Mode.HOLD, reason)) | {"state": "offline"})

    def capability(self, ranges_mw: Sequence[Interval]) -> Outgoing:
        payload = _encode({"ranges_mw": ranges_mw})
        return Outgoing(f"{self._prefix}/capability", payload, retain=True)

    def decision(self, decision: Decision) -> Outgoing:
        return Outgoing(f"{self._prefix}/decision", _encode(decision.to_json()))

    def _status(self, body: dict[str, Any]) -> Outgoing:
        payload = _encode(body | {"instance": self._instance})
        return Outgoing(self.status_topic, payload, retain=True)


def _encode(body: dict[str, Any]) -> bytes:
    return json.dumps(body, allow_nan=False).encode()
