"""Lays the panels out on one sheet."""

import math
from collections.abc import Sequence
from typing import BinaryIO

import matplotlib
from matplotlib.figure import Figure

from dispatcher.optimize.table import Table
from dispatcher.plots.curves import draw_discharge, draw_efficiency, draw_loading
from dispatcher.plots.optima import draw_optima

_STYLE = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "grid.color": "0.92",
    "legend.fontsize": "small",
    "legend.frameon": False,
    "text.parse_math": False,  # a cost unit may well be "$/h"
}


def write_sheet(table: Table, loads_mw: Sequence[float], file: BinaryIO, form: str) -> None:
    """Three panels on the plant, and one on the optima of each load."""
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        draw_sheet(table, loads_mw).savefig(file, format=form, dpi=110)


def draw_sheet(table: Table, loads_mw: Sequence[float]) -> Figure:
    plant, columns = table.plant, 2 if len(loads_mw) == 1 else 3
    rows = math.ceil((3 + len(loads_mw)) / columns)
    figure = Figure(figsize=(5.4 * columns, 4.6 * rows), layout="constrained")
    head = "" if plant.head_m is None else f", head {plant.head_m:g} m"
    figure.suptitle(f"{plant.name}: step {plant.step_mw:g} MW{head}", fontweight="bold")
    cells = figure.add_gridspec(rows, columns)
    draw_efficiency(figure.add_subplot(cells[0]), plant)
    draw_discharge(figure.add_subplot(cells[1]), table)
    draw_loading(figure.add_subplot(cells[2]), table)
    for index, load_mw in enumerate(loads_mw):
        draw_optima(figure, cells[3 + index], table, load_mw)
    return figure
