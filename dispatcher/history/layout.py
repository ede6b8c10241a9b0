"""Gives each column of a log its role: the load, a unit, the head or a discharge.

Where two readings are both plausible, it stops and names the flag that chooses between them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from dispatcher.errors import InputError
from dispatcher.history.notes import Notes, counted
from dispatcher.history.options import LogOptions, is_none
from dispatcher.history.power_columns import (
    Columns,
    find_load,
    find_units,
    numbers_in,
    power_candidates,
)
from dispatcher.history.vocabulary import Quantity, quantity_of
from dispatcher.plant.curve_files.labels import FLOW_WORDS, POWER_WORDS
from dispatcher.tabular.labels import Column, find_column, fold, listed

_NAME_THEM = "; name the units with --unit-columns A,B,... or the total with --load-column"


@dataclass(frozen=True)
class Request:
    """What the caller wants of a log."""

    unit_ids: Sequence[str]
    options: LogOptions
    discharge: bool = False
    plant_name: str = ""
    max_rows: int | None = None


@dataclass(frozen=True)
class Layout:
    load: Column | None
    units: Columns  # in the plant's order
    heads: Columns = ()  # the head, or the upper and the lower level
    discharges: Columns = ()  # in the order of `units`
    load_guessed: bool = False
    # What the titles give, for headers that give none.
    power_unit: str = ""
    head_unit: str = ""
    flow_unit: str = ""

    @property
    def columns(self) -> list[Column]:
        return [*filter(None, [self.load]), *self.units, *self.heads, *self.discharges]


def find_layout(columns: Columns, request: Request, notes: Notes) -> Layout:
    options = request.options
    load = _named(columns, [options.load_column] if options.load_column else (), "--load-column")
    units = _named(columns, options.unit_columns, "--unit-columns")
    heads = _named(columns, options.head_columns, "--head-column")
    flows = _named(columns, options.discharge_columns, "--discharge-columns")
    free = [column for column in columns if column not in load + units + heads + flows]
    if units and request.unit_ids and len(units) != len(request.unit_ids):
        raise InputError(
            f"--unit-columns names {counted(len(units), 'column')}, but the plant has "
            f"{counted(len(request.unit_ids), 'unit')}: {listed(request.unit_ids)}"
        )
    doubt = ""
    powers = power_candidates(free)
    if not options.unit_columns:
        units, doubt = find_units(powers, request.unit_ids)
    if not options.load_column and not (request.discharge and units):
        rest = [column for column in powers if column not in units]
        load = find_load(rest, free, bool(units or doubt), request.plant_name)
    if not load and not units:
        raise InputError(doubt + _NAME_THEM if doubt else _no_power(columns))
    if doubt and not request.discharge:
        notes.add(f"Units are not read: {doubt}; --unit-columns names them.")
    if not options.head_columns:
        heads = _find_heads(free, request, notes)
    if request.discharge:
        if not units and (doubt or load[0].mentions("total tot sum plant station 全厂 总")):
            raise InputError(f"{doubt or 'only a total was found'}; name --unit-columns A,B,...")
        units, load = units or load, []
        flows = _find_flows(free, units, flows)
    layout = Layout(
        next(iter(load), None), units, heads, flows * request.discharge, not options.load_column
    )
    _check(layout)
    return layout


def _no_power(columns: Columns) -> str:
    if not columns:
        return "it has times and nothing else; export the log with its power"
    if any(quantity_of(column) in (Quantity.POWER, Quantity.ENERGY) for column in columns):
        return f"cannot tell which of {listed(columns, 30)} hold the plant's power{_NAME_THEM}"
    return (
        f"found no power: none of {listed(columns, 30)} is labelled as power or energy. Export "
        f"the log with its power or, if it is there under another name, {_NAME_THEM[2:]}"
    )


def _named(columns: Columns, names: Sequence[str], flag: str) -> list[Column]:
    return [] if is_none(names) else [find_column(columns, name, flag) for name in names]


def _check(layout: Layout) -> None:
    if len(layout.heads) > 2:
        raise InputError("--head-column takes the head, or the upper and the lower water level")
    used = layout.columns[1:] if layout.units == [layout.load] else layout.columns
    for column in used:
        if used.count(column) > 1:
            raise InputError(f"{column} is named twice; give each column one role")


def _find_heads(columns: Columns, request: Request, notes: Notes) -> list[Column]:
    heads, upper, lower = (
        [column for column in columns if column.numeric and quantity_of(column) is quantity]
        for quantity in (Quantity.HEAD, Quantity.UPPER, Quantity.LOWER)
    )
    if len(heads) == 1:
        return heads
    if not heads and len(upper) == len(lower) == 1:
        return upper + lower
    if heads or (upper and lower):
        problem = f"{listed(heads or upper + lower)} could give the head; choose with --head-column"
        if request.discharge:
            raise InputError(problem)
        notes.add(f"The head is not read: {problem}.")
    return []


def _find_flows(columns: Columns, units: Columns, named: list[Column]) -> list[Column]:
    if named and len(named) != len(units):
        raise InputError(f"--discharge-columns needs one column for each of {listed(units)}")
    flows = [column for column in columns if quantity_of(column) is Quantity.DISCHARGE]
    if named or len(flows) == len(units) == 1:
        return named or flows
    found = []
    for unit in units:
        same = [flow for flow in flows if _stem(flow) == _stem(unit)]
        numbered = [flow for flow in flows if numbers_in(flow) == numbers_in(unit) != []]
        if len(same or numbered) != 1:
            raise InputError(
                f"found no single discharge for {unit} among {listed(columns, 30)}; "
                "name one for each unit with --discharge-columns A,B,..."
            )
        found += same or numbered
    return found


def _stem(column: Column) -> list[str]:
    quantities = fold(f"{POWER_WORDS} {FLOW_WORDS} active turbine").split()
    return [word for word in column.words if word not in quantities]
