"""Listens to the retained `status`: whose it is, and whether our own comes back."""

import json
import math

ECHO_WITHIN_S = 3.0


class StatusWatch:
    def __init__(self, topic: str, instance: str) -> None:
        self.topic = topic
        self.other_online = False
        self._instance = instance
        self._due_s = math.inf

    def sent(self, now_s: float) -> None:
        self._due_s = min(self._due_s, now_s + ECHO_WITHIN_S)

    def hear(self, payload: bytes) -> bool:
        """Returns whether it shows this daemon online."""
        try:
            status = json.loads(payload)
            own, online = status.get("instance") == self._instance, status["state"] != "offline"
        except (ValueError, KeyError, AttributeError, RecursionError):
            own = online = False
        self.other_online = online and not own
        if own and online:
            self._due_s = math.inf
        return bool(own and online)

    def problems(self, answered_s: float) -> list[str]:
        """`answered_s`: when the broker last answered anything."""
        if answered_s <= self._due_s:
            return []
        return [
            "`status` does not come back from the broker; its ACL probably does not let this "
            f"account write or read {self.topic}."
        ]
