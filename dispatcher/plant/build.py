"""Turns validated settings into unit designs, checking what spans several keys."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from dispatcher.errors import InputError
from dispatcher.plant.curve_files.points import SAME_HEAD
from dispatcher.plant.curve_files.read import CurveFile, read_curves
from dispatcher.plant.curves import NO_HEAD, Curve, PointCurve, PolynomialCurve
from dispatcher.plant.heads import Limits, UnitDesign
from dispatcher.plant.model import Duty
from dispatcher.plant.problems import KeyProblem, suggest
from dispatcher.plant.sections.document import Settings
from dispatcher.plant.sections.physical import CurveAtHead, CurveSection
from dispatcher.plant.sections.units import UnitAtHead, UnitSection, duties

CurvesByHead = tuple[tuple[float, Curve], ...]


def build_designs(settings: Settings) -> tuple[UnitDesign, ...]:
    files = read_curve_files(settings)
    curves = {name: _curves(name, section, files) for name, section in settings.curves.items()}
    designs: dict[str, UnitDesign] = {}
    own = duties(settings.units, settings.policy)
    for index, unit in enumerate(settings.units):
        key = f"units[{index}]"
        if unit.id in designs:
            raise KeyProblem(f"{key}.id", f"{unit.id!r} is used twice; give each unit its own id")
        if unit.curve not in curves:
            fix = suggest(unit.curve, list(curves))
            raise KeyProblem(f"{key}.curve", f"there is no [curves.{unit.curve}]; {fix}")
        designs[unit.id] = _design(key, unit, curves[unit.curve], own[index])
        _check_runnable(key, designs[unit.id])
    return tuple(designs.values())


def read_curve_files(settings: Settings) -> dict[str, CurveFile]:
    """Every table that the curves name, by its key."""
    files = {}
    for name, section in settings.curves.items():
        for key, source in _sources(name, section).items():
            head_m = source.head_m if isinstance(source, CurveAtHead) else settings.head.nominal_m
            if path := source.file or section.efficiency_chart:
                try:
                    files[key] = read_curves(path, source.file is None, head_m)
                except InputError as error:
                    raise KeyProblem(key, str(error)) from error
    return files


def _sources(name: str, section: CurveSection) -> dict[str, CurveSection | CurveAtHead]:
    """What gives a section's curves, by the key that an error should name."""
    entries: dict[str, CurveSection | CurveAtHead] = {
        f"curves.{name}.heads[{index}]": entry for index, entry in enumerate(section.heads or ())
    }
    return {
        f"{key}.{source.given}": source
        for key, source in (entries or {f"curves.{name}": section}).items()
    }


def _curves(name: str, section: CurveSection, files: dict[str, CurveFile]) -> CurvesByHead:
    curves: dict[float, Curve] = {}
    for key, source in _sources(name, section).items():
        own: dict[float, Curve]
        if source.polynomial:
            own = {NO_HEAD: PolynomialCurve(tuple(source.polynomial))}
        elif key in files:
            own = {at_m: _point_curve(key, p, section) for at_m, p in files[key].curves.items()}
        else:
            own = {NO_HEAD: _point_curve(key, source.points or [], section)}
        curves |= _at_head(key, own, source.head_m) if isinstance(source, CurveAtHead) else own
    return tuple(sorted(curves.items()))


def _at_head(key: str, curves: dict[float, Curve], head_m: float) -> dict[float, Curve]:
    """A file that gives its own heads must agree with the head that it is listed under."""
    nearest_m = min(curves, key=lambda at_m: abs(at_m - head_m))
    slack = SAME_HEAD if len(curves) == 1 else 1e-3
    if nearest_m != NO_HEAD and abs(nearest_m / head_m - 1) > slack:
        problem = f"it has no curve at {head_m:g} m; the nearest is at {nearest_m:g} m"
        raise KeyProblem(key, f"{problem}. Correct head_m, or name the file outside `heads`")
    return {head_m: curves[nearest_m]}


def _point_curve(key: str, points: Sequence[Sequence[float]], section: CurveSection) -> Curve:
    needed = 3 if section.interpolation == "quadratic" else 2
    if len(points) < needed:
        raise KeyProblem(
            key, f"{section.interpolation} interpolation needs {needed} points or more"
        )
    for power_mw, discharge in points:
        if power_mw < 0 or discharge < 0:
            raise KeyProblem(key, f"[{power_mw:g}, {discharge:g}] is negative; correct the point")
    for (before_mw, _), (after_mw, _) in pairwise(points):
        if after_mw <= before_mw:
            problem = f"{after_mw:g} MW follows {before_mw:g} MW; list each power once, rising"
            raise KeyProblem(key, problem)
    return PointCurve(tuple((float(mw), float(q)) for mw, q in points), section.interpolation)


def _design(key: str, unit: UnitSection, curves: CurvesByHead, duty: Duty) -> UnitDesign:
    entries = {f"{key}.heads[{index}]": entry for index, entry in enumerate(unit.heads)}
    limits = {
        entry.head_m: _limits(entry_key, entry, unit, curves)
        for entry_key, entry in (entries or {key: UnitAtHead(head_m=1)}).items()
    }
    if len({len(entry.zones_mw) for entry in limits.values()}) > 1:
        problem = "zones are interpolated between heads; give the same number of zones at each"
        raise KeyProblem(f"{key}.heads", problem)
    return UnitDesign(
        unit.id, curves, tuple(sorted(limits.items())), unit.must_run, unit.in_service, duty
    )


def _limits(key: str, entry: UnitAtHead, unit: UnitSection, curves: CurvesByHead) -> Limits:
    first_mw = min(curve.range_mw[0] for _, curve in curves)
    last_mw = max(curve.range_mw[1] for _, curve in curves)
    min_mw = next(mw for mw in (entry.min_mw, unit.min_mw, first_mw) if mw is not None)
    max_mw = next(mw for mw in (entry.max_mw, unit.max_mw, last_mw) if mw is not None)
    if math.isinf(max_mw):
        raise KeyProblem(f"{key}.max_mw", "a polynomial has no end; add the unit's maximum")
    if min_mw > max_mw or max_mw == 0:
        problem = f"{max_mw:g} must be above 0 and at least min_mw ({min_mw:g}); correct one"
        raise KeyProblem(f"{key}.max_mw", problem)
    for name, limit_mw in (("min_mw", min_mw), ("max_mw", max_mw)):
        if not first_mw <= limit_mw <= last_mw:
            raise KeyProblem(
                f"{key}.{name}",
                f"{limit_mw:g} MW lies outside curve {unit.curve!r}, which covers {first_mw:g} to "
                f"{last_mw:g} MW; extend the curve or narrow the limit",
            )
    zones_mw = unit.zones_mw if entry.zones_mw is None else entry.zones_mw
    for low, high in zones_mw:
        if low >= max_mw and not unit.heads:
            problem = f"[{low:g}, {high:g}] lies above max_mw ({max_mw:g}); correct or remove it"
            raise KeyProblem(f"{key}.zones_mw", problem)
    return Limits(float(min_mw), float(max_mw), tuple((low, high) for low, high in zones_mw))


def _check_runnable(key: str, design: UnitDesign) -> None:
    for head_m in design.heads_m or [0.0]:
        unit = design.at(head_m)
        where = f" at {head_m:g} m" if design.heads_m else ""
        if unit.available and not any(high > 0 for _, high in unit.bands_mw):
            problem = f"its limits and zones leave no output{where}; widen one or narrow the other"
            raise KeyProblem(f"{key}.zones_mw", problem)
        for band in unit.bands_mw:
            powers_mw = np.linspace(*band, 200)
            with np.errstate(over="ignore", invalid="ignore"):
                discharge = unit.curve.evaluate(powers_mw, unit.min_mw, unit.zones_mw)
            wrong = ~((discharge >= 0) & (discharge < 1e9))
            if wrong.any():
                found = f"{discharge[wrong][0]:g} at {powers_mw[wrong][0]:g} MW{where}"
                raise KeyProblem(f"{key}.curve", f"it gives {found}; correct the curve")
