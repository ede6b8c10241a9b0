"""A real-time load dispatcher for hydropower plants.

The names in `__all__` are the public API; docs/python-api.md shows them. Every submodule is
internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dispatcher.api import *  # noqa: F403

__all__ = [  # noqa: F405
    "Choice",
    "Cosimulation",
    "DispatcherError",
    "InfeasibleError",
    "InputError",
    "Plant",
    "Space",
    "Table",
    "choose",
    "count_optima",
    "lagrange_bound",
    "list_optima",
    "load_plant",
    "solution_spaces",
    "solve_milp",
    "sweep",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that a command pays only for the modules that it needs.
    if name in __all__:
        return getattr(import_module("dispatcher.api"), name)
    raise AttributeError(f"module 'dispatcher' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
