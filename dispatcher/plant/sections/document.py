"""The plant file's table of contents. Each link's table is defined beside that link."""

from pydantic import Field, field_validator

from dispatcher.bridge.settings import BridgeSection, ModbusSection, OpcuaSection
from dispatcher.links.settings import MqttSection
from dispatcher.links.sparkplug.settings import SparkplugSection
from dispatcher.links.tags.settings import TagsSection
from dispatcher.plant.sections.base import Section
from dispatcher.plant.sections.control import (
    ControlSection,
    FrequencySection,
    HeadSection,
    MeterSection,
)
from dispatcher.plant.sections.physical import CurveSection, PlantSection
from dispatcher.plant.sections.policy import PolicySection
from dispatcher.plant.sections.request import RiverSection, ScheduleSection, SetpointSection
from dispatcher.plant.sections.service import HttpSection, StorageSection
from dispatcher.plant.sections.units import UnitSection

FORMAT_VERSION = 1


class Settings(Section):
    """Keys that stand before the first table."""

    format_version: int = Field(1, ge=1, description="Version of the plant file format.")
    plant: PlantSection
    curves: dict[str, CurveSection]
    units: list[UnitSection] = Field(min_length=1)
    policy: PolicySection = PolicySection()
    control: ControlSection = ControlSection()
    setpoint: SetpointSection = SetpointSection()
    head: HeadSection = HeadSection()
    frequency: FrequencySection | None = None
    meter: MeterSection | None = None
    schedule: ScheduleSection = ScheduleSection()
    river: RiverSection | None = None
    mqtt: MqttSection = MqttSection()
    http: HttpSection = HttpSection()
    # Validated afresh, so that the default folder too lies beside the plant file.
    storage: StorageSection = Field({}, validate_default=True)
    tags: TagsSection | None = None
    sparkplug: SparkplugSection | None = None
    modbus: ModbusSection | None = None
    opcua: OpcuaSection | None = None
    bridge: BridgeSection = BridgeSection()

    @field_validator("format_version")
    @classmethod
    def _known_version(cls, version: int) -> int:
        if version > FORMAT_VERSION:
            raise ValueError(f"this release reads up to version {FORMAT_VERSION}; upgrade it")
        return version

    @property
    def prefix(self) -> str:
        return (self.mqtt.prefix or f"hydro/{self.plant.name}").rstrip("/")
