"""Writes a fit as a commented plant file."""

import json
import math
import textwrap
from itertools import compress

from dispatcher.fit.extension import HEAD_REACH
from dispatcher.fit.plant import PlantFit, UnitFit

_CAUTION = (
    "A log shows where units ran, not where they may run, nor which were available. Before "
    "going to auto, check each unit's limits against its nameplate, and set its zones and its "
    'ramp rate. Points marked "unseen" have few or no rows around them: they follow from '
    "neighbouring powers and heads, and from the physics of turbines."
)


def plant_text(fit: PlantFit, name: str, source: str) -> str:
    lines = [
        *_comment(f"Fitted by `dispatcher fit` to {source}"),
        *_comment(_CAUTION),
        *(line for warning in fit.warnings for line in _comment(f"Note: {warning}")),
        "format_version = 1",
        "",
        "[plant]",
        f"name = {_string(name)}",
        f"step_mw = {fit.step_mw}",
        "",
        "[control]",
        'mode = "advisory"  # decisions are published, and no unit is commanded',
        "settle_s = 600  # a stream of small load changes keeps the units in their bands",
        "on_change_timeout_s = 75  # for PLCs that report only on change, and once a minute",
        *_head(fit),
    ]
    for unit in fit.units:
        lines += _unit(unit)
    for unit in fit.units:
        lines += _curves(unit)
    return "\n".join(lines) + "\n"


def _head(fit: PlantFit) -> list[str]:
    if fit.head_m is None:
        return []
    if fit.head_range_m is None:
        return ["", f"# The head stayed near {fit.head_m:.4g} m, so the curves hold only there."]
    low_m, high_m = fit.head_range_m
    wanted_m = min(fit.head_m / 100, (high_m - low_m) / 4)
    decade_m = 10.0 ** math.floor(math.log10(wanted_m))
    step_m = max(factor * decade_m for factor in (1, 2, 5) if factor * decade_m <= wanted_m * 1.001)
    return [
        "",
        f"[head]  # the log shows {low_m:g} to {high_m:g} m; curves reach {HEAD_REACH:.0%} further",
        f"nominal_m = {min(max(round(fit.head_m, 2), low_m), high_m)}  # the log's median",
        f"step_m = {max(step_m, 0.001):g}",
    ]


def _unit(unit: UnitFit) -> list[str]:
    surface = unit.surface
    most_mw = [points[-1][0] for points in surface.curves]
    lines = [
        "",
        "[[units]]",
        f"id = {_string(unit.id)}",
        f"curve = {_string(unit.id)}",
        f"min_mw = {surface.range_mw[0]}  # the least seen",
    ]
    if len(set(most_mw)) == 1:
        lines.append(f"max_mw = {most_mw[0]}  # the most seen")
    else:
        pairs = zip(surface.heads_m, most_mw, strict=True)
        lines.append("heads = [  # the most seen near each head, or below it")
        lines += [f"  {{ head_m = {head_m}, max_mw = {mw} }}," for head_m, mw in pairs]
        lines.append("]")
    if unit.zones_mw:
        lines.append("# The unit was seldom left in these ranges. Confirm which are zones:")
        lines.append(f"# zones_mw = {json.dumps(unit.zones_mw)}")
    else:
        lines.append("# The log shows no avoided range, which does not prove that it has no zone.")
    return lines


def _curves(unit: UnitFit) -> list[str]:
    surface, table = unit.surface, f"curves.{_string(unit.id)}"
    basis = f"From {len(unit.samples.power_mw):,} rows of {_string(unit.column)}."
    if unit.held_out:
        basis += f" Mean error on held-out rows: {unit.held_out.mean_error_percent:.2f}%."
    lines = ["", *_comment(basis), f"[{table}]"]
    seen = {
        (head_m, point)
        for head_m, points, marks in zip(surface.heads_m, surface.curves, surface.seen, strict=True)
        for point in compress(points, marks)
    }
    for head_m, points in surface.extended.items():
        if len(surface.heads_m) > 1:
            lines += ["", f"[[{table}.heads]]", f"head_m = {head_m}"]
        lines.append("points = [  # [MW, m3/s]")
        for mw, m3s in points:
            lines.append(f"  [{mw}, {m3s}]," + "  # unseen" * ((head_m, (mw, m3s)) not in seen))
        lines.append("]")
    return lines


def _string(text: str) -> str:
    return json.dumps(_printable(text), ensure_ascii=False)


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(_printable(text), 98)]


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
