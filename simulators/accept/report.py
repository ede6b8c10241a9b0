"""One HTML file that draws every response, and needs nothing else."""

import base64
import io
from collections.abc import Mapping
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

import jinja2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dispatcher.files import atomic_write
from simulators.accept import summary
from simulators.accept.bench import Trace
from simulators.accept.judge import Outcome
from simulators.accept.measures import Runs
from simulators.accept.scenarios import Scenarios

CLOSE_UP_MIN = 10
LEGEND_UNITS = 8


def write_report(path: Path, scenarios: Scenarios, outcomes: Mapping[str, Outcome]) -> None:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = files("simulators.accept").joinpath("report.html").read_text("utf-8")
    page = environment.from_string(template).render(
        plant_name=scenarios.file.settings.plant.name,
        introduction=summary.introduction(scenarios),
        summary=summary,
        outcomes=outcomes,
        draw=_draw,
        version=version("hydro-dispatcher"),
    )
    with atomic_write(path) as out:
        out.write(page.encode(errors="replace"))


def _draw(runs: Runs) -> str:
    """A PNG in base 64: the totals above, and each program's units below."""
    figure = Figure(figsize=(11, 5.2), dpi=110)
    figure.subplots_adjust(0.06, 0.09, 0.99, 0.95, wspace=0.14, hspace=0.32)
    (close_up, whole), (ours, theirs) = figure.subplots(2, 2)
    time_min = runs.plc.time_s / 60
    first = time_min <= min(CLOSE_UP_MIN, time_min[-1] / 2)
    close_up.plot(time_min[first], runs.plc.request_mw[first], "k", lw=1, label="request")
    whole.axhline(0, color="k", lw=1)
    for label, color, trace in (
        ("PLC", "#d9822b", runs.plc),
        ("governors alone", "#8a949c", runs.governors),
        ("dispatcher", "#1a5a8f", runs.dispatcher),
    ):
        if trace is not None:
            close_up.plot(time_min[first], trace.total_mw[first], color, lw=1.3, label=label)
            whole.plot(time_min, trace.error_mw, color, lw=0.9)
    close_up.legend(fontsize=8)
    theirs.sharey(ours)
    _draw_units(ours, runs.dispatcher)
    _draw_units(theirs, runs.plc)
    titles = ("Total at first", "Total less request", "Units under the dispatcher", "Under the PLC")
    for axes, title in zip(figure.axes, titles, strict=True):
        axes.set_title(f"{title}, MW", loc="left", fontsize=10)
        axes.tick_params(labelsize=8)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.margins(x=0)
        axes.grid(color="#e6e9eb")
    for axes in (ours, theirs):
        axes.set_xlabel("minutes", fontsize=9)
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return base64.b64encode(image.getvalue()).decode()


def _draw_units(axes: Axes, trace: Trace) -> None:
    """Where a unit is inside one of its zones, its line is backed in red."""
    units = trace.setup.file.plant().units
    for unit, power_mw in zip(units, trace.outputs_mw.T, strict=True):
        for low_mw, high_mw in unit.zones_mw:
            inside_mw = np.where((low_mw < power_mw) & (power_mw < high_mw), power_mw, np.nan)
            axes.plot(trace.time_s / 60, inside_mw, color="#c22a1c", lw=5, alpha=0.3)
        axes.plot(trace.time_s / 60, power_mw, lw=1, label=f" {unit.id}".replace("$", r"\$"))
    if len(units) <= LEGEND_UNITS:
        axes.legend(fontsize=8, ncols=4, columnspacing=1, handlelength=1)
