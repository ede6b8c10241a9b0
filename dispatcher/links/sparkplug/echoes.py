"""Finds out whether the broker passes on what we publish. At QoS 0 it would never say."""

ECHO_S = 3.0
FORGET_S = 30.0
_KINDS = {"/STATE/": "STATE", "/NCMD/": "rebirth requests or node commands", "/DCMD/": "commands"}


class Echoes:
    def __init__(self) -> None:
        self._unheard: dict[str, tuple[float, float]] = {}  # by topic, the first and last sending

    def expect(self, topic: str, now_s: float) -> None:
        self._unheard[topic] = self._unheard.get(topic, (now_s,))[0], now_s

    def hear(self, topic: str) -> None:
        self._unheard.pop(topic, None)

    def missing(self, now_s: float) -> list[str]:
        return sorted(
            topic
            for topic, (first_s, last_s) in self._unheard.items()
            if now_s - first_s > ECHO_S and now_s - last_s <= FORGET_S
        )

    def problems(self, now_s: float) -> list[str]:
        missing = self.missing(now_s)
        return [
            f"The broker does not pass on {what} ({topic}); "
            "its ACL probably does not let this account write and read that."
            for kind, what in _KINDS.items()
            if (topic := next((topic for topic in missing if kind in topic), None))
        ]
