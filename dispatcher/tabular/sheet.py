"""Rows of cells, whatever kind of file they came from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from dispatcher.tabular.cells import Row

Progress = Callable[[float], None]

PROGRESS_ROWS = 20_000


@dataclass(frozen=True)
class Sheet:
    name: str  # empty for a text file
    form: str  # how it is stored, for people
    rows: Callable[[Progress | None], Iterator[Row]]  # each call starts from the top
    delimiter: str = ""
    hidden: bool = False
