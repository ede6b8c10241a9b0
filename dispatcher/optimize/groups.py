"""Lines identical units up, so that splits which only swap them can be taken once."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeVar

from dispatcher.optimize.grid import twins
from dispatcher.optimize.sweep import sweep
from dispatcher.optimize.table import Table

Item = TypeVar("Item")
State = TypeVar("State", bound=Hashable)


@dataclass(frozen=True)
class Groups:
    table: Table  # of the same units, with identical ones next to each other
    positions: list[list[int]]  # of each group's units in the original plant

    @classmethod
    def of(cls, table: Table) -> Self:
        positions = twins(table.plant)
        units = tuple(table.plant.units[position] for group in positions for position in group)
        same = units == table.plant.units
        return cls(table if same else sweep(replace(table.plant, units=units)), positions)

    @cached_property
    def twins_after(self) -> list[int]:
        """For each unit, how many identical ones follow it."""
        return [left for group in self.positions for left in reversed(range(len(group)))]

    @cached_property
    def _places(self) -> list[int]:
        order = [position for group in self.positions for position in group]
        return sorted(range(len(order)), key=order.__getitem__)

    def in_plant_order(self, values: Sequence[Item]) -> list[Item]:
        return [values[place] for place in self._places]


def paths(
    start: State, length: int, branches: Callable[[int, State], Iterable[tuple[Item, State]]]
) -> Iterator[list[Item]]:
    """Every run of `length` picks, depth first and lazily. No dead end is entered twice."""
    dead: set[tuple[int, State]] = set()
    picks: list[Item] = []
    found = 0
    stack = [(start, iter(branches(0, start)), found)]
    while stack:
        state, untried, found_before = stack[-1]
        depth = len(stack)
        for pick, after in untried:
            if depth == length:
                found += 1
                yield [*picks, pick]
            elif (depth, after) not in dead:
                picks.append(pick)
                stack.append((after, iter(branches(depth, after)), found))
                break
        else:
            if found == found_before:
                dead.add((depth - 1, state))
            stack.pop()
            del picks[-1:]
