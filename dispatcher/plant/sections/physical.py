"""[plant], [curves.*] and [[units]]"""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from dispatcher.plant.sections.base import FilePath, Name, Section


def _pair(value: object) -> object:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError(f"{value!r} is not a pair; write a list of pairs, like [[80, 180]]")
    return value


Pair = Annotated[list[float], BeforeValidator(_pair)]
Power = Annotated[float, Field(ge=0, le=1e6)]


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


def _check_distinct(heads_m: list[float]) -> None:
    if len(set(heads_m)) < len(heads_m):
        raise ValueError("two entries of heads have the same head_m; keep one")


class PlantSection(Section):
    """The plant as a whole."""

    name: Name = Field(description="Appears in topics and metrics.")
    step_mw: float = Field(0.1, ge=1e-6, description="The grid on which splits are optimal.")
    cost_unit: str = Field("m³/s", description="What the curves give, for display.")


class CurveSource(Section):
    points: list[Pair] | None = Field(None, description="`[MW, m³/s]` pairs, rising in power.")
    file: FilePath | None = Field(None, description="A table with power and discharge columns.")
    polynomial: list[float] | None = Field(
        None, min_length=1, description="`[c0, c1, c2, ...]` for c0 + c1 P + c2 P² + ..."
    )

    def _require_one(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) != 1:
            found = " and ".join(given) or "none"
            raise ValueError(f"give exactly one of {', '.join(keys)}; found {found}")


class CurveAtHead(CurveSource):
    """A curve at one head. Between heads, discharge is interpolated at equal power."""

    head_m: float = Field(gt=0, description="The head at which it holds.")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self._require_one("points", "file", "polynomial")
        return self


class CurveSection(CurveSource):
    """Discharge against power, from exactly one source. Units may share a curve."""

    heads: list[CurveAtHead] | None = Field(None, min_length=1, description="One curve per head.")
    efficiency_chart: FilePath | None = Field(
        None, description="A table of efficiencies, with heads in m across and powers in MW down."
    )
    interpolation: Literal["linear", "quadratic"] = Field(
        "linear", description="How points are joined."
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self._require_one("points", "file", "polynomial", "heads", "efficiency_chart")
        _check_distinct([entry.head_m for entry in self.heads or ()])
        return self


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
    min_up_s: float = Field(0, ge=0, description="Least time from a start to a stop.")
    min_down_s: float = Field(0, ge=0, description="Least time from a stop to a start.")
    start_timeout_s: float = Field(300, gt=0, description="A start that takes longer is given up.")
    stop_timeout_s: float = Field(300, gt=0, description="A stop that takes longer is given up.")
    noise_mw: float | None = Field(
        None, gt=0, description="Deviations up to this are noise. Default: 0.5% of its maximum."
    )
    follow_tolerance_mw: float | None = Field(
        None,
        gt=0,
        description="How far it may settle from its command. Default: 2% of its maximum.",
    )

    @model_validator(mode="after")
    def _distinct_heads(self) -> Self:
        _check_distinct([entry.head_m for entry in self.heads])
        return self
