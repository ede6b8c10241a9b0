"""Draws each unit's rows against its fitted curves."""

import io
import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from dispatcher.fit.plant import PlantFit, UnitFit

_DOTS = 4000


def draw(fit: PlantFit, title: str, kind: str) -> bytes:
    """The picture, as a file of this kind: png, svg or pdf."""
    figure = Figure(figsize=(13, 1.2 + 2.5 * len(fit.units)), layout="constrained")
    grid = figure.subplots(len(fit.units), 3, squeeze=False)
    colours = ScalarMappable(Normalize(*(fit.head_range_m or (0, 1e9))), "viridis")
    for unit, row in zip(fit.units, grid, strict=True):
        _draw_unit(unit, row, colours)
    if fit.head_range_m:
        figure.colorbar(colours, ax=grid, label="head (m)", aspect=15 + 10 * len(fit.units))
    key = "Dots: rows. Crosses: outliers. Lines: the fit, dotted where unseen. Grey: avoided."
    figure.suptitle(f"{title}\n{key}", parse_math=False)
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=kind, dpi=100)
    return file.getvalue()


def _draw_unit(unit: UnitFit, row: list[Axes], colours: ScalarMappable) -> None:
    curves, errors, spread = row
    surface, rows = unit.surface, unit.samples.thinned(_DOTS)
    outliers = surface.outliers(rows)
    percent = 100 * (rows.flow_m3s / surface.predict(rows.power_mw, rows.head_m) - 1)
    limit = 200 * surface.scatter
    flows_m3s = [m3s for points in surface.curves for _, m3s in points]
    panels = (
        (curves, rows.flow_m3s, _widened(min(flows_m3s), max(flows_m3s))),
        (errors, percent, (-limit, limit)),
    )
    span_mw = _widened(*surface.range_mw)
    for axes, values, span in panels:
        shades = colours.to_rgba(rows.head_m[~outliers])
        axes.scatter(rows.power_mw[~outliers], values[~outliers], s=5, c=shades, alpha=0.5, lw=0)
        # Outliers off the scale are drawn at its edge.
        wild = np.clip(rows.power_mw[outliers], *span_mw), np.clip(values[outliers], *span)
        axes.scatter(*wild, s=14, c="tab:red", marker="x", lw=0.7, clip_on=False)
        axes.set_ylim(span)
    for head_m, points, seen in zip(surface.heads_m, surface.curves, surface.seen, strict=True):
        power_mw, flow_m3s = np.array(points).T
        shade = colours.to_rgba(np.array([head_m]))[0]
        curves.plot(power_mw, flow_m3s, ":", color=shade, lw=1)
        curves.plot(power_mw, np.where(seen, flow_m3s, np.nan), color=shade, lw=1)
    errors.axhline(0, color="black", lw=0.6)
    spread.hist(unit.samples.power_mw, 70, range=span_mw, color="0.35", log=True)
    held = f": {unit.held_out.mean_error_percent:.2f}% held-out error" if unit.held_out else ""
    curves.set_title(unit.id + held, loc="left", parse_math=False)
    for axes, label in zip(row, ("discharge (m³/s)", "row above fit (%)", "rows"), strict=True):
        axes.set(xlim=span_mw, xlabel="power (MW)", ylabel=label)
        for zone_mw in unit.zones_mw:
            axes.axvspan(*zone_mw, color="0.9", zorder=0)


def _widened(low: float, high: float) -> tuple[float, float]:
    return low - 0.05 * (high - low), high + 0.05 * (high - low)
