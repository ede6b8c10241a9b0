"""What a cell holds, and numbers as people write them.

76.5 and 76,5 each have one meaning. 1,234 has two, and needs evidence from the rest of the file.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from enum import Enum
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from dispatcher.tabular.labels import POWER_UNITS, known_unit

Cell = str | float  # a workbook's dates arrive as ISO text
Row = tuple[int, Sequence[Cell]]  # with its line number
Floats = NDArray[np.float64]

_NUMBER = re.compile(r"([-+]?[.,]?\d(?:[\d.,]|[ '’](?=\d{3}))*(?:[eE][-+]?\d+)?) ?(\D.{0,7})?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([., '’])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_TIME = re.compile(
    r"(?:[^\W\d]{2,9}\.?,? ?){0,2}"  # names of a weekday and a month
    r"(?:\d{1,2}[:h时時]\d\d|\d{1,4} ?[-/.年] ?\d{1,2} ?[-/.月] ?\d|\d{8}[T _]\d"
    r"|\d{1,4}(?:\w\w|\.)?[-/ ]?[^\W\d]{3,9}\.?[-/, ]*\d\d|(?<=[^\W\d]{3}[ .]) ?\d\d?\w*,? \d{4})"
    r"[^;|\t]{0,40}"
)


class Kind(Enum):
    EMPTY = 0
    TEXT = 1
    NUMBER = 2
    TIME = 3


class AmbiguousNumber(Exception):
    """Its argument is a cell such as 1,234."""


def clean(cell: Cell) -> str:
    """A cell as plain text: no full-width forms, odd spaces or invisible marks."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    return "".join(filter(str.isprintable, " ".join(cell.split()))).strip()


@lru_cache(maxsize=4096)
def kind_of(cell: Cell) -> Kind:
    if not (text := clean(cell)):
        return Kind.EMPTY
    if not math.isnan(_value(split_unit(text)[0], ".")):
        return Kind.NUMBER
    return Kind.TIME if _TIME.fullmatch(text) else Kind.TEXT


def split_unit(text: str) -> tuple[str, str]:
    """The digits and the unit of "76.5 MW". The digits are empty unless it is a number."""
    match = _NUMBER.fullmatch(text.lstrip("'=").strip('"'))
    unit = known_unit(match[2]) if match and match[2] else ""
    return (match[1], unit) if match and (unit or not match[2]) else ("", "")


def _value(digits: str, mark: str | None) -> float:
    if _EITHER.fullmatch(digits):
        if mark is None:
            raise AmbiguousNumber(digits)
        digits = digits if mark in digits else re.sub("[.,]", "", digits)
    elif grouped := _GROUPED.fullmatch(digits):
        digits = digits.replace(grouped[1], "")
    try:
        return float(digits.replace(",", "."))
    except ValueError:
        return math.nan


def decimal_mark(columns: Iterable[Sequence[Cell]]) -> str | None:
    """The mark that these cells prove, if they prove exactly one."""
    marks = set()
    for column in columns:
        numbers = {split_unit(clean(cell))[0] for cell in set(column) if isinstance(cell, str)}
        whole = [text for text in numbers if text.isdigit() and text.strip("0")]
        for text in numbers:
            last = re.sub("[^.,]", "", text)[-1:]
            if not last or math.isnan(_value(text, ".")):
                continue
            if not _EITHER.fullmatch(text):
                groups = text.count(last) > 1
            elif whole and last == "," and text.endswith("00"):
                groups = True  # whoever writes 950 without decimals would write 1,2 for 1,200
            else:
                continue
            marks.add({".": ",", ",": "."}[last] if groups else last)
    return marks.pop() if len(marks) == 1 else None


def parse_numbers(cells: Sequence[Cell], mark: str | None, unit: str = "") -> Floats:
    """NaN for every cell that is not a finite number, bare or followed by `unit`."""
    values = _parse_plain(cells, mark)
    if values is None:
        known = {cell: _parse(cell, mark, unit) for cell in dict.fromkeys(cells)}
        values = np.fromiter(map(known.__getitem__, cells), np.float64, len(cells))
    values[np.isinf(values)] = np.nan
    return values


def _parse(cell: Cell, mark: str | None, unit: str) -> float:
    if not isinstance(cell, str):
        return cell
    digits, own_unit = split_unit(clean(cell))
    if own_unit in ("", unit):
        return _value(digits, mark)
    # Dashboards change the prefix with the size: 980 MW, then 1.02 GW.
    size = POWER_UNITS.get(own_unit, math.nan) / POWER_UNITS.get(unit, math.nan)
    return round(_value(digits, mark) * size, 9)


def _parse_plain(cells: Sequence[Cell], mark: str | None) -> Floats | None:
    """The quick way, for text that `float` cannot misread."""
    with suppress(TypeError, ValueError):
        text = "\0".join(cells)  # type: ignore[arg-type]
        if "_" not in text and (mark == "." or "." not in text):
            plain = text.replace(",", ".").split("\0") if mark == "," else cells
            if len(plain) == len(cells):
                return np.fromiter(map(float, plain), np.float64, len(cells))
    return None
