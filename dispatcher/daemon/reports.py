"""The payloads of `status`, `capability` and `decision`."""

import json
from typing import Any

from dispatcher.control.inputs import Mode
from dispatcher.control.outputs import Decision, Outputs, Status
from dispatcher.links.dialect import Outgoing

_ENCODER = json.JSONEncoder(allow_nan=False, check_circular=False)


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
        self.instance = instance
        self._told_status: Status | None = None
        self._told_capability: object = None

    def changes(self, outputs: Outputs) -> list[Outgoing]:
        """The retained messages that differ from those returned before."""
        messages = []
        ranges_mw, feedback = capability = outputs.capability_mw, outputs.feedback
        if ranges_mw is not None and capability != self._told_capability:
            self._told_capability = capability
            body = {"ranges_mw": ranges_mw} | (feedback._asdict() if feedback else {})
            messages.append(Outgoing(f"{self._prefix}/capability", _encode(body), retain=True))
        # Status last: a client that has waited for it finds the rest.
        if outputs.status != self._told_status:
            self._told_status = outputs.status
            messages.append(self._status(status_json(outputs.status)))
        return messages

    def forget(self) -> None:
        """The broker may no longer have what it was told."""
        self._told_status = self._told_capability = None

    def offline(self, reason: str) -> Outgoing:
        return self._status(status_json(Status(Mode.HOLD, reason)) | {"state": "offline"})

    def decision(self, decision: Decision) -> Outgoing:
        return Outgoing(f"{self._prefix}/decision", _encode(decision.to_json()))

    def _status(self, body: dict[str, Any]) -> Outgoing:
        payload = _encode(body | {"instance": self.instance})
        return Outgoing(self.status_topic, payload, retain=True)


def _encode(body: dict[str, Any]) -> bytes:
    return _ENCODER.encode(body).encode()
