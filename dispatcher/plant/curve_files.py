"""Reads curves from tables: points of power and discharge, and efficiency charts."""

import math
from collections.abc import Callable, Sequence
from itertools import islice
from pathlib import Path
from typing import TypeVar

import numpy as np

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
from dispatcher.tabular.files import naming, open_sheets
from dispatcher.tabular.labels import (
    FLOW_UNITS,
    LENGTH_UNITS,
    POWER_UNITS,
    Column,
    listed,
    quoted,
    split_header,
)
from dispatcher.tabular.sheet import Sheet
from dispatcher.tabular.table import Table

Points = list[tuple[float, float]]
T = TypeVar("T")

MAX_BYTES = 20_000_000
MW_PER_M_M3S = 9.81e-3  # the power of 1 m³/s falling 1 m

POWER_WORDS = (
    "p power output load generation puissance leistung potencia potenza effekt "
    "出力 功率 有功 负荷 負荷 負載 发电 發電 мощность"
)
FLOW_WORDS = "q discharge flow release debit durchfluss abfluss caudal vazao portata 流量 расход"
HEAD_WORDS = "h head heads chute fallhohe salto queda 水头 水頭 落差 напор"

_WORDS = f"{POWER_WORDS} {FLOW_WORDS} {HEAD_WORDS}".split()
_BLANKS = ("", "-", "--", "—", "–", "/", "n/a", "na", "#n/a", "nan")


def read_points(path: Path) -> Points:
    """(MW, m³/s) pairs, rising in power."""
    return _read(Path(path), _points)


def read_efficiency_chart(path: Path) -> dict[float, Points]:
    """(MW, m³/s) pairs for each head in m."""
    return _read(Path(path), _chart)


def _read(path: Path, parse: Callable[[Sheet], T]) -> T:
    with naming(path):
        found, errors = {}, []
        for sheet in open_sheets(path, words=_WORDS, max_bytes=MAX_BYTES):
            try:
                with naming(sheet.name and f"sheet {quoted(sheet.name)}"):
                    found[quoted(sheet.name)] = parse(sheet)
            except InputError as error:
                errors.append(str(error))
        if len(found) > 1:
            raise InputError(f"sheets {listed(list(found))} each hold a curve; keep one in a file")
        if not found:
            # A plant file has no flags.
            problem = "; ".join(errors[:3]).split("give the decimal mark")
            raise InputError(
                problem[0] + "write it with four decimals or none" * (len(problem) > 1)
            )
        return found.popitem()[1]


def _points(sheet: Sheet) -> Points:
    table = Table(sheet)
    power, flow = _point_columns(table.columns)
    power_scale = _scale(power.unit or table.stated_power_unit, POWER_UNITS, power)
    flow_scale = _scale(flow.unit, FLOW_UNITS, flow)
    points: dict[float, float] = {}
    for block in table.blocks():
        values = zip(table.numbers(block, power), table.numbers(block, flow), strict=True)
        for row, (line, (mw, m3s)) in enumerate(zip(block.lines, values, strict=True)):
            if math.isnan(mw) and math.isnan(m3s):
                continue  # a remark
            if math.isnan(mw) or math.isnan(m3s):
                column = power if math.isnan(mw) else flow
                text = quoted(clean(block.cells[column.index][row]))
                raise InputError(f"line {line}: {text} in {column} is not a number; correct it")
            mw, m3s = round(float(mw) * power_scale, 9), round(float(m3s) * flow_scale, 9)
            if points.setdefault(mw, m3s) != m3s:
                problem = f"line {line} gives {mw:g} MW a second discharge"
                raise InputError(f"{problem}; keep one curve, at one head, in a file")
    return sorted(points.items())


def _point_columns(columns: Sequence[Column]) -> tuple[Column, Column]:
    numeric = [column for column in columns if column.numeric]
    powers = [column for column in numeric if column.unit in POWER_UNITS]
    flows = [column for column in numeric if column.unit in FLOW_UNITS]
    rest = [column for column in numeric if column not in powers + flows]
    flows = flows or [column for column in rest if column.mentions(FLOW_WORDS)]
    rest = [column for column in rest if column not in flows]
    powers = powers or [column for column in rest if column.mentions(POWER_WORDS)]
    rest = [column for column in rest if column not in powers]
    if len(numeric) == 2 and not any(c.mentions(f"{HEAD_WORDS} efficiency eta") for c in rest):
        powers, flows = powers or rest[:1], flows or rest[-1:]
    if len(powers) != 1 or len(flows) != 1:
        raise InputError(
            f"cannot tell power and discharge among {listed(columns)}; "
            "head one column power_mw and one discharge_m3s"
        )
    return powers[0], flows[0]


def _scale(unit: str, units: dict[str, float], what: object) -> float:
    if unit and unit not in units:
        raise InputError(f"{what} is in {unit}; give it in one of {', '.join(units)}")
    return units.get(unit, 1.0)


def _chart(sheet: Sheet) -> dict[float, Points]:
    rows = [row for row in islice(sheet.rows(None), 10_000) if any(map(clean, row[1]))]
    top, left = _corner(rows)
    corner = rows[top][1][left]
    if kind_of(corner) is Kind.NUMBER and clean(corner).strip("0.,"):
        problem = f"line {rows[top][0]} begins with a number, like a row of efficiencies"
        raise InputError(f"{problem}; put heads in m across the top, after an empty cell")
    width = max(index for index, cell in enumerate(rows[top][1]) if clean(cell)) + 1
    body = [row for row in rows[top + 1 :] if any(map(_has_number, row[1][left:]))]
    for line, cells in body:
        if any(map(_has_number, cells[width:])):
            raise InputError(f"line {line} has more cells than the top row; label every column")
    mark = decimal_mark(cells for _, cells in rows[top:]) or sheet.usual_decimal
    grid = [(line, [*cells, *[""] * width][left:width]) for line, cells in body]
    top_line, top_cells = rows[top][0], rows[top][1][left + 1 : width]
    across = _numbers(top_line, [_label_number(cell) for cell in top_cells], mark)
    down = np.array([_numbers(line, [_label_number(cells[0])], mark)[0] for line, cells in grid])
    values = np.array([_numbers(line, cells[1:], mark, blanks=True) for line, cells in grid])
    across_label, down_label = _axis_labels(rows, top, left)
    across_label += f" {clean(top_cells[0])}"
    down_label += f" {clean(grid[0][1][0])}"
    if _is_power(across_label) > _is_power(down_label):
        across, down, values = down, across, values.T
        across_label, down_label = down_label, across_label
    heads_m = across * LENGTH_UNITS.get(_unit(across_label), 1.0)
    powers_mw = down * POWER_UNITS.get(_unit(down_label), 1.0)
    return _discharges(heads_m, powers_mw, values)


def _corner(rows: Sequence[Row]) -> tuple[int, int]:
    """The row that holds the labels across, and the column that holds those down."""
    for top, (_, cells) in enumerate(rows[:-1]):
        below = [index for index, cell in enumerate(rows[top + 1][1]) if _has_number(cell)]
        labels = [cell for cell in cells[below[0] + 1 :] if clean(cell)] if below else []
        # Rows of export details may hold numbers too, but fewer than the chart's rows do.
        usual = max(sum(map(_has_number, row[1])) for row in rows[top : top + 50])
        if 2 * sum(map(_has_number, labels)) > len(labels) >= usual - 1:
            return top, below[0]
    raise InputError("it is no efficiency chart; put heads in m across and powers in MW down")


def _axis_labels(rows: Sequence[Row], top: int, left: int) -> tuple[str, str]:
    """What the sheet says of the axis across and of the axis down."""
    corner = clean(rows[top][1][left])
    for divider in ("\\", " / ", " vs ", "|", "/"):
        if divider in corner:
            down, across = corner.split(divider, 1)
            return across, down
    above = [clean(cell) for cell in rows[top - 1][1]] if top else []
    beside = [clean(cell) for _, cells in rows[top : top + 2] for cell in cells[:left]]
    across = " ".join(above[left + 1 :])
    if across:
        return across, " ".join([*beside, *above[left : left + 1], corner])
    return "", " ".join([*beside, corner])


def _is_power(label: str) -> int:
    """1 if a label speaks of power, -1 if of head, else 0."""
    column, unit = Column(0, label), _unit(label)
    power = unit in POWER_UNITS or column.mentions(POWER_WORDS)
    return power - (unit in LENGTH_UNITS or column.mentions(HEAD_WORDS))


def _unit(label: str) -> str:
    last = split_unit(_label_number(label.split(" ")[-1]))[1]
    return last or split_header(label.strip())[1]


def _label_number(cell: Cell) -> str:
    """The "93 m" in "H = 93 m"."""
    return clean(cell).split("=")[-1].strip()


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


def _discharges(heads_m: Floats, powers_mw: Floats, values: Floats) -> dict[float, Points]:
    for name, axis in (("head", heads_m), ("power", powers_mw)):
        if len(set(axis)) < len(axis):
            raise InputError(f"a {name} is listed twice; keep one")
    if heads_m.min() <= 0:
        raise InputError("a head is not above 0; put heads in m across and powers in MW down")
    given = (values != 0) & ~np.isnan(values) & (powers_mw > 0)[:, None]
    shares = values / 100 if given.any() and np.median(values[given]) > 1 else values
    for row, column in np.argwhere(given & ~((shares > 0.05) & (shares <= 1)))[:1]:
        raise InputError(
            f"{values[row, column]:g} at {powers_mw[row]:g} MW and {heads_m[column]:g} m is not "
            "an efficiency; give all as fractions up to 1, or all as per cent"
        )
    chart = {
        round(float(head_m), 9): sorted(
            (round(float(mw), 9), round(float(mw / (MW_PER_M_M3S * head_m * share)), 9))
            for mw, share in zip(powers_mw[kept], shares[kept, column], strict=True)
        )
        for column, (head_m, kept) in enumerate(zip(heads_m, given.T, strict=True))
        if kept.sum() >= 2
    }
    if not chart:
        raise InputError("no head has two efficiencies; fill in the chart")
    return dict(sorted(chart.items()))
