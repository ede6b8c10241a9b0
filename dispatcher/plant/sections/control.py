"""[control], [head], [frequency] and [meter]"""

from typing import Literal, Self

from pydantic import Field, model_validator

from dispatcher.plant.sections.base import Section


class ControlSection(Section):
    """How the units are led to their targets."""

    mode: Literal["auto", "advisory", "hold"] = Field(
        "advisory", description="Mode at start. Only `auto` publishes unit setpoints."
    )
    cycle_s: float = Field(1.0, ge=0.01, le=60, description="Time between two rounds of commands.")
    telemetry_timeout_s: float = Field(
        10, gt=0, description="A unit that has not reported for this long is silent."
    )
    on_change_timeout_s: float | None = Field(
        None, gt=0, description="The same, for a unit that is seen to report only on change."
    )
    settle_s: float = Field(
        0,
        ge=0,
        description="Small load changes keep the units in their bands, until they cease this long.",
    )
    valid_for_s: float | None = Field(
        None, gt=0, description="How long a command holds. Default: five cycles, at least 5 s."
    )
    auto_start_stop: bool = Field(
        True,
        description="If false, only running units are dispatched; starts and stops are advised.",
    )
    spinning_reserve_mw: float = Field(
        0, ge=0, description="Room to keep on running units above the load."
    )
    max_crossing_units: int = Field(
        1,
        ge=1,
        description="Units that may be in a zone at once, unless that would delay the load.",
    )
    follow_timeout_s: float = Field(
        30, gt=0, description="A unit that stays off its command for this long is not following."
    )
    retry_s: float = Field(
        300,
        gt=0,
        description="Wait before trying again a unit that failed to start, stop or follow.",
    )

    @property
    def command_life_s(self) -> float:
        return self.valid_for_s or max(5.0, 5 * self.cycle_s)

    @model_validator(mode="after")
    def _commands_outlive_a_cycle(self) -> Self:
        if self.command_life_s <= self.cycle_s:
            raise ValueError("valid_for_s must be longer than cycle_s; five cycles is usual")
        return self


class HeadSection(Section):
    """Live head. Used only if a curve, limit or zone is given at several heads."""

    nominal_m: float | None = Field(
        None, gt=0, description="Head until one is measured. Default: the middle of those given."
    )
    step_m: float = Field(1.0, ge=0.001, description="Distance between the heads that get a table.")
    hysteresis_m: float | None = Field(
        None, ge=0, description="How far past halfway the table changes. Default: `step_m` / 4."
    )
    filter_s: float = Field(30, ge=0, description="Time constant of the low-pass filter.")
    timeout_s: float = Field(120, gt=0, description="Head is stale after this long.")
    min_m: float | None = Field(
        None,
        gt=0,
        description="Lowest plausible reading. Default: 10% under the lowest head given.",
    )
    max_m: float | None = Field(
        None,
        gt=0,
        description="Highest plausible reading. Default: 10% over the highest head given.",
    )

    @property
    def reach_m(self) -> float:
        """How far the head may be from the head of the table in use."""
        return self.step_m / 2 + (
            self.step_m / 4 if self.hysteresis_m is None else self.hysteresis_m
        )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_m and self.max_m and self.min_m >= self.max_m:
            raise ValueError("min_m must be below max_m")
        return self


class FrequencySection(Section):
    """With this table present, the dispatcher leaves frequency events to the governors."""

    nominal_hz: float = Field(50, gt=0, description="Grid frequency.")
    deadband_hz: float = Field(0.05, gt=0, description="Governors act beyond this deviation.")
    droop_percent: float = Field(
        4, gt=0, description="The fall in frequency, beyond that, for which they add full output."
    )
    timeout_s: float = Field(10, gt=0, description="Frequency is stale after this long.")


class MeterSection(Section):
    """With this table present, the load is met at the plant's meter."""

    timeout_s: float = Field(10, gt=0, description="The meter is stale after this long.")
