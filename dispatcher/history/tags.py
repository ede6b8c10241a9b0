"""Long logs, where each row is one reading of one tag."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from dispatcher.errors import InputError
from dispatcher.history import vocabulary
from dispatcher.history.options import is_none
from dispatcher.history.readings import Readings, check_size
from dispatcher.history.vocabulary import Quantity
from dispatcher.tabular.cells import Cell, clean
from dispatcher.tabular.labels import Column, find_column, known_unit, split_header
from dispatcher.tabular.table import Block, Table

MAX_TAGS = 5000

_SCAN_S = 1.0
_NAMING = "name id no number index var"


@dataclass
class Tags:
    """Numbers the tags of a long log as they appear."""

    column: Column
    values: Sequence[Column]
    measure: Column | None  # where each row gives its unit of measure
    codes: dict[tuple[str, str], int] = field(default_factory=dict)
    _known: dict[tuple[Cell, Cell], int] = field(default_factory=dict)  # the same, as written

    def read(self, block: Block) -> NDArray[np.int32]:
        tags = block.cells[self.column.index]
        units = block.cells[self.measure.index] if self.measure else [""] * len(tags)
        pairs = list(zip(tags, units, strict=True))
        for pair in dict.fromkeys(pairs):
            if pair not in self._known:
                self._known[pair] = self._code(*pair)
            if len(self.codes) > MAX_TAGS:
                problem = f"{self.column} holds over {MAX_TAGS:,} tags"
                raise InputError(f"{problem}; export fewer, or name another with --tag-column")
        return np.fromiter(map(self._known.__getitem__, pairs), np.int32, len(pairs))

    def _code(self, tag: Cell, unit: Cell) -> int:
        name, measure = clean(tag), known_unit(clean(unit))
        # A bad reading often comes without its unit.
        for key in [key for key in self.codes if key[0] == name and not (key[1] and measure)][:1]:
            self.codes[name, key[1] or measure] = self.codes.pop(key)
            return self.codes[name, key[1] or measure]
        return self.codes.setdefault((name, measure), len(self.codes))

    def columns(self, codes: Sequence[int]) -> dict[Column, tuple[int, Column]]:
        """The columns of the same log in wide form, each with its tag and its source."""
        names = {code: key for key, code in self.codes.items()}
        wide: dict[Column, tuple[int, Column]] = {}
        for code in codes:
            tag, measure = names[code]
            tag = f"{self.column.header} {tag}".strip() if tag.isdecimal() else tag
            for source in self.values:
                header = tag if len(self.values) == 1 else f"{tag} {source.header}"
                unit = measure or split_header(tag)[1] or source.unit
                wide[Column(len(wide), header, unit)] = code, source
        return wide


def find_tags(table: Table, times: Sequence[Column], name: str | None) -> Tags | None:
    if is_none(name):
        return None
    rest = [column for column in table.columns if column not in times]
    measures = [column for column in rest if _holds_units(table, column)]
    rest = [c for c in rest if c not in measures and not c.mentions(vocabulary.QUALITY)]
    values = [column for column in rest if vocabulary.is_only(column, vocabulary.VALUE)]
    values = values or [c for c in rest if any(word.endswith("value") for word in c.words)]
    if name:
        tag: Column | None = find_column(table.columns, name, "--tag-column")
    else:
        tag = _tag_column(table, times, rest, bool(values))
    if tag is None:
        return None
    numeric = [column for column in rest if column.numeric and column != tag]
    values = values or [c for c in numeric if not _is_constant(table, c)]
    values = values or [column for column in numeric if not column.header.isdecimal()]
    if not values:
        raise InputError(f"no column of numbers stands beside the tags in {tag}")
    return Tags(tag, values, next(iter(measures), None))


def _tag_column(
    table: Table, times: Sequence[Column], rest: Sequence[Column], has_value: bool
) -> Column | None:
    """The column that tells apart rows of the same time, or else is plainly headed as a tag."""
    cells = table.sample.cells
    stamps = list(zip(*(cells[column.index] for column in times), strict=True))
    numeric = [column for column in rest if column.numeric]
    has_load = any(column.mentions(vocabulary.TOTAL) for column in numeric)
    ranks = {}
    for column in rest if stamps else ():
        tags = cells[column.index]
        plain = vocabulary.is_only(column, f"{vocabulary.TAG} {vocabulary.UNIT} {_NAMING}")
        named = plain and column.mentions(f"{vocabulary.TAG} {vocabulary.UNIT}")
        if column.unit or 2 * sum(map(bool, map(clean, tags))) <= len(tags):
            continue
        pairs = len(set(zip(stamps, tags, strict=True)))
        repeats = pairs >= 1.5 * len(set(stamps)) and len(set(stamps)) > 1
        if (column.numeric or (has_load and not repeats)) and not named:
            continue
        takes_turns = (
            sum(a != b for a, b in pairwise(tags)) >= 0.8 * len(tags) >= 2 * len(set(tags))
        )
        splits = pairs >= 1.5 * len(set(stamps)) or takes_turns
        # A log sorted by tag shows just one in its first rows.
        headed = (named and len(numeric) <= 3) or (has_value and (plain or len(rest) == 2))
        if splits or (headed and (has_value or not column.numeric)):
            ranks[column] = (splits, pairs, not column.numeric, named)
    return max(ranks, key=ranks.__getitem__, default=None)


def _is_constant(table: Table, column: Column) -> bool:
    """Such as a format's version or a site's code. A constant 0 may be a unit at rest."""
    unknown = vocabulary.quantity_of(column) in (Quantity.UNKNOWN, Quantity.OTHER)
    texts = {clean(cell) for cell in table.sample.cells[column.index]} - {""}
    return unknown and len(texts) == 1 and bool(texts.pop().strip("0.,"))


def _holds_units(table: Table, column: Column) -> bool:
    texts = set(map(clean, table.sample.cells[column.index])) - {""}
    named = vocabulary.is_only(column, f"{vocabulary.MEASURE} eng engineering measure")
    return named and any(map(known_unit, texts))


def merge(series: dict[Column, Readings]) -> Readings:
    """One row for every scan in which any tag reports. A tag holds its value until its next."""
    every_s = np.concatenate([entry.time_s for entry in series.values()])
    time_s, first = np.unique(every_s, return_index=True)
    steps_s = [np.median(np.diff(entry.time_s)) for entry in series.values() if len(entry) > 1]
    # The tags of one scan are often stamped a moment apart.
    apart = np.diff(time_s) > min(_SCAN_S, 0.05 * min(steps_s, default=0))
    starts, ends = np.append(True, apart), np.append(apart, True)
    check_size(int(starts.sum()), len(series))
    places = np.concatenate([entry.places for entry in series.values()])[first[starts]]
    values = {}
    for column, entry in series.items():
        (own,) = entry.values.values()
        latest = np.searchsorted(entry.time_s, time_s[ends], side="right")
        values[column] = np.append(np.nan, own)[latest]
    return Readings(time_s[starts], places, values)
