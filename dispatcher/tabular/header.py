"""Finds where the data begin in a sheet, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from dispatcher.errors import InputError
from dispatcher.tabular.cells import Kind, Row, clean, kind_of
from dispatcher.tabular.labels import known_unit, split_header

_FORMAT = re.compile(r"[(\[].*[)\]]|-+|[ymdhs:/. -]{5,}|utc|local|units?", re.IGNORECASE)


class Header(NamedTuple):
    names: list[str]  # empty if the table has none
    units: list[str]
    titles: list[str]  # the text of the rows above it
    line: int  # of the names
    start: int  # the index of the first row of data


def find_header(rows: Sequence[Row]) -> Header:
    """`rows` are the first rows of a sheet, without empty ones."""
    kinds = [[kind_of(cell) for cell in cells] for _, cells in rows]
    start, used = _first_data(kinds)
    above = [(line, [clean(cell) for cell in cells]) for line, cells in rows[:start]]
    # Rules and remarks may stand between the header and the data.
    spanning = [index for index, (_, cells) in enumerate(above) if _spans(cells, used)]
    if not spanning:
        return Header([], [], [" ".join(cells) for _, cells in above], 0, start)
    start = spanning[-1] + 1
    del above[start:]
    width = max(len(cells) for _, cells in above[-2:] if _spans(cells, used))
    line, names = above.pop()
    names, units = _padded(names, width), [""] * width
    if _is_unit_row(names) and above and _spans(above[-1][1], used):
        units = [known_unit(text) for text in names]
        line, names = above.pop()
        names = _padded(names, width)
    units = [unit or split_header(name)[1] for name, unit in zip(names, units, strict=True)]
    if above and above[-1][0] == line - 1:
        names, units = _with_groups(_padded(above[-1][1], width), names, units, used)
    return Header(names, units, [" ".join(cells) for _, cells in above], line, start)


def _first_data(kinds: list[list[Kind]]) -> tuple[int, list[int]]:
    """The first row shaped like most of the data, and the columns that those fill."""
    values = (Kind.NUMBER, Kind.TIME)
    shapes = [tuple((i, kind) for i, kind in enumerate(row) if kind in values) for row in kinds]
    counts = Counter(shapes)
    usual = max(counts, key=lambda shape: counts[shape] * len(shape) ** 2, default=())
    if not usual:
        raise InputError("it has no rows of numbers")
    key = next((entry for entry in usual if entry[1] is Kind.TIME), usual[0])
    start = next(
        index
        for index, shape in enumerate(shapes)
        if key in shape and len(set(shape) & set(usual)) >= min(2, len(usual))
    )
    while start and key in shapes[start - 1]:
        start -= 1
    return start, [index for index, _ in usual]


def _spans(cells: list[str], used: list[int]) -> bool:
    """Whether a row has words over enough of the data to be a header."""
    named = [i for i, cell in enumerate(cells) if re.search(r"[\w%]", cell)]
    numbers = [cells[i] for i in used if i in named and kind_of(cells[i]) is Kind.NUMBER]
    # Numbers are data, unless they count the columns.
    counting = len(numbers) > 1 and numbers == [str(n + 1) for n in range(len(numbers))]
    if numbers and len(numbers) >= len(used) - 1 and not counting:
        return False
    if len(used) == 1:
        return used[0] in named
    wordy = len(named) >= 2 or (bool(named) and named[0] > used[0])
    return wordy and 2 * len(set(named) & set(used)) >= len(used) - 1


def _is_unit_row(cells: list[str]) -> bool:
    texts = [cell for cell in cells if cell]
    return all(known_unit(text) or _FORMAT.fullmatch(text) for text in texts)


def _with_groups(
    groups: list[str], names: list[str], units: list[str], used: list[int]
) -> tuple[list[str], list[str]]:
    """Take from the row above what the names lack. A merged cell spans those to its right."""
    if not any(groups[1:]):
        return names, units
    counts = Counter(names)
    names, units, group = list(names), list(units), ""
    for index, name in enumerate(names):
        group = groups[index] or (group if name else "")
        if not name or counts[name] > 1 or not split_header(name)[0]:
            names[index] = f"{group} {name}".strip()
        if index in used and kind_of(group) is not Kind.NUMBER:
            units[index] = units[index] or split_header(group)[1]
    return names, units


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]
