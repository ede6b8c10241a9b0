"""[policy]"""

from typing import Literal

from pydantic import Field

from dispatcher.plant.sections.base import Section


class PolicySection(Section):
    """How one split is chosen among those that meet the load."""

    kind: Literal["optimal", "wear"] = Field(
        "optimal", description="`optimal` spends no extra water; `wear` does where that pays."
    )
    load_tolerance_mw: float = Field(
        0,
        ge=0,
        description="The load may be missed by this much to avoid a crossing, start or stop.",
    )
    crossing_cost_m3: float = Field(
        20_000, ge=0, le=1e12, description="Price of a zone crossing, in water."
    )
    start_cost_m3: float = Field(20_000, ge=0, le=1e12, description="Price of a start, in water.")
    stop_cost_m3: float = Field(20_000, ge=0, le=1e12, description="Price of a stop, in water.")
    water_allowance_percent: float = Field(
        0.01,
        ge=0,
        le=100,
        description="`wear` does not reshuffle units within their bands to save less than this.",
    )

    @property
    def prices_m3(self) -> tuple[float, float, float]:
        return self.crossing_cost_m3, self.start_cost_m3, self.stop_cost_m3

    def wear_m3(self, crossings: int, starts: int, stops: int) -> float:
        return (
            crossings * self.crossing_cost_m3
            + starts * self.start_cost_m3
            + stops * self.stop_cost_m3
        )
