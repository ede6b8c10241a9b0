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
    lines: int = 0  # that are not empty; counted ahead only in text

    @property
    def usual_decimal(self) -> str | None:
        """Spreadsheets that write decimal commas put semicolons or tabs between cells."""
        return None if self.delimiter in (";", "\t") else "."
