"""The nodes of a clustered broker, tried in turn. A single broker is a cluster of one."""

from collections import deque

from dispatcher.links.settings import MqttSection


class Nodes:
    """Stays with a node for as long as it works."""

    def __init__(self, mqtt: MqttSection) -> None:
        self._nodes = deque(
            mqtt.model_copy(update={"host": host, "port": port, "nodes": None})
            for host, port in mqtt.endpoints
        )

    def __len__(self) -> int:
        return len(self._nodes)

    @property
    def current(self) -> MqttSection:
        """The settings for the node to connect to."""
        return self._nodes[0]

    def advance(self) -> None:
        """Call it after every connection that failed or was lost."""
        self._nodes.rotate(-1)
