"""A curve table with one point in each row."""

from collections import defaultdict
from dataclasses import replace
from itertools import dropwhile, islice, zip_longest

import numpy as np

from dispatcher.errors import InputError
from dispatcher.plant.curve_files.labels import (
    HEAD_WORDS,
    UNITS,
    Quantity,
    described,
    mentioned,
    quantity_of,
    size_of,
    unit_of,
)
from dispatcher.plant.curve_files.points import Readings, Rows
from dispatcher.plant.curves import MW_PER_M_M3S, Floats
from dispatcher.tabular.cells import Kind, clean, kind_of
from dispatcher.tabular.labels import LENGTH_UNITS, Column, listed, quoted
from dispatcher.tabular.sheet import Sheet
from dispatcher.tabular.table import SAMPLE_ROWS, Table

_PAIR = (Quantity.POWER, Quantity.DISCHARGE)
_GROSS = "gross brute bruta brutto 毛"
_HEADERS = "head them power_mw and discharge_m3s, or one of those and efficiency"


def read_rows(sheet: Sheet, may_guess: bool) -> Readings:
    """With `may_guess`, two columns without known labels may be power and discharge."""
    table = Table(sheet)
    numeric = [column for column in table.columns if column.numeric]
    columns = _labelled(numeric)
    unknown = [column for column in numeric if quantity_of(column) is None]
    lacking = [quantity for quantity in _PAIR if quantity not in columns]
    guessed = {}
    if may_guess and len(numeric) == 2 and len(unknown) == len(lacking):
        guessed = dict(zip(lacking, unknown, strict=True))
    columns = dict(sorted((columns | guessed).items(), key=lambda item: item[1].index))
    if len(columns.keys() - {Quantity.HEAD}) < 2:
        raise InputError(f"cannot tell power and discharge among {listed(numeric)}; {_HEADERS}")

    if Quantity.EFFICIENCY in columns and Quantity.HEAD not in columns:
        _check_no_head(table, unknown)

    units = {q: unit_of(column) or table.stated_unit(UNITS[q]) for q, column in columns.items()}
    values, lines = _values(table, columns)
    for quantity, column in columns.items():
        values[quantity] *= size_of(units[quantity], quantity, column)
    if Quantity.HEAD in values and not _is_head(columns[Quantity.HEAD], values):
        del columns[Quantity.HEAD], values[Quantity.HEAD]
    elif Quantity.HEAD in values:
        values[Quantity.HEAD] = _filled(values[Quantity.HEAD], lines, columns[Quantity.HEAD])
    guess = " and ".join(f"{column} for {quantity}" for quantity, column in guessed.items())
    if guessed and not _like_a_turbine(values, order_known=len(guessed) == 1):
        raise InputError(
            f"its labels do not say which column is which, and taking {guess} gives no "
            f"turbine's curve; {_HEADERS}"
        )
    meaning = ", ".join(f"{c} is {described(q, units[q])}" for q, c in columns.items())
    if unused := [column for column in numeric if column not in columns.values()]:
        meaning += f"; not used: {listed(unused)}"
    return Readings(values, lines, meaning, guess and f"no known label; took {guess}")


def _labelled(numeric: list[Column]) -> dict[Quantity, Column]:
    """The columns that are needed. One with a fitting unit goes before one with only a word."""
    found = defaultdict(list)
    for column in numeric:
        if (quantity := quantity_of(column)) in UNITS:
            found[quantity].append(column)
    for quantity in found.keys() - {Quantity.EFFICIENCY}:
        measured = [column for column in found[quantity] if column.unit in UNITS[quantity]]
        found[quantity] = measured or found[quantity]
    if all(quantity in found for quantity in _PAIR):
        found.pop(Quantity.EFFICIENCY, None)
        # The head then only tells curves apart, and what a plant measures is the gross one.
        heads = [c for c in found.pop(Quantity.HEAD, ()) if c.unit in ("", *LENGTH_UNITS)]
        if heads:
            found[Quantity.HEAD] = [
                max(heads, key=lambda c: (c.mentions(HEAD_WORDS), c.mentions(_GROSS)))
            ]
    for quantity, columns in found.items():
        if len(columns) > 1:
            raise InputError(f"{listed(columns)} could each be the {quantity}; keep one")
    return {quantity: columns[0] for quantity, columns in found.items()}


def _values(table: Table, columns: dict[Quantity, Column]) -> tuple[dict[Quantity, Floats], Rows]:
    points: list[list[float]] = []
    lines = []
    for block in table.blocks():
        numbers = np.column_stack([table.numbers(block, column) for column in columns.values()])
        needed = [quantity is not Quantity.HEAD for quantity in columns]
        for row, (line, point) in enumerate(zip(block.lines, numbers, strict=True)):
            if np.isnan(point[needed]).all():
                continue  # a remark
            for place in np.flatnonzero(np.isnan(point)):
                column = list(columns.values())[place]
                text = clean(block.cells[column.index][row])
                if needed[place] or text:
                    problem = f"{quoted(text)} in {column} is not a number"
                    raise InputError(f"line {line}: {problem}; correct it")
            points.append(point.tolist())
            lines.append(line)
    if not points:
        raise InputError(f"no row has a number in each of {listed(list(columns.values()))}")
    return dict(zip(columns, np.array(points).T, strict=True)), np.array(lines)


def _check_no_head(table: Table, unknown: list[Column]) -> None:
    """The nominal head must not stand in for heads that are there under another name."""
    for column in unknown:
        numbers = table.numbers(table.sample, column)
        if 2 < np.nanmax(numbers) < 2 * np.nanmin(numbers):
            raise InputError(f"{column} may be the head; if so, head it head_m, and else remove it")


def _is_head(column: Column, values: dict[Quantity, Floats]) -> bool:
    """Metres under another name may be a level or a loss. The efficiency that they imply tells."""
    if column.mentions(HEAD_WORDS) or Quantity.EFFICIENCY in values:
        return True
    head_m, flow_m3s = values[Quantity.HEAD], values[Quantity.DISCHARGE]
    ideal_mw = MW_PER_M_M3S * np.nanmax(head_m * flow_m3s, initial=0)
    return bool(0.5 * ideal_mw < values[Quantity.POWER].max() < 1.1 * ideal_mw)


def _filled(heads_m: Floats, lines: Rows, column: Column) -> Floats:
    """A head in a merged cell is written once, at the top of its rows."""
    given = heads_m > 0
    if not given[0] and len(set(heads_m[given])) != 1:
        raise InputError(f"line {lines[0]}: {column} gives no head above 0; correct it")
    return heads_m[np.maximum.accumulate(np.where(given, np.arange(len(given)), given.argmax()))]


def turned(sheet: Sheet) -> Sheet | None:
    """The sheet with its rows as columns, if it has a row for each quantity."""
    rows = [
        list(dropwhile(lambda cell: not clean(cell), cells))
        for _, cells in islice(sheet.rows(None), SAMPLE_ROWS)
        if list(map(kind_of, cells)).count(Kind.NUMBER) > 1
    ]
    if len(rows) < 2 or any(kind_of(cells[0]) is not Kind.TEXT for cells in rows):
        return None
    if len({next(iter(mentioned(clean(cells[0]))), None) for cells in rows} & UNITS.keys()) < 2:
        return None
    columns = list(enumerate(zip_longest(*rows, fillvalue=""), 1))
    return replace(sheet, rows=lambda _: iter(columns))


def _like_a_turbine(values: dict[Quantity, Floats], order_known: bool) -> bool:
    """Discharge grows with power, and efficiency is a hill. Swapped columns make it a valley."""
    power_mw, flow_m3s = (values[quantity] for quantity in _PAIR)
    running = (power_mw > 0) & (flow_m3s > 0)
    power_mw, first = np.unique(power_mw[running], return_index=True)
    flow_m3s = flow_m3s[running][first]
    if len(power_mw) < 2:
        return True  # too few to judge
    no_load_m3s = np.polyfit(power_mw / power_mw[-1], flow_m3s, 1)[1]
    yields = power_mw / flow_m3s
    hill = yields[0] <= 1.001 * yields[1:].max() and min(yields[[0, -1]]) <= 1.02 * yields.min()
    return bool(no_load_m3s < flow_m3s.max() / 2 and (hill or order_known))
