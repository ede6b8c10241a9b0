"""Splits written times into their fields, without yet deciding whether the day comes first.

Cells are grouped by shape (their text with every digit as 0). Each shape is analysed once, and
the digits of all its cells are then read at fixed positions, so any spelling is equally fast.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from dispatcher.tabular.cells import Cell, Floats, clean
from dispatcher.tabular.labels import fold


class Form(IntEnum):
    UNREADABLE = 0
    BLANK = 1
    NUMBER = 2  # its value is in `clock_s`
    CLOCK = 3  # a time of day alone
    YMD = 4  # this and those below have a date
    OPEN = 5  # the date's fields are as written, in an order yet to be settled
    DOTTED = 6  # likewise, but written 01.02.2024


STAMP = np.dtype([("form", "i1"), ("date", "i2", 3), ("clock_s", "f8"), ("offset_s", "f4")])
Stamps = NDArray[np.void]
Span = tuple[int, int]

_MONTHS = (
    "jan january januar janv janvier ene enero",
    "feb february februar fev fevr fevrier febrero",
    "mar march marz mrz mars marzo",
    "apr april avr avril abr abril",
    "may mai mayo",
    "jun june juni juin junio",
    "jul july juli juil juillet julio",
    "aug august aout ago agosto",
    "sep sept september septembre septiembre set",
    "oct october okt oktober octobre octubre out",
    "nov november novembre noviembre",
    "dec december dez dezember decembre dic diciembre",
)
_MONTH = {name: number for number, names in enumerate(_MONTHS, 1) for name in names.split()}
_FILLER = re.compile(
    r"t|st|nd|rd|th|of|at|de|uhr|[年月日号년월일]|z|utc|gmt|[ap]m|[a-z]{1,2}[sd]t|[cewm]e?t|mes?z|msk"
    r"|(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?"
)
_NOON = re.compile(r"(?<![a-z])([ap])\.? ?m\b\.?|([上下])午")
_ZONE = r"(?: ?[ap]\.? ?m\.?)?\s*(?:utc|gmt)?(?:(?P<sign>[-+])(?P<oh>00?):?(?P<om>00)?)?"
_CLOCKS = [
    re.compile(clock + _ZONE)
    for clock in (
        r"(?<!0)(?P<h>00?)[:h时時](?P<m>00?)(?:[:m分](?P<s>00?)(?:[.,](?P<f>0+))?)?[分秒s]?(?!0)",
        r"(?<=0{8})[t _-]?(?P<h>00)(?P<m>00)(?:(?P<s>00)(?:\.(?P<f>0+))?)?(?!0)",
        r"(?<=0[ t_])(?P<h>00?)\.(?P<m>00)(?:\.(?P<s>00)(?:[.,](?P<f>0+))?)?(?![0.])",
        r"(?:(?<=0[ t日])|(?<=日 )|^)(?P<h>00?)(?:[h时時点]|(?= ?[ap]m)|(?<=[-/.]00[ t]00)$)",
    )
]
_NUMBER = re.compile(r"\s*[-+]?0+([.,]0*)?(e[-+]?0+)?\s*")
_TO_SHAPE = str.maketrans("123456789", "000000000")
_LONGEST = 64


@dataclass(frozen=True)
class _Shape:
    form: Form
    date: tuple[Span | int, ...] = ()  # where each field stands, or the number of a named month
    clock: re.Match[str] | None = None
    afternoon: bool | None = None
    utc: bool = False


def blank_stamps(count: int) -> Stamps:
    stamps = np.zeros(count, STAMP)
    stamps["clock_s"] = stamps["offset_s"] = np.nan
    return stamps


def parse_stamps(cells: Sequence[Cell]) -> Stamps:
    texts = [
        cell if isinstance(cell, str) and cell.isascii() and cell.isprintable() else clean(cell)
        for cell in cells
    ]
    groups = defaultdict(list)
    for index, shape in enumerate("\n".join(texts).translate(_TO_SHAPE).split("\n")):
        groups[shape].append(index)
    stamps = blank_stamps(len(texts))
    for pattern, rows in groups.items():
        if len(pattern) <= _LONGEST and texts:
            stamps[rows] = _read(_analyse(pattern), [texts[row] for row in rows])
    return stamps


@lru_cache(maxsize=4096)
def _analyse(pattern: str) -> _Shape:
    text = "".join(
        fold(letter)[:1] if letter.isascii() or letter < "\u0250" else letter for letter in pattern
    )
    if not text.strip():
        return _Shape(Form.BLANK)
    if _NUMBER.fullmatch(text):
        return _Shape(Form.NUMBER)
    clock = next(filter(None, (clock.search(text) for clock in _CLOCKS)), None)
    noon = _NOON.search(text)
    utc = bool(re.search(r"(?<![a-z])(z|utc|gmt)\b", text))
    for match in filter(None, (clock, noon)):
        text = text[: match.start()] + " " * len(match[0]) + text[match.end() :]
    form, date = _date(text)
    if form is Form.CLOCK and not clock:
        form = Form.UNREADABLE
    return _Shape(form, date, clock, (noon[1] or noon[2]) in "p下" if noon else None, utc)


def _date(text: str) -> tuple[Form, tuple[Span | int, ...]]:
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not _FILLER.fullmatch(word)]
    spans = [match.span() for match in re.finditer("0+", text)]
    sizes = [end - start for start, end in spans]
    if not words and not spans:
        return Form.CLOCK, ()
    if len(words) == 1 and words[0] in _MONTH and len(spans) == 2:
        day, year = spans[::-1] if sizes[0] == 4 else spans
        if min(sizes) <= 2 and year[1] - year[0] in (2, 4):
            return Form.YMD, (year, _MONTH[words[0]], day)
    if not words and sizes == [8]:
        start = spans[0][0]
        return Form.YMD, ((start, start + 4), (start + 4, start + 6), (start + 6, start + 8))
    if not words and len(spans) == 3 and sizes[1] <= 2:
        if (sizes[0] == 4 or "年" in text) and sizes[0] <= 4 and sizes[2] <= 2:
            return Form.YMD, tuple(spans)
        if sizes[0] <= 2 and sizes[2] in (1, 2, 4):
            return Form.DOTTED if text[spans[0][1]] == "." else Form.OPEN, tuple(spans)
    return Form.UNREADABLE, ()


def _read(shape: _Shape, texts: list[str]) -> Stamps:
    stamps = blank_stamps(len(texts))
    stamps["form"] = shape.form
    if shape.form is Form.NUMBER:
        numbers = [float(text.replace(",", ".")) for text in texts]
        stamps["clock_s"] = np.clip(numbers, -1e20, 1e20)
    if shape.form < Form.CLOCK:
        return stamps
    digits = np.array(texts).view(np.uint32).reshape(len(texts), -1)
    for index, field in enumerate(shape.date):
        stamps["date"][:, index] = field if isinstance(field, int) else _number(digits, field)
    if shape.utc:
        stamps["offset_s"] = 0
    if shape.clock:
        _read_clock(stamps, digits, shape.clock, shape.afternoon)
    return stamps


def _read_clock(
    stamps: Stamps, digits: NDArray[np.uint32], clock: re.Match[str], afternoon: bool | None
) -> None:
    def field(name: str) -> Floats:
        return _number(digits, clock.span(name) if clock.groupdict().get(name) else (0, 0))

    hour, minute, second = field("h"), field("m"), field("s")
    if afternoon is not None:
        hour = np.where(hour <= 12, hour % 12 + 12 * afternoon, hour)
    fraction = field("f") / 10.0 ** len(clock.groupdict().get("f") or "")
    stamps["clock_s"] = 3600 * hour + 60 * minute + second + fraction
    wrong = (minute > 59) | (second > 60)
    if stamps["form"][0] != Form.CLOCK:  # alone, it may be time elapsed
        wrong |= stamps["clock_s"] > 86400
    if clock["sign"]:
        stamps["offset_s"] = int(f"{clock['sign']}1") * (3600 * field("oh") + 60 * field("om"))
        wrong |= (field("oh") > 14) | (field("om") % 15 > 0)
    stamps["form"][wrong] = Form.UNREADABLE


def _number(digits: NDArray[np.uint32], span: Span) -> Floats:
    value = np.zeros(len(digits))
    for position in range(*span):
        value = 10 * value + (digits[:, position] - ord("0"))
    return value
