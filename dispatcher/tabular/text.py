"""Delimited text, read as a stream."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from dispatcher.errors import InputError
from dispatcher.tabular.cells import Kind, Row, kind_of
from dispatcher.tabular.encoding import check_encoding, detect_encoding
from dispatcher.tabular.sheet import PROGRESS_ROWS, Progress, Sheet

MAX_LINES = 30_000_000
START_BYTES = 1 << 20

_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_SPACES = {
    "  ": re.compile(r"\s{2,}"),
    " ": re.compile(r"\s+(?![(\[]|\d\d?:\d\d|[AP]M\b)"),
}
_NAMES = {"utf-8-sig": "UTF-8", "gb18030": "GBK"}


def open_text(path: Path, encoding: str | None, decimal: str | None, words: Iterable[str]) -> Sheet:
    with path.open("rb") as file:
        start = file.read(START_BYTES)
    encoding = check_encoding(encoding) if encoding else detect_encoding(start, words)
    try:
        text = start.decode(encoding, "replace").lstrip("\ufeff")
    except UnicodeError:
        raise InputError(f"it is not {encoding} text; leave --encoding out") from None
    if re.match(r'(?i)\s*(<[?!]|<html|<table|<meta|\[?\s*\{\s*")', text):
        raise InputError("it holds HTML, XML or JSON, not a table; save it as CSV or xlsx")
    lines = list(islice(io.StringIO(text, newline=None), 300))
    controls = len(re.findall(r"[\0-\x08]", text[:4096].rstrip("\0")))
    if controls > 8 or (len(start) == START_BYTES and len(lines) < 3):
        raise InputError("it is not a table in text; save it as CSV or xlsx")
    count = count_lines(path)
    delimiter = _delimiter(lines, decimal)
    form = f"{_NAMES.get(encoding, encoding.upper())} text"
    if delimiter != "\0":
        form += f" with {_DELIMITERS.get(delimiter, 'spaces')}"
    return Sheet("", form, partial(_rows, path, encoding, delimiter), delimiter, lines=count)


def count_lines(path: Path) -> int:
    """Far quicker than reading them, so that a file past a limit is refused at once."""
    count = 0
    with path.open("rb") as file:
        while chunk := file.read(1 << 22):
            ends = np.flatnonzero(np.frombuffer(chunk, np.uint8) == (10 if 10 in chunk else 13))
            count += int(np.count_nonzero(np.diff(ends, prepend=-1) > 1 + (13 in chunk)))
            if count > MAX_LINES:
                raise InputError(f"it has over {MAX_LINES:,} lines, the most read; split it")
    return count


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """The one that sets the most numbers and times apart; NUL for a single column."""
    if lines and (stated := re.fullmatch(r'"?sep=([\t;|,])"?\s*', lines[0], re.IGNORECASE)):
        return stated[1]

    def score(delimiter: str) -> int:
        rows = [_split(line[:2000], delimiter) for line in lines]
        cells = (cell for row in rows if len(row) > 1 for cell in row)
        return sum(kind_of(cell) in (Kind.NUMBER, Kind.TIME) for cell in cells)

    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
    single = sum(kind_of(line.strip()) is Kind.NUMBER for line in lines)
    if decimal == "," and 2 * single >= scores[","]:
        scores[","] = 0
    if max(scores.values()) <= len(lines) / 2:
        aligned, spaced = map(score, _SPACES)
        scores |= {"  ": aligned} if aligned > 0.8 * spaced else {" ": spaced}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] >= max(single, 1) else "\0"


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter in _SPACES:
        return _SPACES[delimiter].split(line.strip())
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _rows(path: Path, encoding: str, delimiter: str, progress: Progress | None) -> Iterator[Row]:
    size = path.stat().st_size
    with path.open("rb") as raw, io.TextIOWrapper(raw, encoding, "replace", newline="") as file:
        if delimiter in _SPACES:
            rows: Iterator[Row] = enumerate((_split(line, delimiter) for line in file), 1)
        else:
            rows = _records(file, delimiter)
        for first in rows:
            yield first
            yield from islice(rows, PROGRESS_ROWS)
            if progress:
                progress(min(raw.tell() / size, 1.0))


def _records(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    # A cell may span lines, as wrapped headers do, but not lines that are rows of data.
    swallowed = re.compile(rf"[\r\n]\d[^\r\n]*{re.escape(delimiter)}|[\r\n][\d.]+[\r\n]")
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(map(swallowed.search, cells)):
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        problem = "has a quotation mark that is never closed, or a huge cell; correct it"
        raise InputError(f"line {line} {problem}") from None
