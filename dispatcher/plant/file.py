"""Reads a plant file. Every error names the file, the key and the fix."""

import codecs
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from dispatcher.bridge.layout import build_stations
from dispatcher.errors import InputError
from dispatcher.links.tags.layout import build_layout
from dispatcher.plant.build import build_designs
from dispatcher.plant.curves import Interval
from dispatcher.plant.environment import apply_environment
from dispatcher.plant.heads import UnitDesign
from dispatcher.plant.model import Plant
from dispatcher.plant.problems import KeyProblem, describe
from dispatcher.plant.sections.document import Settings

MAX_FILE_BYTES = 20_000_000


@dataclass(frozen=True)
class PlantFile:
    """A checked plant file: its settings, and the plant at any head."""

    path: Path
    settings: Settings
    designs: tuple[UnitDesign, ...]

    @cached_property
    def head_range_m(self) -> Interval | None:
        """The heads at which the plant is described; None if nothing depends on head."""
        heads_m = [head_m for design in self.designs for head_m in design.heads_m]
        return (min(heads_m), max(heads_m)) if heads_m else None

    @cached_property
    def nominal_head_m(self) -> float | None:
        if self.head_range_m is None:
            return None
        return self.settings.head.nominal_m or sum(self.head_range_m) / 2

    @cached_property
    def rated_mw(self) -> tuple[float, ...]:
        """Each unit's highest maximum at any head."""
        return tuple(
            max(design.at(head_m).max_mw for head_m in design.heads_m or [0.0])
            for design in self.designs
        )

    @cached_property
    def ramps_mw_per_s(self) -> tuple[float, ...]:
        pairs = zip(self.settings.units, self.rated_mw, strict=True)
        return tuple(unit.ramp_mw_per_s or rated_mw / 60 for unit, rated_mw in pairs)

    @cached_property
    def noise_mw(self) -> tuple[float, ...]:
        """Per unit, the deviation of a reading that means nothing."""
        pairs = zip(self.settings.units, self.rated_mw, strict=True)
        return tuple(unit.noise_mw or rated_mw / 200 for unit, rated_mw in pairs)

    def plant(self, head_m: float | None = None, *, step_mw: float | None = None) -> Plant:
        """The plant at a head (default: the nominal one) and grid step (default: the file's)."""
        if head_m is None:
            head_m = self.nominal_head_m
        elif self.head_range_m is None:
            raise InputError(f"{self.path}: nothing in it depends on head; leave the head out")
        elif not self.head_range_m[0] <= head_m <= self.head_range_m[1]:
            low_m, high_m = self.head_range_m
            raise InputError(
                f"{self.path} covers heads of {low_m:g} to {high_m:g} m, not {head_m:g}"
            )
        plant = self._plant(head_m, 0.0)
        if step_mw is None:
            return plant
        if not 1e-6 <= step_mw <= max(self.rated_mw):
            raise InputError(
                f"a step must lie from 0.000001 to {max(self.rated_mw):g} MW: {step_mw}"
            )
        return replace(plant, step_mw=step_mw)

    def head_level_m(self, head_m: float) -> float | None:
        """The nearest of the heads that get a table: nominal plus whole steps, within range."""
        if self.head_range_m is None or self.nominal_head_m is None:
            return None
        step_m = self.settings.head.step_m
        level_m = self.nominal_head_m + step_m * round((head_m - self.nominal_head_m) / step_m)
        return round(min(max(level_m, self.head_range_m[0]), self.head_range_m[1]), 6)

    def live_plant(self, level_m: float | None = None) -> Plant:
        """The plant that the daemon uses: safe at every head for which this level is kept."""
        return self._plant(level_m or self.nominal_head_m, self.settings.head.reach_m)

    def _plant(self, head_m: float | None, margin_m: float) -> Plant:
        section = self.settings.plant
        units = tuple(design.at(head_m or 0.0, margin_m) for design in self.designs)
        return Plant(section.name, units, section.step_mw, head_m, section.cost_unit)


def read_plant_file(
    path: str | os.PathLike[str], environ: Mapping[str, str] | None = None
) -> PlantFile:
    """Read and check a plant file. `environ` (default: the process's) may override its keys."""
    path = Path(path)
    return parse_plant(_read_toml(path), path, os.environ if environ is None else environ)


def parse_plant(
    document: dict[str, Any],
    path: Path = Path("plant.toml"),
    environ: Mapping[str, str] | None = None,
) -> PlantFile:
    """Check a plant file that is already in memory. Paths in it are relative to `path`."""
    try:
        settings = _validate(document, path, environ or {})
        file = PlantFile(path, settings, build_designs(settings))
        _check_scales(file)
        _check_links(file)
    except KeyProblem as problem:
        raise InputError(f"{path}: {problem}") from None
    return file


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; `dispatcher init` writes an example") from None
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(f"{path}: over {MAX_FILE_BYTES // 10**6} MB, so not a plant file")
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return tomllib.loads(raw.decode("utf-16" if wide else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def _validate(document: dict[str, Any], path: Path, environ: Mapping[str, str]) -> Settings:
    overrides = apply_environment(document, environ)
    context = {"folder": path.absolute().parent}
    try:
        return Settings.model_validate(document, context=context)
    except ValidationError as failure:
        # A variable such as 1234 reads as a number, but the key may want text.
        for error in failure.errors():
            if (override := overrides.get(error["loc"])) and error["type"].endswith("_type"):
                override.table[override.key] = override.text
    try:
        return Settings.model_validate(document, context=context)
    except ValidationError as failure:
        lines = []
        for error in failure.errors()[:10]:
            override = overrides.get(error["loc"])
            source = f" (set by {override.variable})" if override else ""
            lines.append(f"{path}: {describe(error, Settings)}{source}")
        raise InputError("\n".join(lines)) from None


def _check_links(file: PlantFile) -> None:
    settings = file.settings
    if settings.tags or settings.sparkplug:
        build_layout(settings, file.rated_mw)
    build_stations(settings, file.rated_mw)


def _check_scales(file: PlantFile) -> None:
    if file.settings.plant.step_mw > max(file.rated_mw):
        raise KeyProblem("plant.step_mw", "it is larger than every unit; make it smaller")
    if file.head_range_m and file.nominal_head_m:
        low_m, high_m = file.head_range_m
        if not low_m <= file.nominal_head_m <= high_m:
            problem = f"choose a head within those given, {low_m:g} to {high_m:g} m"
            raise KeyProblem("head.nominal_m", problem)
