"""[setpoint], [schedule] and [river]"""

from pydantic import Field

from dispatcher.plant.sections.base import Section


class SetpointSection(Section):
    """Which load setpoints are believed."""

    max_age_s: float = Field(
        60, gt=0, description="A setpoint whose `ts` is further than this from now is refused."
    )
    max_step_mw: float | None = Field(
        None, gt=0, description="A setpoint further than this from the standing one is refused."
    )
    max_capacity_ratio: float = Field(
        1.5, ge=1, description="A setpoint above this multiple of the plant's capacity is refused."
    )
    restore_within_s: float = Field(
        300, ge=0, description="The standing setpoint survives a restart no longer than this."
    )


class ScheduleSection(Section):
    """Planned loads."""


class RiverSection(Section):
    """Limits on the plant's discharge. They outrank the load."""

    min_discharge_m3s: float | None = Field(None, ge=0, description="Least discharge.")
    max_discharge_m3s: float | None = Field(None, ge=0, description="Greatest discharge.")
