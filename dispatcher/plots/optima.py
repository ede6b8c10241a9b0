"""A panel on the optima of one load, in as many dimensions as there are units that vary."""

from collections.abc import Sequence
from itertools import islice, product
from textwrap import shorten
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from mpl_toolkits.mplot3d.art3d import Poly3DCollection  # type: ignore[import-untyped]

from dispatcher.optimize.listing import list_optima
from dispatcher.optimize.pieces import bends_mw
from dispatcher.optimize.spaces import Space, solution_spaces
from dispatcher.optimize.table import Table
from dispatcher.plant.curves import Floats

_MOST_SPACES = 40


def draw_optima(figure: Figure, cell: SubplotSpec, table: Table, load_mw: float) -> None:
    plant, total_mw = table.plant, table.nearest_mw(load_mw)
    if all(bends_mw(unit) is not None for unit in plant.units):
        found = solution_spaces(table, load_mw)
    else:
        found = (Space(tuple((x, x) for x in c.targets_mw)) for c in list_optima(table, load_mw))
    spaces = list(islice(found, _MOST_SPACES + 1))
    boxes = np.array([space.ranges_mw for space in spaces[:_MOST_SPACES]])
    varying = np.flatnonzero(np.ptp(boxes, axis=(0, 2)) > 0)
    names = [f"{plant.unit_ids[position]}, MW" for position in varying]
    if len(varying) in (2, 3):
        axes = figure.add_subplot(cell, projection="3d" if len(varying) == 3 else None)
        rest_mw = total_mw - np.delete(boxes[0, :, 0], varying).sum()
        _draw_shapes(axes, [_corners(box[varying], rest_mw) for box in boxes])
        axes.set(**dict(zip(("xlabel", "ylabel", "zlabel"), names, strict=False)))
        fixed = [
            f"{plant.unit_ids[k]} at {boxes[0, k, 0]:g} MW"
            for k in np.setdiff1d(np.flatnonzero(boxes[0, :, 0]), varying)
        ]
        note = f"\nwith {shorten(', '.join(fixed), 50)}" if fixed else ""
    else:
        axes, note = figure.add_subplot(cell), ""
        _draw_ranges(axes, boxes, plant.unit_ids)
    axes.set_title(f"Optima of {total_mw:g} MW: {_census(spaces)}{note}", loc="left")


def _corners(box: Floats, total_mw: float) -> Floats:
    """Where the edges of a box meet the total, in order around the shape."""
    corners = set()
    for free in range(len(box)):
        for fixed in product(*np.delete(box, free, axis=0)):
            output_mw = round(total_mw - sum(fixed), 6)
            if box[free, 0] - 1e-6 <= output_mw <= box[free, 1] + 1e-6:
                corners.add(tuple(np.insert(fixed, free, output_mw).round(6)))
    points = np.array(sorted(corners))
    offsets = points - points.mean(axis=0)
    return points[np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]))]


def _draw_shapes(axes: Any, shapes: Sequence[Floats]) -> None:
    for index, points in enumerate(shapes):
        color = f"C{index}"
        axes.plot(*np.vstack((points, points[:1])).T, color=color, marker="o", markersize=4)
        if len(points) > 2:
            axes.add_collection3d(Poly3DCollection([points], facecolor=color, alpha=0.5))
    if shapes[0].shape[1] == 3:
        axes.locator_params(nbins=4)
        axes.view_init(elev=22, azim=35)
        axes.set_box_aspect(None, zoom=0.9)


def _draw_ranges(axes: Axes, boxes: Floats, unit_ids: Sequence[str]) -> None:
    """Each space in a colour of its own: its range for every unit, joined by a faint line."""
    for index, box in enumerate(boxes):
        color = f"C{index}"
        places = np.arange(len(unit_ids)) + 0.6 * ((index + 0.5) / len(boxes) - 0.5)
        axes.plot(places, box.mean(axis=1), color=color, linewidth=0.6, alpha=0.6)
        axes.vlines(places, box[:, 0], box[:, 1], color=color, linewidth=3)
        fixed = box[:, 0] == box[:, 1]
        axes.plot(places[fixed], box[fixed, 0], "o", color=color, markersize=4)
    axes.set_xticks(range(len(unit_ids)), unit_ids, rotation=90 if len(unit_ids) > 8 else 0)
    axes.set_ylabel("unit output, MW")


def _census(spaces: Sequence[Space]) -> str:
    if len(spaces) > _MOST_SPACES:
        return f"the first {_MOST_SPACES} spaces"
    kinds = [space.kind for space in sorted(spaces, key=lambda space: -space.dimension)]
    counts = {kind: kinds.count(kind) for kind in kinds}
    return ", ".join(f"{count} {kind}{'s' * (count > 1)}" for kind, count in counts.items())
