"""dispatcher fit"""

import re
import shlex
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from dispatcher.cli.common import JsonOption, print_json, print_table, progress
from dispatcher.cli.log_options import with_log_options
from dispatcher.errors import InputError
from dispatcher.files import atomic_write
from dispatcher.fit.extension import HEAD_REACH
from dispatcher.fit.plant import BLOCKS, PlantFit, UnitFit, fit_plant
from dispatcher.fit.plant_text import plant_text
from dispatcher.history.options import LogOptions
from dispatcher.history.read import read_log
from dispatcher.plant.file import parse_plant
from dispatcher.tabular.files import naming

_PICTURES = (".png", ".svg", ".pdf")


@with_log_options
def command(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="Each unit's power and discharge.")],
    log_options: LogOptions,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Default: the log's name, as .toml."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option("--plot", metavar="FILE", help="Default: the plant file's name, as .png."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Write a plant file with curves fitted to a plant's own log, and draw the fit."""
    output = output or Path(f"{log.stem or 'plant'}.toml")
    plot = plot or output.parent / f"{output.stem}.png"
    _check_targets(log, output, plot, force)
    with progress("Reading") as report:
        history = read_log(log, (), log_options, report, discharge=True)
    with progress("Fitting") as report, naming(log):
        fit = fit_plant(history, report)
    name = re.sub(r"[^\w.-]+", "-", output.stem)[:100]
    text = plant_text(fit, name, f"{log.name}. {history.notes[0]}")
    parse_plant(tomllib.loads(text), output)
    from dispatcher.fit.figure import draw  # matplotlib is slow to import

    for path, content in {
        plot: draw(fit, log.name, plot.suffix[1:].lower()),
        output: text.encode(),
    }.items():
        with atomic_write(path) as file:
            file.write(content)
    if as_json:
        files = {"plant_file": str(output), "plot": str(plot)}
        print_json(files | {"rows": len(history), **_as_json(fit), "notes": history.notes})
    else:
        print(*history.notes, "", sep="\n")
        _show(fit)
        replay = ["dispatcher", "replay", str(output), str(log)]
        if len(fit.units) < len(history.unit_names):
            replay += ["--unit-columns", ",".join(unit.column for unit in fit.units)]
        flags = ", with the flags that read the log" * (log_options != LogOptions())
        print(f"\nWrote {output} and {plot}. Review both, then try{flags}: {shlex.join(replay)}")


def _check_targets(log: Path, output: Path, plot: Path, force: bool) -> None:
    if plot.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot {plot}: end its name in one of {', '.join(_PICTURES)}")
    if len({path.resolve() for path in (log, output, plot)}) < 3:
        raise InputError("the log, --output and --plot must be three different files")
    for path, flag in ((output, "--output"), (plot, "--plot")):
        if path.exists() and not path.is_file():
            raise InputError(f"{flag} {path} is not a file; name one")
        if path.exists() and not force:
            raise InputError(f"{path} exists; name another with {flag}, or replace it with --force")


def _as_json(fit: PlantFit) -> dict[str, Any]:
    units = {
        unit.id: {
            "column": unit.column,
            "rows": len(unit.samples.power_mw),
            "outliers": unit.outliers,
            "range_mw": unit.surface.range_mw,
            "suggested_zones_mw": unit.zones_mw,
            "held_out": unit.held_out._asdict() if unit.held_out else None,
        }
        for unit in fit.units
    }
    return {
        "head_range_m": fit.head_range_m,
        "held_out_error_percent": fit.mean_error_percent,
        "units": units,
        "warnings": fit.warnings,
    }


def _show(fit: PlantFit) -> None:
    headers = ("unit", "MW seen", "avoided MW", "rows", "outliers", "mean error", "median")
    print_table(headers, map(_row, fit.units), left=3)
    print()
    if fit.mean_error_percent is not None:
        outside = sum(unit.held_out.rows_outside_range for unit in fit.units if unit.held_out)
        print(
            f"Held-out error of discharge: {fit.mean_error_percent:.2f}%, averaged over the units. "
            f"Each of {BLOCKS} blocks of time was predicted by a fit without it, outliers and "
            f"{outside:,} readings beyond that fit's range included."
        )
    if fit.head_range_m:
        seen = "The log shows heads of {:g} to {:g} m.".format(*fit.head_range_m)
        print(f"{seen} The curves reach {HEAD_REACH:.0%} further, by the affinity laws.")
    print(
        "Limits are the outputs seen, not ratings. Avoided ranges are comments in the file, for "
        "you to confirm as zones. The log does not show which units were available."
    )
    for warning in fit.warnings:
        print(f"Warning: {warning}")


def _row(unit: UnitFit) -> list[str]:
    held = unit.held_out
    errors = (held.mean_error_percent, held.median_error_percent) if held else ()
    return [
        unit.id,
        "{:g}-{:g}".format(*unit.surface.range_mw),
        ", ".join(f"{low:g}-{high:g}" for low, high in unit.zones_mw) or "none",
        f"{len(unit.samples.power_mw):,}",
        f"{unit.outliers:,}",
        *([f"{error:.2f}%" for error in errors] or ["-", "-"]),
    ]
