"""A curve table with heads along one edge, and powers or discharges along the other."""

import math
import re
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from dispatcher.errors import InputError
from dispatcher.plant.curve_files.labels import Quantity, described, mentioned, size_of
from dispatcher.plant.curve_files.points import Readings
from dispatcher.plant.curves import MW_PER_M_M3S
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
from dispatcher.tabular.labels import quoted
from dispatcher.tabular.sheet import Sheet

Said = dict[Quantity, str]  # what some labels name, each with its unit

MAX_ROWS = 10_000

_LOADS = (Quantity.POWER, Quantity.DISCHARGE)
_BLANKS = ("", "-", "--", "—", "–", "/", "n/a", "na", "#n/a", "nan")
_HEAD_IN_LABEL = re.compile(r"(?<![\d.,])\d+(?:[.,]\d+)? ?(?:m|ft|米|м)(?![\w/^?])")
_LABEL_BOTH = r'write "MW \ head (m)" or the like in its corner: first what runs down, then across'


class _Axis(NamedTuple):
    values: Floats
    said: Said
    way: str


def read_matrix(sheet: Sheet, is_chart: bool) -> Readings | None:
    """None if the sheet has another shape. With `is_chart`, labels that are missing default to
    efficiencies, with heads in m across and MW down."""
    filled = (row for row in sheet.rows(None) if any(map(clean, row[1])))
    rows = list(islice(filled, MAX_ROWS + 1))
    if not (corner := _corner(rows, is_chart)):
        return None
    if len(rows) > MAX_ROWS:
        raise InputError(f"it has over {MAX_ROWS:,} rows, the most read in a matrix; thin it")
    top, left = corner
    width = max(index for index, cell in enumerate(rows[top][1]) if clean(cell)) + 1
    body = [row for row in rows[top + 1 :] if any(map(_has_number, row[1][left:]))]
    for line, cells in body:
        if any(map(_has_number, cells[width:])):
            raise InputError(f"line {line} has more cells than the top row; label every column")
    mark = decimal_mark(cells for _, cells in rows[top:]) or sheet.usual_decimal
    grid = [(line, [*cells, *[""] * width][left:width]) for line, cells in body]
    tops = [_label_number(cell) for cell in rows[top][1][left + 1 : width]]
    sides = [_numbers(line, [_label_number(cells[0])], mark)[0] for line, cells in grid]
    across_said, down_said, title = _labels(rows, top, left)
    heads = _Axis(_numbers(rows[top][0], tops, mark), across_said, "across")
    loads = _Axis(np.array(sides), down_said, "down")
    inner = np.array([_numbers(line, cells[1:], mark, blanks=True) for line, cells in grid])
    lines = np.repeat([[line] for line, _ in grid], len(tops), axis=1)
    written = (split_unit(clean(cell))[1] for _, cells in grid for cell in cells[1:])
    title = _joined(mentioned(next(filter(None, written), "")), title, mentioned(sheet.name))
    if _is_head(loads.said) > _is_head(heads.said):
        heads, loads, inner, lines = loads, heads, inner.T, lines.T
    _check_axes(heads, loads, bool(across_said))
    return _readings(heads, loads, inner, lines, title, is_chart)


def _corner(rows: Sequence[Row], is_chart: bool) -> tuple[int, int] | None:
    """The row that holds the labels across, and the column that holds those down."""
    for top, (_, cells) in enumerate(rows[:-1]):
        below = [index for index, cell in enumerate(rows[top + 1][1]) if _has_number(cell)]
        labels = [cell for cell in cells[below[0] + 1 :] if clean(cell)] if below else []
        # Rows of export details may hold numbers too, but fewer than the chart's rows do.
        usual = max(sum(map(_has_number, row[1])) for row in rows[top : top + 50])
        if 2 * sum(map(_has_number, labels)) > len(labels) >= usual - 1:
            enough = len(set(map(_label_number, labels))) > 1 or (is_chart and len(labels) == 1)
            above = rows[top - 1][1][below[0] :] if top else []
            data = _is_data(cells[below[0]], above, len(labels), is_chart)
            return (top, below[0]) if enough and not data else None
    return None


def _is_data(corner: Cell, above: Sequence[Cell], labels: int, is_chart: bool) -> bool:
    """Whether a row is a point: it begins with a number, or follows a point or a header."""
    if kind_of(corner) is Kind.NUMBER and (clean(corner).strip("0.,") or not is_chart):
        return True  # a chart's corner may hold a 0
    texts = [clean(cell) for cell in above[: labels + 1]]
    if len(texts) <= labels or not all(texts):  # a head may be given only on its first row
        return len(texts) > labels > 1 and set(map(kind_of, texts[1:])) == {Kind.NUMBER}
    named = {quantity for text in texts[1:] for quantity in [*mentioned(text)][:1]}
    return len(named) > 1 or Kind.TEXT not in map(kind_of, texts)


def _labels(rows: Sequence[Row], top: int, left: int) -> tuple[Said, Said, Said]:
    """What the sheet says of the axis across, of the axis down, and of itself."""

    def said(cells: Sequence[Cell]) -> Said:
        return mentioned(" ".join(map(clean, cells)))

    above = rows[top - 1][1] if top else []
    across = _joined(said(rows[top][1][left + 1 : left + 2]), said(above[left + 1 :]))
    beside = [cell for _, cells in rows[top : top + 2] for cell in cells[:left]]
    down = said([rows[top + 1][1][left], *beside])
    corner = said([rows[top][1][left]])
    if any(map(clean, above[left + 1 :])):
        down = _joined(down, said(above[left : left + 1]))
    axes = [(q, unit) for q, unit in corner.items() if q is not Quantity.EFFICIENCY][-2:]
    if len(axes) == 2:
        across = _joined(dict([axes.pop()]), across)
    # A line such as "Rated flow, 300 m³/s" says nothing of the table.
    titles = [" ".join(map(clean, cells)) for _, cells in rows[:top]]
    rating = re.compile(r"[\s:=]\d[\d.,]* ?(?:$|[kMG]W|m[3³]|%)")
    title = _joined(
        *(mentioned(text) for text in titles if not rating.search(text)), corner, across
    )
    return across, _joined(down, dict(axes)), title


def _joined(*labels: Said) -> Said:
    joined: Said = {}
    for said in labels:
        joined |= {quantity: joined.get(quantity) or unit for quantity, unit in said.items()}
    return joined


def _is_head(said: Said) -> int:
    return 1 if Quantity.HEAD in said else -any(quantity in said for quantity in _LOADS)


def _check_axes(heads: _Axis, loads: _Axis, both_labelled: bool) -> None:
    for axis in (heads, loads):
        if len(set(axis.values)) < len(axis.values):
            raise InputError(f"a number is listed twice {axis.way}; keep one")
        if axis.said.keys() == {Quantity.OTHER} or (axis is loads and _is_head(axis.said) > 0):
            problem = f"its labels name something else for what runs {axis.way}"
            raise InputError(f"{problem}; give heads one way, and power or discharge the other")
    if heads.values.min() <= 0 or loads.values.max() <= 0:
        raise InputError(f"a head is not above 0; correct it, or {_LABEL_BOTH}")
    # A unit's range of heads is narrow beside its range of loads.
    head_span = heads.values.max() / heads.values.min()
    load_span = loads.values.max() / loads.values[loads.values > 0].min()
    if not both_labelled and head_span > max(1.5, load_span**2):
        span = f"{heads.values.min():g} to {heads.values.max():g}"
        raise InputError(f"the numbers {heads.way}, {span}, look unlike heads; {_LABEL_BOTH}")


def _readings(
    heads: _Axis, loads: _Axis, inner: Floats, lines: np.ndarray, title: Said, is_chart: bool
) -> Readings:
    given = (inner != 0) & ~np.isnan(inner) & (loads.values > 0)[:, None]
    load, cell = _quantities(loads.said, title, _grows(loads.values, inner, given), is_chart)
    row, column = np.nonzero(given)
    parts = {
        Quantity.HEAD: (heads.values[column], heads.said, heads.way),
        load: (loads.values[row], loads.said, loads.way),
        cell: (inner[given], title, "in the cells"),
    }
    values, meanings, unsaid = {}, [], []
    for quantity, (numbers, said, where) in parts.items():
        unit = _joined(said, title).get(quantity)
        values[quantity] = numbers * size_of(unit or "", quantity, f"the {quantity} {where}")
        meanings.append(f"{described(quantity, unit or '')} {where}")
        if unit is None and quantity is not Quantity.EFFICIENCY:
            unsaid.append(meanings[-1])
    if not given.any():
        raise InputError("its cells hold no numbers; fill them in")
    if cell is not Quantity.EFFICIENCY:
        ideal_mw = MW_PER_M_M3S * values[Quantity.HEAD] * values[Quantity.DISCHARGE]
        if not 0.3 < (share := np.median(values[Quantity.POWER] / ideal_mw)) < 1.05:
            raise InputError(
                f"with {', '.join(meanings)}, its efficiency comes to {share:.0%}; "
                "correct its labels and their units"
            )
    guess = f"no label; took {' and '.join(unsaid)}" if unsaid else ""
    return Readings(values, lines[given], ", ".join(meanings), guess, exact_heads=True)


def _quantities(axis: Said, title: Said, grows: bool, is_chart: bool) -> tuple[Quantity, Quantity]:
    """What runs along the axis of loads, and what is in the cells. Numbers must bear labels out."""
    on_axis = [quantity for quantity in axis if quantity in _LOADS]
    in_title = [quantity for quantity in title if quantity in _LOADS]
    efficiency = Quantity.EFFICIENCY in title
    if not on_axis and len(in_title) == 1:
        # A title names the cells, unless those are efficiencies.
        on_axis = in_title if efficiency else [q for q in _LOADS if q not in in_title]
    if not on_axis and (in_title or not is_chart):
        raise InputError(f"its labels do not say what runs along its edges; {_LABEL_BOTH}")
    load = on_axis[-1] if on_axis else Quantity.POWER
    (other,) = (quantity for quantity in _LOADS if quantity is not load)
    if grows and other in title:
        return load, other
    if efficiency or (is_chart and not grows and other not in title):
        return load, Quantity.EFFICIENCY
    if other in title:
        raise InputError(
            f"its labels speak of {other}, but its cells hardly grow with {load}; "
            "if they are efficiencies, put the word Efficiency in a title above them"
        )
    hint = f", and they grow with {load} as no efficiency does" * grows
    raise InputError(
        f"no label says what its cells hold{hint}; put a title above them, such as "
        '"Discharge (m3/s)", "Power (MW)" or "Efficiency (%)"'
    )


def _grows(loads: Floats, inner: Floats, given: np.ndarray) -> bool:
    """Near full load, power and discharge grow in proportion, while efficiency levels off."""
    exponents = []
    for cells, known in zip(inner.T, (given & (inner > 0)).T, strict=True):
        points = sorted(zip(loads[known], cells[known], strict=True))
        if len(points) > 1:
            (low, at_low), (high, at_high) = points[(len(points) - 1) // 2], points[-1]
            exponents.append(math.log(at_high / at_low) / math.log(high / low))
    return bool(exponents and np.median(exponents) > 0.5)


def _label_number(cell: Cell) -> str:
    """The "93 m" in "H = 93 m" or in "Q at 93 m"."""
    text = clean(cell)
    head = _HEAD_IN_LABEL.search(text)
    return head[0] if head and kind_of(text) is Kind.TEXT else text.split("=")[-1].strip(" )")


def _has_number(cell: Cell) -> bool:
    return kind_of(_label_number(cell)) is Kind.NUMBER


def _numbers(line: int, cells: Sequence[Cell], mark: str | None, blanks: bool = False) -> Floats:
    values = []
    for cell in cells:
        try:
            values.append(parse_numbers([cell], mark, split_unit(clean(cell))[1])[0])
        except AmbiguousNumber:
            raise InputError(
                f"line {line}: the mark in {cell} is unclear; write four decimals or none"
            ) from None
        if math.isnan(values[-1]) and not (blanks and clean(cell).lower() in _BLANKS):
            raise InputError(f"line {line}: {quoted(clean(cell))} is not a number; correct it")
    return np.array(values)
