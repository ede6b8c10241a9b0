"""What the commands that study a plant's optima share."""

from collections.abc import Iterable
from typing import Annotated

import typer

from dispatcher.cli.common import progress
from dispatcher.errors import InputError
from dispatcher.optimize.store import has_tables, load_or_sweep
from dispatcher.optimize.sweep import sweep
from dispatcher.optimize.table import Table
from dispatcher.plant.curves import Interval
from dispatcher.plant.file import PlantFile
from dispatcher.plant.model import Plant

LoadOption = Annotated[float | None, typer.Option("--load", metavar="MW", help="The plant's load.")]
DischargeOption = Annotated[
    float | None,
    typer.Option(
        "--discharge", metavar="M3S", help="In place of --load: the most power for this discharge."
    ),
]


def table_of(plant_file: PlantFile, plant: Plant) -> Table:
    """The plant's table. Stored ones are used and kept sound, but no store is begun."""
    folder = plant_file.settings.storage.dir
    with progress("sweeping") as report:
        return load_or_sweep(plant, folder, report) if has_tables(folder) else sweep(plant, report)


def require_one_goal(load_mw: float | None, discharge_m3s: float | None) -> float:
    """The one of the two that was given."""
    given = [goal for goal in (load_mw, discharge_m3s) if goal is not None]
    if len(given) != 1:
        raise InputError("give either --load MW or --discharge M3S")
    if not 0 <= given[0] < float("inf"):
        flag = "--discharge" if load_mw is None else "--load"
        raise InputError(f"{flag} must be a number from 0 up, not {given[0]:g}")
    return given[0]


def number(value: float, decimals: int = 6) -> str:
    return f"{round(value, decimals) + 0.0:.15g}"


def interval(low: float, high: float) -> str:
    return number(low) if low == high else f"{number(low)} to {number(high)}"


def intervals(ranges: Iterable[Interval], most: int = 12) -> str:
    texts = [interval(*pair) for pair in ranges]
    if len(texts) > most:
        texts[most - 1 : -1] = [f"... ({len(texts) - most:,} more)"]
    return ", ".join(texts)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
