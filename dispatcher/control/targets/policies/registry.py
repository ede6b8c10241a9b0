"""From the plant file's [policy] table to a planner."""

from typing import Any

from dispatcher.control.targets.policies.base import Memory, Planner
from dispatcher.control.targets.policies.memory import LoadMemory
from dispatcher.control.targets.policies.optimal import OptimalPlanner
from dispatcher.control.targets.policies.prices import Prices
from dispatcher.optimize.select import warm_up
from dispatcher.optimize.table import Table
from dispatcher.plant.sections.policy import PolicySection


def make_planner(table: Table, policy: PolicySection, prices: Prices | None = None) -> Planner:
    """Prepare a policy for a table. This may compile kernels, so keep it off the event loop."""
    warm_up()
    if policy.kind == "wear":
        # Importing it compiles its kernels, which `optimal` need not wait for.
        from dispatcher.control.targets.policies.wear import WearPlanner

        return WearPlanner(table, policy, prices or Prices.of(table.plant, policy))
    return OptimalPlanner(table, policy.load_tolerance_mw)


def load_memory(data: dict[str, Any], shift_s: float = 0.0) -> Memory | None:
    """Read back `Memory.to_json()`, for a clock that is `shift_s` ahead of the one that wrote it.

    None if no policy knows it; learning then starts afresh.
    """
    memory = LoadMemory.from_json(data)
    return memory and memory.shifted(shift_s)
