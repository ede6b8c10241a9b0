"""Panels over the whole range: unit efficiency, least discharge, and unit loading."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from dispatcher.optimize.grid import twins
from dispatcher.optimize.pieces import knots_mw
from dispatcher.optimize.select import largest
from dispatcher.optimize.table import Table
from dispatcher.plant.curves import MW_PER_M_M3S, Floats
from dispatcher.plant.model import Plant

_MOST_IN_LEGEND = 10
_LOADS = 1200


def draw_efficiency(axes: Axes, plant: Plant) -> None:
    """In per cent where the head is known, else as power per unit of discharge."""
    head_m = plant.head_m if plant.cost_unit == "m³/s" else None
    scale = 100 / (MW_PER_M_M3S * head_m) if head_m else 1.0
    groups = twins(plant)
    for index, group in enumerate(groups):
        unit, label = plant.units[group[0]], _names([plant.unit_ids[k] for k in group])
        for band in unit.bands_mw:
            power_mw = np.union1d(knots_mw(unit, band, 1), np.linspace(*band, 200))
            axes.plot(
                power_mw,
                scale * _ratio(power_mw, unit.discharge_m3s(power_mw)),
                color=f"C{index}",
                marker="o" if len(power_mw) == 1 else "",
                label=label if len(groups) <= _MOST_IN_LEGEND else "",
            )
            label = ""
    _shade_zones(axes, plant)
    axes.set(title="Unit efficiency", xlabel="unit output, MW")
    axes.set_ylabel("%" if head_m else f"MW per {plant.cost_unit}")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right")


def draw_discharge(axes: Axes, table: Table) -> None:
    load_mw, least = _sample(table)
    unit = table.plant.cost_unit
    alone = np.isfinite(least) & np.isnan(np.roll(least, 1)) & np.isnan(np.roll(least, -1))
    axes.plot(load_mw, least, marker=".", markevery=list(np.flatnonzero(alone)))
    axes.set(title="Plant at its optimum", xlabel="load, MW")
    axes.set_ylabel(unit, color="C0")
    right = axes.twinx()
    right.plot(load_mw, _ratio(load_mw, least), color="C1", linewidth=1)
    right.set_ylabel(f"MW per {unit}", color="C1")
    right.grid(visible=False)
    right.spines["right"].set_visible(True)


def draw_loading(axes: Axes, table: Table) -> None:
    """One optimum per load, the largest in unit order, with the outputs stacked."""
    plant = table.plant
    load_mw, least = _sample(table)
    outputs_mw = np.zeros((len(load_mw), len(plant.units)))
    for row in np.flatnonzero(np.isfinite(least)):
        outputs_mw[row] = largest(table, load_mw[row]).targets_mw
    labels = plant.unit_ids if len(plant.units) <= _MOST_IN_LEGEND else ()
    axes.stackplot(load_mw, outputs_mw.T, labels=labels, step="mid", alpha=0.85, linewidth=0)
    axes.set(title="Unit loading: one optimum per load", xlabel="load, MW", ylabel="MW, stacked")
    if labels:
        axes.legend(loc="upper left")


def _sample(table: Table) -> tuple[Floats, Floats]:
    """Loads across the range and their least discharge, NaN where the plant cannot hold them."""
    least = table.stages[0]
    ends = np.ravel(table.totals.ranges)
    totals = np.union1d(np.linspace(ends[0], ends[-1], _LOADS).astype(int), ends[:_LOADS])
    return totals * table.plant.step_mw, np.where(np.isfinite(least), least, np.nan)[totals]


def _ratio(power_mw: Floats, discharge: Floats) -> Floats:
    return power_mw / np.where(discharge > 0, discharge, np.nan)


def _shade_zones(axes: Axes, plant: Plant) -> None:
    zones_mw = sorted({zone for unit in plant.units for zone in unit.zones_mw})
    for index, zone in enumerate(zones_mw):
        alpha = 0.15 / len(zones_mw) ** 0.7
        axes.axvspan(*zone, color="k", alpha=alpha, linewidth=0, label="" if index else "zone")


def _names(ids: Sequence[str]) -> str:
    return ", ".join(ids) if len(ids) <= 4 else f"{ids[0]} and {len(ids) - 1} like it"
