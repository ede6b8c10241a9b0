"""Goes through a long log a block at a time, so that no step needs much memory of its own."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

BLOCK_ROWS = 65_536


def blocks(count: int) -> Iterator[slice]:
    return (slice(first, min(first + BLOCK_ROWS, count)) for first in range(0, count, BLOCK_ROWS))


def plain_rows(*columns: NDArray[Any]) -> Iterator[Any]:
    """Rows of plain Python numbers, which are faster to work with than numpy's."""
    for rows in blocks(len(columns[0])):
        yield from zip(*(column[rows].tolist() for column in columns), strict=True)


def count_spells(flags: NDArray[np.bool_]) -> int:
    return int(flags[0]) + int(np.count_nonzero(flags[1:] > flags[:-1]))
