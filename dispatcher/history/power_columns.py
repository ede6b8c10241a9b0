"""Finds the columns that hold the units' power and the plant's load."""

import re
from collections import defaultdict
from collections.abc import Sequence

from dispatcher.errors import InputError
from dispatcher.history import vocabulary
from dispatcher.history.notes import counted
from dispatcher.history.stamps import parse_stamps
from dispatcher.history.vocabulary import Quantity, is_only, quantity_of
from dispatcher.tabular.cells import Kind, kind_of
from dispatcher.tabular.labels import Column, contains, listed, words_of
from dispatcher.tabular.table import Table

Columns = Sequence[Column]

_HOURS_IN_A_SHORT_DAY = 23
_HOURS = re.compile(r"(?i)\d[\d:.h –-]*(?:[ap]m)?")  # such as "00-01" or "1 AM"
_LOAD = "demand setpoint carga obciążenie yük нагрузка"
_QUALIFIERS = (
    "gen net gross actual active avg average mean agc sp set point target request requested "
    "dispatch plan planned schedule scheduled fahrplan soll sollwert consigne"
)
_BOOKKEEPING = f"{vocabulary.QUALITY} index row id no unnamed 序号"


def power_candidates(columns: Columns) -> list[Column]:
    """Energy stands in only where no column is labelled as the plant's power."""
    kinds = {Quantity.POWER, Quantity.UNKNOWN}
    if all(quantity_of(c) is not Quantity.POWER or c.mentions(vocabulary.OTHER) for c in columns):
        kinds.add(Quantity.ENERGY)
    return [column for column in columns if quantity_of(column) in kinds]


def find_units(powers: Columns, unit_ids: Sequence[str]) -> tuple[list[Column], str]:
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


def _rank(column: Column) -> tuple[bool, bool, bool]:
    aside = column.mentions(f"{vocabulary.OTHER} setpoint sp target command 设定")
    quantity = quantity_of(column)
    labelled = quantity is not Quantity.UNKNOWN or column.mentions(vocabulary.UNIT)
    return not aside, labelled, quantity is not Quantity.ENERGY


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
        if number in numbers_in(column):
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


def find_load(powers: Columns, others: Columns, have_units: bool, plant: str) -> list[Column]:
    """Among `powers`, if a label says so. `others` are all the columns, those included."""
    powers = [c for c in powers if not c.mentions(vocabulary.OTHER) or c.mentions("hydro")]
    if have_units or any(column.numeric for column in powers):
        powers = [column for column in powers if column.numeric]
    stated = [c for c in powers if quantity_of(c) is not Quantity.UNKNOWN or is_only(c, "gen")]
    totals = [column for column in powers if column.mentions(vocabulary.TOTAL)]
    if have_units:  # "Unit 1 load" is not the plant's
        totals = [c for c in totals if not numbers_in(c)]
    else:  # no sum will bear it out, so "Total volume" or a station's code must not pass
        plain = f"{vocabulary.TOTAL} {vocabulary.VALUE} {_QUALIFIERS} {' '.join(words_of(plant))}"
        bare = [c for c in powers if is_only(c, plain) or c.mentions(_LOAD) or not c.header]
        codes = [c for c in bare if is_only(c, "plant station") and c not in stated]
        totals = [c for c in totals if c in stated + bare and c not in codes]
        if len([c for c in others if c.numeric and not c.mentions(_BOOKKEEPING)]) <= 1:
            stated = stated or bare  # the only series, and nothing in its name speaks against it
    if len(totals) > 1:
        hint = ", or --load-column none to add up the units" * have_units
        raise InputError(
            f"{listed(totals)} could each be the load; choose with --load-column{hint}"
        )
    return totals or (stated if len(stated) == 1 and not have_units else [])


def check_not_periods(table: Table, times: Columns, unit_ids: Sequence[str]) -> None:
    """In a log with a row for each day, numbered columns may be its hours or half hours."""
    calendar = f"{vocabulary.YEAR} {vocabulary.MONTH} {vocabulary.DAY}"
    stamps = (parse_stamps(table.sample.cells[c.index]) for c in times if not is_only(c, calendar))
    if any((entry["clock_s"] > 0).any() for entry in stamps):
        return
    plain = [column for column in table.columns if not column.mentions(vocabulary.UNIT)]
    clocks = [c for c in plain if kind_of(c.header) is Kind.TIME or _HOURS.fullmatch(c.header)]
    sets = defaultdict(list)
    for column in plain:
        for pattern in _patterns(column):
            sets[pattern].append(column)
    periods = max([clocks, *sets.values()], key=len)
    if len(periods) >= _HOURS_IN_A_SHORT_DAY and len(periods) != len(unit_ids):
        raise InputError(
            f"it has a row for each day and a column for each period ({periods[0]} to "
            f"{periods[-1]}); export it with a row for each time instead"
        )


def numbers_in(column: Column) -> list[str]:
    return [word for word in column.words if word.isdecimal() and len(word) < 10]
