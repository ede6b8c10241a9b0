"""[sparkplug]"""

from pydantic import Field

from dispatcher.links.tags.settings import Conversion, PlantSignals, UnitSignals
from dispatcher.plant.sections.base import Name


class MetricSection(Conversion):
    """Which Sparkplug metric holds one value."""

    metric: str | None = Field(
        None, min_length=1, description="Its name. `{id}` stands for the unit."
    )
    node: str | None = Field(None, description="Its edge node, if not the usual one.")
    device: str | None = Field(
        None, description='Its device, if not the usual one; `""` is the node itself.'
    )
    trust_birth: bool = Field(
        False, description="For `load` and `discharge`: act on its value in any birth."
    )


class UnitMetrics(UnitSignals[MetricSection]):
    """What differs for one unit, key by key."""

    id: str | None = Field(None, min_length=1, description="What `{id}` stands for, if not its id.")
    node: str | None = Field(None, description="Its edge node.")
    device: str | None = Field(None, description="Its device.")


class SparkplugSection(PlantSignals[MetricSection]):
    """Sparkplug B, as a host application."""

    group: Name = Field(description="Group ID of the plant's edge nodes.")
    node: str = Field(description="Edge Node ID. `{id}` stands for the unit.")
    device: str = Field(
        "{id}", description='Device ID of a unit; `""` if its metrics are on the node itself.'
    )
    host_id: Name | None = Field(
        None, description="Our Host Application ID. Default: `dispatcher-<plant name>`."
    )
    reorder_timeout_s: float = Field(
        2, ge=0, description="Wait for a missing message before asking for a rebirth."
    )
    rebirth_interval_s: float = Field(
        5, ge=0.1, description="Least time between two rebirth requests to a node."
    )
    units: dict[str, UnitMetrics] = Field({}, description="Overrides, by unit id.")
