"""[[units]]"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from dispatcher.plant.model import Duty
from dispatcher.plant.sections.base import Name, Section
from dispatcher.plant.sections.physical import Pair, check_distinct
from dispatcher.plant.sections.policy import PolicySection

Power = Annotated[float, Field(ge=0, le=1e6)]
Price = Annotated[float, Field(ge=0, le=1e12)]


def _disjoint(zones_mw: list[list[float]]) -> list[list[float]]:
    for low, high in zones_mw:
        if not 0 <= low < high:
            raise ValueError(f"write zone [{low:g}, {high:g}] as [low, high] with 0 <= low < high")
    ordered = sorted(zones_mw)
    for first, second in pairwise(ordered):
        if second[0] < first[1]:
            raise ValueError(f"zones {first} and {second} overlap; merge them into one")
    return ordered


Zones = Annotated[list[Pair], AfterValidator(_disjoint)]


class UnitAtHead(Section):
    """Limits and zones at one head. Between heads they are interpolated."""

    head_m: float = Field(gt=0, description="The head at which they hold.")
    min_mw: Power | None = Field(None, description="Default: the unit's own.")
    max_mw: Power | None = Field(None, description="Default: the unit's own.")
    zones_mw: Zones | None = Field(None, description="Default: the unit's own.")


class UnitSection(Section):
    """One generating unit."""

    id: Name = Field(description="Appears in topics and metrics.")
    curve: str = Field(description="Name of its curve.")
    min_mw: Power | None = Field(
        None, description="Least output while running. Default: where its curve begins."
    )
    max_mw: Power | None = Field(None, description="Most output. Default: where its curve ends.")
    zones_mw: Zones = Field([], description="`[low, high]` ranges in which it may not rest.")
    heads: list[UnitAtHead] = Field([], description="Limits and zones that depend on head.")
    ramp_mw_per_s: float | None = Field(
        None, gt=0, description="Fastest change of output. Default: its full range in a minute."
    )
    must_run: bool = Field(False, description="If true, the dispatcher never plans it off.")
    in_service: bool = Field(
        True, description="If false, it is neither commanded nor waited for, as in an overhaul."
    )
    start_priority: int | None = Field(
        None, ge=1, description="Of equally good starts, 1 goes first. Default: after the others."
    )
    stop_priority: int | None = Field(None, ge=1, description="The same, for stops.")
    crossing_cost_m3: Price | None = Field(None, description="Default: that of `[policy]`.")
    start_cost_m3: Price | None = Field(None, description="Default: that of `[policy]`.")
    stop_cost_m3: Price | None = Field(None, description="Default: that of `[policy]`.")
    min_up_s: float = Field(0, ge=0, description="Least time from a start to a stop.")
    min_down_s: float = Field(0, ge=0, description="Least time from a stop to a start.")
    start_timeout_s: float = Field(420, gt=0, description="A start that takes longer is given up.")
    stop_timeout_s: float = Field(300, gt=0, description="A stop that takes longer is given up.")
    noise_mw: float | None = Field(
        None, gt=0, description="Deviations up to this are noise. Default: 0.5% of its maximum."
    )
    follow_tolerance_mw: float | None = Field(
        None,
        gt=0,
        description="How far it may settle from its command. Default: 2% of its maximum.",
    )
    flatline_s: float | None = Field(
        None,
        gt=0,
        description="A running unit whose power has not changed for this long is doubted.",
    )

    @model_validator(mode="after")
    def _distinct_heads(self) -> Self:
        check_distinct([entry.head_m for entry in self.heads])
        return self


def duties(units: Sequence[UnitSection], policy: PolicySection) -> list[Duty]:
    """Each unit's priorities and prices."""

    def price_m3(own_m3: float | None, usual_m3: float) -> float:
        return float(usual_m3 if own_m3 is None else own_m3)

    prices_m3 = [
        (
            price_m3(unit.crossing_cost_m3, policy.crossing_cost_m3),
            price_m3(unit.start_cost_m3, policy.start_cost_m3),
            price_m3(unit.stop_cost_m3, policy.stop_cost_m3),
        )
        for unit in units
    ]
    priced = any(own_m3 != policy.prices_m3 for own_m3 in prices_m3)
    return [
        Duty(unit.start_priority, unit.stop_priority, own_m3 if priced else None)
        for unit, own_m3 in zip(units, prices_m3, strict=True)
    ]
