"""Keeps the most recently used tables, each as its planner."""

from collections import OrderedDict
from collections.abc import Callable

from dispatcher.control.targets.policies.base import Planner
from dispatcher.control.targets.policies.registry import make_planner
from dispatcher.optimize.sweep import sweep
from dispatcher.plant.model import Plant
from dispatcher.plant.sections.policy import PolicySection

MAX_TABLES = 32
MAX_BYTES = 200_000_000
MIN_TABLES = 3  # one step may need this many; evicting them would rebuild for ever


class PlannerCache:
    def __init__(self) -> None:
        self._planners: OrderedDict[Plant, Planner] = OrderedDict()
        # Most steps ask with the very same object, and hashing a plant visits all of it.
        self._latest: tuple[Plant, Planner] | None = None

    def get(self, plant: Plant) -> Planner | None:
        if self._latest and self._latest[0] is plant:
            return self._latest[1]
        planner = self._planners.get(plant)
        if planner is not None:
            self._planners.move_to_end(plant)
            self._latest = plant, planner
        return planner

    def build(
        self, policy: PolicySection, plant: Plant, progress: Callable[[float], None] | None = None
    ) -> Planner:
        """The planner for a plant, however long that takes."""
        planner = self.get(plant)
        if planner is None:
            planner = make_planner(sweep(plant, progress), policy)
            self.keep(plant, planner)
        return planner

    def keep(self, plant: Plant, planner: Planner) -> None:
        self._planners[plant], self._latest = planner, None
        while len(self) > MAX_TABLES or (len(self) > MIN_TABLES and self.nbytes > MAX_BYTES):
            self._planners.popitem(last=False)

    @property
    def nbytes(self) -> int:
        return sum(planner.table.nbytes for planner in self._planners.values())

    def __len__(self) -> int:
        return len(self._planners)
