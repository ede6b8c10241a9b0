"""Fits every unit of a log, and measures the fit on rows that it has not seen."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dispatcher.errors import InputError
from dispatcher.fit.surface import (
    MIN_ROWS,
    STRAY_HEADS,
    Samples,
    Surface,
    fit_surface,
    not_stray,
    observed_range,
)
from dispatcher.fit.zones import avoided_ranges
from dispatcher.history.model import Floats, History, Progress
from dispatcher.plant.curve_files.labels import POWER_WORDS
from dispatcher.plant.curves import MW_PER_M_M3S, Interval
from dispatcher.tabular.labels import fold, split_header

BLOCKS = 10
FOLDS = 5

_MOST_HEADS = 7
_IDLE = 0.015  # of a unit's maximum: less is noise on a stopped unit


class HeldOut(NamedTuple):
    """Errors of discharge. Outliers count, and so do rows beyond the range that was fitted."""

    rows: int
    rows_outside_range: int
    mean_error_percent: float
    median_error_percent: float


@dataclass(frozen=True)
class UnitFit:
    id: str
    column: str
    samples: Samples
    surface: Surface
    outliers: int
    zones_mw: tuple[Interval, ...]
    held_out: HeldOut | None  # None if it ran in too few blocks of time


@dataclass(frozen=True)
class PlantFit:
    units: tuple[UnitFit, ...]
    step_mw: float
    head_m: float | None  # the median
    warnings: tuple[str, ...]

    @property
    def head_range_m(self) -> Interval | None:
        heads_m = self.units[0].surface.heads_m
        return (heads_m[0], heads_m[-1]) if len(heads_m) > 1 else None

    @property
    def mean_error_percent(self) -> float | None:
        errors = [unit.held_out.mean_error_percent for unit in self.units if unit.held_out]
        return round(float(np.mean(errors)), 3) if errors else None


def fit_plant(history: History, progress: Progress | None = None) -> PlantFit:
    """`history` must have been read with discharges."""
    assert history.units_mw is not None and history.discharge_m3s is not None
    head_m = np.ones(len(history)) if history.head_m is None else history.head_m
    sizes_mw = [
        float(np.percentile(mw[mw > 0], 99)) if mw.any() else math.inf for mw in history.units_mw.T
    ]
    step_mw = 10.0 ** math.floor(math.log10(np.clip(min(sizes_mw) / 100, 1e-5, 0.1)))
    block = np.arange(len(history)) * BLOCKS // len(history)
    heads_m = _heads_m(head_m)
    units, warnings = [], []
    for index, unit_id in enumerate(unit_ids(history.unit_names)):
        every = Samples(history.units_mw[:, index], head_m, history.discharge_m3s[:, index])
        loaded = every.power_mw > _IDLE * sizes_mw[index]
        running = loaded & (every.flow_m3s > 0)
        samples = every.where(running)
        if skipped := int((loaded & ~running).sum()):
            warnings.append(f"{unit_id}: {skipped:,} rows with power lack a discharge or a head.")
        if surface := fit_surface(samples, heads_m, step_mw):
            outliers = surface.outliers(samples)
            zones_mw = avoided_ranges(samples.power_mw[~outliers], surface.range_mw, step_mw)
            held_out = _held_out(samples, block[running] % FOLDS, step_mw)
            column = history.unit_names[index]
            units.append(
                UnitFit(unit_id, column, samples, surface, int(outliers.sum()), zones_mw, held_out)
            )
            warnings += _doubts(units[-1], history.head_m is not None)
        else:
            warnings.append(f"{unit_id} is left out: {_too_little(samples)}.")
        if progress:
            progress((index + 1) / len(sizes_mw))
    if not units:
        raise InputError(f"no unit can be fitted; give a longer log. {' '.join(warnings)}")
    median_m = None if history.head_m is None else float(np.median(head_m))
    if median_m is None:
        warnings.append("The log gives no head, so the curves hold only at the heads it spans.")
    return PlantFit(tuple(units), step_mw, median_m, tuple(warnings))


def unit_ids(headers: Sequence[str]) -> list[str]:
    """Names by which replay will find the same columns: "P1 (MW)" gives u1, "G2 power" G2."""
    quantities = fold(f"{POWER_WORDS} active").split()
    ids = []
    for header in headers:
        parts = re.findall(r"[^\W_]+", split_header(header)[0])
        name = "-".join(part for part in parts if fold(part) not in quantities)[:60]
        number = re.fullmatch(r"(?i)(?:p|unit|power)?-?0*(\d+)", name)
        ids.append(f"u{number[1]}" if number else name)
    distinct = all(ids) and len(set(ids)) == len(ids)
    return ids if distinct else [f"u{number}" for number in range(1, len(ids) + 1)]


def _heads_m(head_m: Floats) -> Floats:
    """Heads about 2% apart over the range seen, or just one if the head hardly moves."""
    low_m, high_m = observed_range(head_m[not_stray(head_m, STRAY_HEADS)])
    spread = high_m / low_m - 1
    if spread < 0.005:
        return np.array([float(np.median(head_m))])
    count = min(math.ceil(spread / 0.02) + 1, _MOST_HEADS)
    return np.round(np.linspace(low_m, high_m, count), 2 if low_m > 10 else 4)


def _held_out(samples: Samples, fold_of: np.ndarray, step_mw: float) -> HeldOut | None:
    """Predict each fold by a fit to the others. Neighbouring rows would flatter it."""
    errors, outside = [], 0
    for held in (fold_of == number for number in np.unique(fold_of)):
        known, unseen = samples.where(~held), samples.where(held)
        surface = None if held.all() else fit_surface(known, _heads_m(known.head_m), step_mw)
        if surface:
            errors.append(
                np.abs(surface.predict(unseen.power_mw, unseen.head_m) / unseen.flow_m3s - 1)
            )
            outside += int((~surface.covers(unseen.power_mw, unseen.head_m)).sum())
    if not errors:
        return None
    percent = 100 * np.concatenate(errors)
    return HeldOut(
        len(percent), outside, round(float(percent.mean()), 3), round(float(np.median(percent)), 3)
    )


def _too_little(samples: Samples) -> str:
    if len(samples.power_mw) < MIN_ROWS:
        return (
            f"it runs with a discharge in {len(samples.power_mw)} rows, and a fit needs {MIN_ROWS}"
        )
    return "its power hardly varies, or its discharge does not rise with it"


def _doubts(unit: UnitFit, has_head: bool) -> list[str]:
    power_mw, head_m, flow_m3s = unit.samples
    efficiency = float(np.median(power_mw / (MW_PER_M_M3S * head_m * flow_m3s)))
    doubts = []
    if has_head and not 0.5 <= efficiency <= 1:
        doubts.append(
            f"its efficiency comes to {efficiency:.0%}; check the columns and their units"
        )
    if unit.outliers > len(power_mw) / 10:
        doubts.append(f"{unit.outliers / len(power_mw):.0%} of its rows lie far from the curve")
    if unit.held_out is None:
        doubts.append("it ran too briefly to measure the error on held-out rows")
    elif unit.held_out.median_error_percent > 3:
        doubts.append(f"its curve is typically {unit.held_out.median_error_percent:.1f}% off")
    return [f"{unit.id}: {doubt}." for doubt in doubts]
