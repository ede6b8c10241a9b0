"""Tells a new order that was published with the retain flag from an old one that comes again.

A broker bridge passes on the other broker's retained messages each time that it reconnects.
They arrive as live messages, and only MQTT 5 shows their flag.
"""

from collections import Counter

from dispatcher.links.dialect import Incoming

REPLAY = "it repeats the retained message, as after a broker bridge reconnects; add a ts or an id"


class Replays:
    """Outlives connections: our broker may restart empty while the other one keeps its store."""

    def __init__(self) -> None:
        self._retained: dict[str, bytes] = {}
        self._since: Counter[str] = Counter()

    def is_replay(self, message: Incoming) -> bool:
        """Call it once for each message."""
        topic = message.topic
        if not (message.retained or message.flagged):
            self._since[topic] += 1
            return False
        known = self._retained.get(topic) == message.payload
        if message.payload and not known:  # deleting our broker's copy leaves the other's
            self._retained[topic], self._since[topic] = message.payload, 0
        return known

    def is_superseded(self, topic: str) -> bool:
        """Whether a message without the flag has come after the retained one."""
        return self._since[topic] > 0
