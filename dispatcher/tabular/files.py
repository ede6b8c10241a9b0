"""Opens a file as sheets, by what it holds and not by its extension."""

import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from dispatcher.errors import InputError
from dispatcher.tabular.labels import listed, quoted
from dispatcher.tabular.sheet import Sheet
from dispatcher.tabular.text import open_text

MAX_BYTES = 2_000_000_000

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PACKED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd", b"Rar!")


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Begin every error with the file or sheet that it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from None
    except OSError as error:
        raise InputError(f"{place}: {error.strerror or error}") from None


def first_bytes(path: Path, max_bytes: int = MAX_BYTES) -> bytes:
    """The start of a file, once it is known to be one that can be read whole."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError("it is a folder, pipe or device; name a file")
    if status.st_size > max_bytes:
        raise InputError(f"it is over {max_bytes // 10**6:,} MB, the most read; give a part of it")
    if status.st_size == 0:
        raise InputError("the file is empty")
    with path.open("rb") as file:
        return file.read(64)


def open_sheets(
    path: Path,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    words: Iterable[str] = (),
    max_bytes: int = MAX_BYTES,
) -> list[Sheet]:
    """The sheet named, or all visible ones. `words` that headers may hold settle a code page."""
    start = first_bytes(path, max_bytes)
    if start.startswith(_PACKED):
        raise InputError("it is compressed; unpack it first")
    if not start.startswith(_WORKBOOKS):
        if sheet is not None:
            raise InputError("it is text, which has no sheets; leave --sheet out")
        return [open_text(path, encoding, decimal, words)]
    from dispatcher.tabular.workbook import open_workbook

    sheets = open_workbook(path)
    if sheet is None:
        return [entry for entry in sheets if not entry.hidden] or sheets
    named = [entry for entry in sheets if entry.name.strip().casefold() == sheet.strip().casefold()]
    numbered = [entry for number, entry in enumerate(sheets, 1) if str(number) == sheet]
    if not named and not numbered:
        names = listed([quoted(entry.name) for entry in sheets])
        raise InputError(f"--sheet {sheet}: no such sheet among {names}")
    return (named or numbered)[:1]
