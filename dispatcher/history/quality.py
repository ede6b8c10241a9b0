"""Columns that flag the readings beside them as bad."""

import re

import numpy as np

from dispatcher.history import vocabulary
from dispatcher.history.model import Floats
from dispatcher.history.readings import Mask
from dispatcher.tabular.cells import clean
from dispatcher.tabular.labels import Column
from dispatcher.tabular.table import Block, Table

_BAD = re.compile(r"(?i)bad|uncertain|invalid|questionable|suspect|stale|i/o|comm\b|time ?out|坏")
# Under "Status", these may describe the unit and not its reading.
_BAD_QUALITY = re.compile(r"(?i)b$|nok|not |error|fail|out of|0x[48]\w{7}$|[12]\d{9}$")
_OPC_GOOD = 192


def blank_flagged(table: Table, block: Block, values: dict[Column, Floats]) -> None:
    """A lone "Quality" speaks for its whole row, and any other for the column on its left."""
    flags = [column for column in table.columns if column.mentions(vocabulary.QUALITY)]
    for flag in flags:
        lone = len(flags) == 1 and vocabulary.is_only(flag, f"{vocabulary.QUALITY} data flag code")
        for column, series in values.items():
            if lone or column.index == flag.index - 1:
                series[_bad(table, block, flag)] = np.nan


def _bad(table: Table, block: Block, flag: Column) -> Mask:
    cells = block.cells[flag.index]
    coded = str(_OPC_GOOD) in map(clean, set(table.sample.cells[flag.index]))
    status, bad = flag.mentions("status"), {}
    for cell in set(cells):
        text = clean(cell)
        if coded and text.isdecimal():
            bad[cell] = float(text) < _OPC_GOOD
        else:
            bad[cell] = bool(_BAD.match(text) or (not status and _BAD_QUALITY.match(text)))
    return np.fromiter(map(bad.__getitem__, cells), np.bool_, len(cells))
