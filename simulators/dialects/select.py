"""Makes the simulators speak as the plant file says that the plant does."""

from collections.abc import Iterable, Sequence

from dispatcher.errors import InputError
from dispatcher.links.dialect import Incoming, Outgoing
from dispatcher.links.signals import HEARTBEAT, LOAD
from dispatcher.links.tags.layout import build_layout
from dispatcher.links.tags.model import Layout, Tag
from dispatcher.plant.file import PlantFile
from simulators.dialects.edge import EdgeNode
from simulators.dialects.gateway import Gateway
from simulators.dialects.values import Values
from simulators.side import (
    Demand,
    LoadSide,
    NativeLoadSide,
    NativePlantSide,
    PlantSide,
    Snapshot,
)
from simulators.unit import Order


def make_plant_side(plant_file: PlantFile) -> PlantSide:
    settings = plant_file.settings
    if settings.tags is None and settings.sparkplug is None:
        return NativePlantSide(plant_file)
    layout, values = build_layout(settings, plant_file.rated_mw), Values(plant_file)
    tags = (*layout.native, *layout.inputs, *layout.outputs)
    gateway = Gateway(filter(_is_the_plants, tags), values, layout.vouchers)
    nodes = [_edge_node(plant_file, layout, name, values) for name in _plant_nodes(layout)]
    return _Together([*nodes, gateway])


def make_load_side(plant_file: PlantFile) -> LoadSide:
    layout, values = build_layout(plant_file.settings, plant_file.rated_mw), Values(plant_file)
    for metric in layout.metrics:
        if metric.signal is LOAD:
            if metric.node in _plant_nodes(layout):
                raise InputError(
                    f"{plant_file.path}: sparkplug.load: the simulated load source cannot share "
                    f"the edge node {metric.node} with the plant; give the load its own node"
                )
            return _edge_node(plant_file, layout, metric.node, values)
    tags = [tag for tag in layout.inputs if tag.signal is LOAD]
    return Gateway(tags, values) if tags else NativeLoadSide(plant_file)


def _is_the_plants(tag: Tag) -> bool:
    """As opposed to a control room's. Feedback goes to whichever node it names."""
    return not (tag.signal.is_feedback or (tag.signal.is_order and not (tag.unit_id and tag.given)))


def _plant_nodes(layout: Layout) -> list[str]:
    return list(dict.fromkeys(tag.node for tag in layout.metrics if _is_the_plants(tag)))


def _edge_node(plant_file: PlantFile, layout: Layout, name: str, values: Values) -> EdgeNode:
    assert plant_file.settings.sparkplug
    tags = (
        tag
        for tag in layout.metrics
        if tag.node == name and (tag.given or tag.signal is not HEARTBEAT)
    )
    return EdgeNode(plant_file.settings.sparkplug.group, name, tags, values)


class _Together:
    """Several sides on one connection. MQTT allows it one will: that of the first."""

    def __init__(self, sides: Sequence[Gateway | EdgeNode]) -> None:
        self._sides = sides

    def begin(self, wall_s: float) -> Outgoing | None:
        wills = [side.begin(wall_s) for side in self._sides]
        return wills[0]

    def subscriptions(self) -> Sequence[str]:
        return [topic for side in self._sides for topic in side.subscriptions()]

    def connected(self, state: Snapshot | Demand) -> Iterable[Outgoing]:
        return [message for side in self._sides for message in side.connected(state)]

    def report(self, state: Snapshot | Demand) -> Iterable[Outgoing]:
        return [message for side in self._sides for message in side.report(state)]

    def decode(self, message: Incoming, state: Snapshot | Demand) -> Iterable[Order | Outgoing]:
        return [event for side in self._sides for event in side.decode(message, state)]
