"""dispatcher solutions"""

import sys
from collections.abc import Iterator
from itertools import islice
from typing import Annotated, Any, TypeVar

import typer

from dispatcher.cli.common import (
    HeadOption,
    JsonOption,
    PlantArgument,
    StepOption,
    print_json,
    print_table,
    progress,
)
from dispatcher.cli.study import (
    DischargeOption,
    LoadOption,
    counted,
    interval,
    number,
    require_one_goal,
    table_of,
)
from dispatcher.errors import InputError
from dispatcher.optimize.counting import TooManyToCount, count_optima
from dispatcher.optimize.listing import list_optima
from dispatcher.optimize.spaces import knots_on_grid, solution_spaces
from dispatcher.optimize.table import Table
from dispatcher.plant.file import read_plant_file

Item = TypeVar("Item")

_TABLE_LIMIT = 100
_JSON_LIMIT = 10_000
_MAX_LIMIT = 5_000_000


def command(
    path: PlantArgument,
    load_mw: LoadOption = None,
    discharge_m3s: DischargeOption = None,
    within_m3s: Annotated[
        float,
        typer.Option("--within", metavar="M3S", help="Also take splits this near the optimum."),
    ] = 0.0,
    limit: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            max=_MAX_LIMIT,
            help=f"List at most this many. Default: {_TABLE_LIMIT}, or {_JSON_LIMIT} as JSON.",
        ),
    ] = None,
    spaces: Annotated[
        bool, typer.Option("--spaces", help="Give the optima as continuous ranges per unit.")
    ] = False,
    step_mw: StepOption = None,
    head_m: HeadOption = None,
    as_json: JsonOption = False,
) -> None:
    """Count and list all the optimal splits of a load."""
    goal = require_one_goal(load_mw, discharge_m3s)
    if within_m3s and (spaces or load_mw is None):
        raise InputError("--within goes with --load, and not with --spaces or --discharge")
    plant_file = read_plant_file(path)
    table = table_of(plant_file, plant_file.plant(head_m, step_mw=step_mw))
    if load_mw is None:
        # The dual's ties are all the splits that give this power without exceeding the discharge.
        load_mw = table.most_power_mw(goal)
        within_m3s = 0.0 if spaces else max(goal - table.optimal_discharge_m3s(load_mw), 0.0)
    if limit is None:
        limit = _JSON_LIMIT if as_json else _TABLE_LIMIT

    found = _find(table, load_mw, within_m3s, limit, spaces)
    if as_json:
        print_json(found)
    else:
        _print_summary(table, found)
        (_print_spaces if spaces else _print_splits)(table, found)
    splits_shown = as_json or not spaces
    if found.get("spaces_truncated") or (splits_shown and found["truncated"]):
        note = f"The list is cut at {limit:,}; raise --limit for more."
        print(note, file=sys.stderr if as_json else sys.stdout)


def _find(
    table: Table, load_mw: float, within_m3s: float, limit: int, spaces: bool
) -> dict[str, Any]:
    boxes, boxes_cut = _take(solution_spaces(table, load_mw), limit) if spaces else ([], False)
    splits, cut = _take(list_optima(table, load_mw, within_m3s), limit)
    count, labelled = _counts(table, load_mw, within_m3s, None if cut else len(splits))
    found = {
        "load_mw": table.nearest_mw(load_mw),
        "step_mw": table.plant.step_mw,
        "units": table.plant.unit_ids,
        "discharge_m3s": table.optimal_discharge_m3s(load_mw),
        "within_m3s": round(within_m3s, 8),
        "count": count,
        "labelled_count": labelled,
        "truncated": cut,
        "solutions": [split.targets_mw for split in splits],
        "discharges_m3s": [split.discharge_m3s for split in splits],
    }
    if spaces:
        found["spaces_truncated"] = boxes_cut
        found["spaces"] = [
            {"kind": box.kind, "dimension": box.dimension, "ranges_mw": box.ranges_mw}
            for box in sorted(boxes, key=lambda box: -box.dimension)
        ]
    return found


def _take(items: Iterator[Item], limit: int) -> tuple[list[Item], bool]:
    taken = list(islice(items, limit + 1))
    return taken[:limit], len(taken) > limit


def _counts(
    table: Table, load_mw: float, within_m3s: float, count: int | None
) -> tuple[int | None, int | None]:
    """The sorted count, unless known, and the labelled one. The easier is tried first."""
    labelled = None
    try:
        with progress("counting") as report:
            labelled = count_optima(table, load_mw, within_m3s, labelled=True, progress=report)
            count = count or count_optima(table, load_mw, within_m3s, progress=report)
    except TooManyToCount as error:
        print(f"note: {error}", file=sys.stderr)
    return count, labelled


def _print_summary(table: Table, found: dict[str, Any]) -> None:
    unit, count, labelled = table.plant.cost_unit, found["count"], found["labelled_count"]
    print(
        f"{number(found['load_mw'])} MW needs {number(found['discharge_m3s'], 4)} {unit} "
        f"at a step of {number(found['step_mw'])} MW."
    )
    if count is not None:
        near = f"within {number(found['within_m3s'])} {unit} of" if found["within_m3s"] else "with"
        swaps = "" if labelled in (count, None) else f"; {labelled:,} if identical units swap"
        print(f"{counted(count, 'split')} {near} that{swaps}.")


def _print_splits(table: Table, found: dict[str, Any]) -> None:
    pairs = zip(found["solutions"], found["discharges_m3s"], strict=True)
    rows = [[*map(number, split), number(flow)] for split, flow in pairs]
    if rows:
        print()
        print_table([*found["units"], table.plant.cost_unit], rows, left=0)


def _print_spaces(table: Table, found: dict[str, Any]) -> None:
    rows = [[box["kind"], *(interval(*r) for r in box["ranges_mw"])] for box in found["spaces"]]
    print()
    print_table(["space", *found["units"]], rows)
    print(f"\nEvery split of {number(found['load_mw'])} MW within a row's ranges is optimal.")
    if not knots_on_grid(table.plant):
        print("Some bends or limits lie off the grid, so the ends hold to within one step.")
