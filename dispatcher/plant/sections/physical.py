"""[plant] and [curves.*]"""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from dispatcher.plant.sections.base import FilePath, Name, Section


def _pair(value: object) -> object:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError(f"{value!r} is not a pair; write a list of pairs, like [[80, 180]]")
    return value


Pair = Annotated[list[float], BeforeValidator(_pair)]


def check_distinct(heads_m: list[float]) -> None:
    if len(set(heads_m)) < len(heads_m):
        raise ValueError("two entries of heads have the same head_m; keep one")


class PlantSection(Section):
    """The plant as a whole."""

    name: Name = Field(description="Appears in topics and metrics.")
    step_mw: float = Field(0.1, ge=1e-6, description="The grid on which splits are optimal.")
    cost_unit: str = Field("m³/s", description="What the curves give, for display.")


class CurveSource(Section):
    sources: ClassVar[tuple[str, ...]] = ("points", "file", "polynomial")

    points: list[Pair] | None = Field(None, description="`[MW, m³/s]` pairs, rising in power.")
    file: FilePath | None = Field(None, description="A table of the curve, read by its labels.")
    polynomial: list[float] | None = Field(
        None, min_length=1, description="`[c0, c1, c2, ...]` for c0 + c1 P + c2 P² + ..."
    )

    @property
    def given(self) -> str:
        """The key that gives the curve."""
        return next(key for key in self.sources if getattr(self, key) is not None)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = [key for key in self.sources if getattr(self, key) is not None]
        if len(given) != 1:
            found = " and ".join(given) or "none"
            raise ValueError(f"give exactly one of {', '.join(self.sources)}; found {found}")
        return self


class CurveAtHead(CurveSource):
    """A curve at one head. Between heads, discharge is interpolated at equal power."""

    head_m: float = Field(gt=0, description="The head at which it holds.")


class CurveSection(CurveSource):
    """Discharge against power, from exactly one source. Units may share a curve."""

    sources = (*CurveSource.sources, "heads", "efficiency_chart")

    heads: list[CurveAtHead] | None = Field(None, min_length=1, description="One curve per head.")
    efficiency_chart: FilePath | None = Field(
        None,
        description="As `file`; if unlabelled, efficiencies by MW (down) and m (across).",
    )
    interpolation: Literal["linear", "quadratic"] = Field(
        "linear", description="How points are joined."
    )

    @model_validator(mode="after")
    def _distinct_heads(self) -> Self:
        check_distinct([entry.head_m for entry in self.heads or ()])
        return self
