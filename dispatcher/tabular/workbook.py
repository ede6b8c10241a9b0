"""Excel and OpenDocument workbooks."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import IO

from python_calamine import (
    CalamineError,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from dispatcher.errors import InputError
from dispatcher.tabular.cells import Cell, Row
from dispatcher.tabular.sheet import PROGRESS_ROWS, Progress, Sheet

MAX_UNPACKED_BYTES = 500_000_000
MAX_CELLS = 30_000_000

_AS_CSV = "save the sheet as CSV"


def open_workbook(path: Path) -> list[Sheet]:
    with _as_input_error(), path.open("rb") as file:
        if file.read(2) == b"PK":
            _check_archive(file)
        elif path.stat().st_size > MAX_UNPACKED_BYTES:
            raise InputError(f"it is over {MAX_UNPACKED_BYTES // 10**6} MB; {_AS_CSV}")
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)  # by content, since extensions lie
    return [
        Sheet(
            sheet.name,
            "a workbook",
            partial(_rows, book, sheet.name),
            hidden=sheet.visible != SheetVisibleEnum.Visible,
        )
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except PasswordError:
        raise InputError("the workbook has a password; save a copy without it") from None
    except BaseException as error:
        known = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)
        # The library's panics have no class that can be imported.
        if not isinstance(error, known) and type(error).__name__ != "PanicException":
            raise
        problem = f"it is a damaged workbook or some other archive ({error})"
        raise InputError(f"{problem}; unpack it, or save it again as xlsx or CSV") from None


def _check_archive(file: IO[bytes]) -> None:
    with zipfile.ZipFile(file) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"it unpacks to over {MAX_UNPACKED_BYTES // 10**6} MB; {_AS_CSV}")
        for entry in archive.infolist():
            with archive.open(entry) as part:
                if _extent(part) > MAX_CELLS:
                    problem = f"a sheet spans over {MAX_CELLS:,} cells"
                    raise InputError(f"{problem}; delete stray cells far from the table")


def _extent(part: IO[bytes]) -> int:
    """Rows times columns, at most. A sheet is loaded as a full rectangle, however sparse."""
    height, width, tail = 0, 26, b""
    while chunk := part.read(1 << 22):
        text, tail = tail + chunk, chunk[-40:]
        height = max([height, *map(int, re.findall(rb' r="[A-Z]*(\d{1,12})"', text[-20_000:]))])
        for letters in set(re.findall(rb' r="([A-Z]{2,3})\d', text)):
            width = max(width, sum((c - 64) * 26**i for i, c in enumerate(reversed(letters))))
    return height * width


def _rows(book: CalamineWorkbook, name: str, progress: Progress | None) -> Iterator[Row]:
    with _as_input_error():
        sheet = book.get_sheet_by_name(name)
        if sheet.start is None or sheet.end is None:
            return
        margin: list[Cell] = [""] * sheet.start[1]
        for line, cells in enumerate(sheet.iter_rows(), 1):
            yield line, margin + [_cell(cell) for cell in cells]
            if progress and line % PROGRESS_ROWS == 0:
                progress(line / (sheet.end[0] + 1))


def _cell(value: float | str | date | time | timedelta) -> Cell:
    if isinstance(value, float | str):
        return value
    if isinstance(value, datetime) and value.microsecond > 995_000:
        value += timedelta(microseconds=10**6 - value.microsecond)  # days are stored as floats
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return float(value) if isinstance(value, int) else str(value)
