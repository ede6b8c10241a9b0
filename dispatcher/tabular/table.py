"""A sheet as named columns, read in blocks so that memory stays flat."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import dropwhile, islice

import numpy as np
from numpy.typing import NDArray

from dispatcher.errors import InputError
from dispatcher.tabular.cells import (
    AmbiguousNumber,
    Cell,
    Floats,
    Kind,
    Row,
    clean,
    decimal_mark,
    kind_of,
    parse_numbers,
    split_unit,
)
from dispatcher.tabular.header import find_header
from dispatcher.tabular.labels import POWER_UNITS, Column, known_unit, respell
from dispatcher.tabular.sheet import Progress, Sheet

SAMPLE_ROWS = 400
MAX_COLUMNS = 2000

_BLOCK_CELLS = 50_000
_TITLE_UNIT = re.compile(
    r"(?<![\d.] )(?<![\d万])(?:(?:万kW|万?千瓦|\b[kMG]W\b)(?![/h时])"
    r"|\b(?i:k?cfs|l/s|m3/[sh]|feet|met(?:re|er)s|(?:(?<=in )|(?<=[(\[]))(?:ft|m))\b"
    r"(?![/^)\]:= ]*\d)"
    r"|(?<!/)(?:万kWh|万?千瓦时|\b[kMG]Wh\b)(?![)\]:= ]*\d[\d.,]*(?: |$)))"  # and no sum after it
)
_RATING = re.compile(r"(?i)capacity|\brat(ed|ing)|installed|nameplate|容量")


@dataclass(frozen=True)
class Block:
    lines: NDArray[np.int64]
    cells: Sequence[Sequence[Cell]]  # column by column


class Table:
    """Looks at the first rows when made, and at the rest in `blocks`."""

    def __init__(self, sheet: Sheet, decimal: str | None = None) -> None:
        self.sheet = sheet
        rows = list(islice(filter(_filled, sheet.rows(None)), SAMPLE_ROWS))
        if any(len(cells) > MAX_COLUMNS for _, cells in rows):
            raise InputError(f"it has over {MAX_COLUMNS:,} columns, the most read; export fewer")
        self._header = header = find_header(rows)
        self.header_line = header.line
        body = rows[header.start :]
        self._first_line = body[0][0]
        self._width = len(header.names) or max(len(cells) for _, cells in body)
        self.sample = self._block(body)
        self.columns = [self._column(index) for index in range(self._width)]
        self._decimal = decimal or decimal_mark(self.sample.cells)

    def stated_unit(self, among: Collection[str]) -> str:
        """The unit given for all values, by a title ("Values in kW") or a column of its own."""
        titles = " ".join(title for title in self._header.titles if not _RATING.search(title))
        found = set(map(known_unit, _TITLE_UNIT.findall(respell(titles))))
        for cells in self.sample.cells:
            texts = {text for text in map(clean, set(cells)) if len(text) > 1 and text[0].isalpha()}
            found |= set(map(known_unit, texts))
        found &= set(among)
        return found.pop() if len(found) == 1 else ""

    def blocks(self, progress: Progress | None = None) -> Iterator[Block]:
        rows = dropwhile(lambda row: row[0] < self._first_line, self.sheet.rows(progress))
        while chunk := list(islice(rows, max(SAMPLE_ROWS, _BLOCK_CELLS // self._width))):
            if chunk := [row for row in chunk if _filled(row)]:
                yield self._block(chunk)

    def numbers(self, block: Block, column: Column) -> Floats:
        """A column's values in its own unit; NaN where a cell is not a number."""
        cells = block.cells[column.index]
        try:
            return parse_numbers(cells, self._decimal, column.unit)
        except AmbiguousNumber as error:
            text = str(error)
        self._decimal = decimal_mark(block.cells)
        if not self._decimal and not any("," in str(cell) for cell in cells):
            self._decimal = self.sheet.usual_decimal
        if self._decimal:
            return self.numbers(block, column)
        line = next(n for n, cell in zip(block.lines, cells, strict=True) if text in clean(cell))
        raise InputError(
            f"line {line}: {text} in {column} may be {text.replace(',', '.')} or "
            f"{re.sub('[.,]', '', text)}; give the decimal mark with --decimal . or --decimal ,"
        )

    def _column(self, index: int) -> Column:
        cells = [cell for cell in self.sample.cells[index] if kind_of(cell) is Kind.NUMBER]
        written = {split_unit(clean(cell))[1] for cell in cells} - {""}
        if len(written) > 1 and written <= POWER_UNITS.keys():
            written = {"MW"}
        names, units = self._header.names, self._header.units
        unit = (units[index] if units else "") or (written.pop() if len(written) == 1 else "")
        return Column(index, names[index] if names else "", unit, bool(cells))

    def _block(self, rows: list[Row]) -> Block:
        width = self._width
        cells = [row[1] if len(row[1]) == width else self._fitted(*row) for row in rows]
        lines = np.array([line for line, _ in rows], dtype=np.int64)
        return Block(lines, list(zip(*cells, strict=True)))

    def _fitted(self, line: int, cells: Sequence[Cell]) -> Sequence[Cell]:
        """Pad a short row, and cut a long one unless its numbers may have slipped sideways."""
        delimiter = self.sheet.delimiter
        surplus = any(kind_of(cell) is Kind.NUMBER for cell in cells[self._width :])
        # Between spaces an empty cell leaves no trace.
        if surplus or (delimiter.startswith(" ") and Kind.NUMBER in map(kind_of, cells)):
            fix = "give every column a header"
            if delimiter == ",":
                fix += ", and put numbers that hold a comma in quotes"
            elif delimiter.startswith(" "):
                fix = "separate the cells with commas or tabs"
            raise InputError(f"line {line} has {len(cells)} cells in {self._width} columns; {fix}")
        return [*cells, *[""] * self._width][: self._width]


def _filled(row: Row) -> bool:
    for cell in row[1]:  # noqa: SIM110 (twice as fast as `any`, on millions of rows)
        if not isinstance(cell, str) or cell.strip(" \t\0\x1a\xa0\ufeff"):
            return True
    return False
