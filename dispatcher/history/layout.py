"""Decides which columns hold the load, the units, the head and the discharges.

Where two readings are both plausible, it stops and names the flag that chooses between them.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from dispatcher.errors import InputError
from dispatcher.history import vocabulary
from dispatcher.history.notes import Notes, counted
from dispatcher.history.options import LogOptions, is_none
from dispatcher.history.vocabulary import Quantity, quantity_of
from dispatcher.plant.curve_files import FLOW_WORDS, POWER_WORDS
from dispatcher.tabular.labels import Column, contains, find_column, fold, listed, words_of

Columns = Sequence[Column]


@dataclass(frozen=True)
class Request:
    """What the caller wants of a log."""

    unit_ids: Sequence[str]
    options: LogOptions
    discharge: bool = False
    plant_name: str = ""


@dataclass(frozen=True)
class Layout:
    load: Column | None
    units: Columns  # in the plant's order
    heads: Columns = ()  # the head, or the upper and the lower level
    discharges: Columns = ()  # in the order of `units`
    load_guessed: bool = False
    power_unit: str = ""  # what the titles give, for headers that give none

    @property
    def columns(self) -> list[Column]:
        return [*filter(None, [self.load]), *self.units, *self.heads, *self.discharges]


def find_layout(columns: Columns, request: Request, notes: Notes) -> Layout:
    options = request.options
    load = _named(columns, [options.load_column] if options.load_column else (), "--load-column")
    units = _named(columns, options.unit_columns, "--unit-columns")
    heads = _named(columns, options.head_columns, "--head-column")
    flows = _named(columns, options.discharge_columns, "--discharge-columns")
    free = [column for column in columns if column not in load + units + heads + flows]
    powers = [c for c in free if quantity_of(c) in (Quantity.POWER, Quantity.UNKNOWN)]
    doubt = ""
    if not options.unit_columns:
        units, doubt = _find_units(powers, request.unit_ids)
    elif units and request.unit_ids and len(units) != len(request.unit_ids):
        raise InputError(
            f"--unit-columns names {counted(len(units), 'column')}, but the plant has "
            f"{counted(len(request.unit_ids), 'unit')}: {listed(request.unit_ids)}"
        )
    if not options.load_column and not (request.discharge and units):
        load = _find_load([c for c in powers if c not in units], bool(units), bool(doubt))
    if not load and not units:
        raise InputError(
            f"{doubt or f'cannot tell which of {listed(columns, 30)} hold power'}; name the units "
            "with --unit-columns A,B,... or the total with --load-column"
        )
    if doubt and not request.discharge:
        notes.add(f"Units are not read: {doubt}; --unit-columns names them.")
    if not options.head_columns:
        heads = _find_heads(free, request, notes)
    if request.discharge:
        if not units and (doubt or load[0].mentions("total tot sum plant station 全厂 总")):
            raise InputError(f"{doubt or 'only a total was found'}; name --unit-columns A,B,...")
        units, load = units or load, []
        flows = _find_flows(free, units, flows)
    layout = Layout(
        next(iter(load), None), units, heads, flows * request.discharge, not options.load_column
    )
    _check(layout)
    return layout


def _named(columns: Columns, names: Sequence[str], flag: str) -> list[Column]:
    return [] if is_none(names) else [find_column(columns, name, flag) for name in names]


def _check(layout: Layout) -> None:
    if len(layout.heads) > 2:
        raise InputError("--head-column takes the head, or the upper and the lower water level")
    used = layout.columns[1:] if layout.units == [layout.load] else layout.columns
    for column in used:
        if used.count(column) > 1:
            raise InputError(f"{column} is named twice; give each column one role")


def _find_units(powers: Columns, unit_ids: Sequence[str]) -> tuple[list[Column], str]:
    """The units' columns, or else why those that look like units cannot be taken."""
    by_id = [_best([c for c in powers if _names_unit(c, unit_id)], unit_id) for unit_id in unit_ids]
    if by_id and all(len(found) == 1 for found in by_id):
        units = [found[0] for found in by_id]
        if len(set(units)) == len(units):
            return units, ""
    families = _families(powers)
    if len(families) > 1:
        starts = listed([f"{next(iter(family.values()))}..." for family in families])
        return [], f"several sets of columns look like units ({starts})"
    if families:
        return _in_plant_order(families[0], unit_ids, by_id)
    if any(by_id) and len(unit_ids) > 1:
        absent = [name for name, found in zip(unit_ids, by_id, strict=True) if len(found) != 1]
        return [], f"no single column is named after {listed(absent)}"
    # Units with names but no numbers can only be taken in order.
    rest = [c for c in powers if c.numeric and c.header and not c.mentions(vocabulary.TOTAL)]
    stated = all(c.unit or c.mentions(vocabulary.UNIT) for c in rest)
    if (
        len(rest) == len(unit_ids) > 1
        and stated
        and not any(c.mentions(vocabulary.OTHER) for c in rest)
    ):
        return rest, ""
    return [], ""


def _names_unit(column: Column, unit_id: str) -> bool:
    words = words_of(unit_id)
    return column.header == unit_id or (contains(column.words, words) and not unit_id.isdigit())


def _best(columns: Columns, unit_id: str) -> Columns:
    """Of columns such as "U1", "U1 power" and "U1 setpoint", those likeliest to be its output."""
    ranks = {column: (column.words == words_of(unit_id), *_rank(column)) for column in columns}
    return [column for column in columns if ranks[column] == max(ranks.values())]


def _rank(column: Column) -> tuple[bool, bool]:
    aside = column.mentions(f"{vocabulary.OTHER} setpoint sp target command 设定")
    return not aside, quantity_of(column) is Quantity.POWER or column.mentions(vocabulary.UNIT)


def _families(powers: Columns) -> list[dict[int, Column]]:
    """The likeliest sets of columns whose headers differ only in one number."""
    sets: dict[object, dict[int, Column]] = defaultdict(dict)
    repeated = []
    for column in powers:
        for pattern, number in _patterns(column).items():
            if sets[pattern].setdefault(number, column) != column:
                repeated.append({number: column})
    families = [family for family in sets.values() if len(family) > 1]
    if not families:
        families = [f for f in sets.values() if next(iter(f.values())).mentions(vocabulary.UNIT)]
    families = list({tuple(family.values()): family for family in families}.values())
    families += repeated if families else []
    ranks = [max(map(_rank, family.values())) for family in families]
    return [f for f, rank in zip(families, ranks, strict=True) if rank == max(ranks) and rank[0]]


def _patterns(column: Column) -> dict[tuple[str, ...], int]:
    """The header with a number masked: once, as in 01MKA01, or throughout, as in "G1 P1"."""
    words, patterns = column.words, {}
    for index, number in enumerate(words):
        if number in _numbers(column):
            patterns[(*words[:index], "#", *words[index + 1 :])] = int(number)
            patterns[tuple("#" if word == number else word for word in words)] = int(number)
    return patterns


def _in_plant_order(
    family: dict[int, Column], unit_ids: Sequence[str], by_id: Sequence[Columns]
) -> tuple[list[Column], str]:
    columns = [family[number] for number in sorted(family)]
    if not unit_ids:
        return columns, ""
    if len(columns) != len(unit_ids):
        have = f"the log has {counted(len(columns), 'unit')} ({listed(columns)})"
        return [], f"{have} and the plant has {len(unit_ids)}"
    digits = [[word for word in words_of(name) if word.isdecimal()] for name in unit_ids]
    numbers = [int(found[-1]) if found else -1 for found in digits]
    if set(numbers) == set(family):
        return [family[number] for number in numbers], ""
    if any(found and column not in found for column, found in zip(columns, by_id, strict=True)):
        return [], f"the columns {listed(columns)} only partly match units {listed(unit_ids)}"
    return columns, ""


def _find_load(powers: Columns, have_units: bool, doubt: bool) -> list[Column]:
    powers = [c for c in powers if not c.mentions(vocabulary.OTHER) or c.mentions("hydro")]
    if have_units or any(column.numeric for column in powers):
        powers = [column for column in powers if column.numeric]
    totals = [column for column in powers if column.mentions(vocabulary.TOTAL)]
    if doubt or have_units:  # "Unit 1 load" is not the plant's
        totals = [c for c in totals if not _numbers(c)]
    if len(totals) > 1:
        hint = ", or --load-column none to add up the units" * have_units
        raise InputError(
            f"{listed(totals)} could each be the load; choose with --load-column{hint}"
        )
    if totals or have_units or doubt:
        return totals
    stated = [column for column in powers if quantity_of(column) is Quantity.POWER]
    return list(stated or powers) if len(stated or powers) == 1 else []


def _find_heads(columns: Columns, request: Request, notes: Notes) -> list[Column]:
    heads, upper, lower = (
        [column for column in columns if column.numeric and quantity_of(column) is quantity]
        for quantity in (Quantity.HEAD, Quantity.UPPER, Quantity.LOWER)
    )
    if len(heads) == 1:
        return heads
    if not heads and len(upper) == len(lower) == 1:
        return upper + lower
    if heads or (upper and lower):
        problem = f"{listed(heads or upper + lower)} could give the head; choose with --head-column"
        if request.discharge:
            raise InputError(problem)
        notes.add(f"The head is not read: {problem}.")
    return []


def _find_flows(columns: Columns, units: Columns, named: list[Column]) -> list[Column]:
    if named and len(named) != len(units):
        raise InputError(f"--discharge-columns needs one column for each of {listed(units)}")
    flows = [column for column in columns if quantity_of(column) is Quantity.DISCHARGE]
    if named or len(flows) == len(units) == 1:
        return named or flows
    found = []
    for unit in units:
        same = [flow for flow in flows if _stem(flow) == _stem(unit)]
        numbered = [flow for flow in flows if _numbers(flow) == _numbers(unit) != []]
        if len(same or numbered) != 1:
            raise InputError(
                f"found no single discharge for {unit} among {listed(columns, 30)}; "
                "name one for each unit with --discharge-columns A,B,..."
            )
        found += same or numbered
    return found


def _stem(column: Column) -> list[str]:
    quantities = fold(f"{POWER_WORDS} {FLOW_WORDS} active turbine").split()
    return [word for word in column.words if word not in quantities]


def _numbers(column: Column) -> list[str]:
    return [word for word in column.words if word.isdecimal() and len(word) < 10]
