"""dispatcher plot"""

from pathlib import Path
from typing import Annotated

import typer

from dispatcher.cli.common import HeadOption, JsonOption, PlantArgument, StepOption, print_json
from dispatcher.cli.study import table_of
from dispatcher.errors import InputError
from dispatcher.files import atomic_write
from dispatcher.plant.file import read_plant_file

_FORMATS = ("png", "svg", "pdf")
_MOST_LOADS = 12


def command(
    path: PlantArgument,
    loads_mw: Annotated[
        list[float] | None,
        typer.Option("--load", metavar="MW", help="Also draw this load's optima. May be repeated."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .png, .svg or .pdf. Default: <plant name>.png."),
    ] = None,
    step_mw: StepOption = None,
    head_m: HeadOption = None,
    as_json: JsonOption = False,
) -> None:
    """Draw unit efficiency, the least discharge, unit loading and solution spaces."""
    plant_file = read_plant_file(path)
    plant = plant_file.plant(head_m, step_mw=step_mw)
    out, loads_mw = out or Path(f"{plant.name}.png"), loads_mw or []
    form = out.suffix.lower().removeprefix(".")
    if form not in _FORMATS or out.is_dir():
        raise InputError(f"--out {out}: name a file that ends in .png, .svg or .pdf")
    if len(loads_mw) > _MOST_LOADS:
        raise InputError(f"one sheet holds {_MOST_LOADS} loads at most; give --load less often")
    table = table_of(plant_file, plant)
    for load_mw in loads_mw:
        table.totals.require(load_mw)

    from dispatcher.plots.sheet import write_sheet

    try:
        with atomic_write(out) as file:
            write_sheet(table, loads_mw, file, form)
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}; choose another file with --out") from None
    if as_json:
        print_json({"path": str(out)})
    else:
        hint = "" if loads_mw else " Add --load MW to see the solution spaces of a load."
        print(f"Wrote {out}.{hint}")
