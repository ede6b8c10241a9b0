"""Keeps the most recently used tables, each as its planner."""

from collections import OrderedDict

from dispatcher.control.targets.policies.base import Planner
from dispatcher.plant.model import Plant

MAX_TABLES = 32
MAX_BYTES = 200_000_000
MIN_TABLES = 3  # one step may need this many; evicting them would rebuild for ever


class PlannerCache:
    def __init__(self) -> None:
        self._planners: OrderedDict[Plant, Planner] = OrderedDict()

    def get(self, plant: Plant) -> Planner | None:
        planner = self._planners.get(plant)
        if planner is not None:
            self._planners.move_to_end(plant)
        return planner

    def keep(self, plant: Plant, planner: Planner) -> None:
        self._planners[plant] = planner
        while len(self) > MAX_TABLES or (len(self) > MIN_TABLES and self.nbytes > MAX_BYTES):
            self._planners.popitem(last=False)

    @property
    def nbytes(self) -> int:
        return sum(planner.table.nbytes for planner in self._planners.values())

    def __len__(self) -> int:
        return len(self._planners)
