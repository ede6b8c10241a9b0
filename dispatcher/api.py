"""Gathers the public API. Import it from `dispatcher`."""

import os

from dispatcher.cosimulation import Cosimulation as Cosimulation
from dispatcher.errors import DispatcherError as DispatcherError
from dispatcher.errors import InfeasibleError as InfeasibleError
from dispatcher.errors import InputError as InputError
from dispatcher.optimize.counting import count_optima as count_optima
from dispatcher.optimize.listing import list_optima as list_optima
from dispatcher.optimize.reference.lagrange import lagrange_bound as lagrange_bound
from dispatcher.optimize.reference.milp import solve_milp as solve_milp
from dispatcher.optimize.select import Choice as Choice
from dispatcher.optimize.select import choose as choose
from dispatcher.optimize.spaces import Space as Space
from dispatcher.optimize.spaces import solution_spaces as solution_spaces
from dispatcher.optimize.sweep import sweep as sweep
from dispatcher.optimize.table import Table as Table
from dispatcher.plant.file import read_plant_file
from dispatcher.plant.model import Plant as Plant


def load_plant(
    path: str | os.PathLike[str], *, head_m: float | None = None, step_mw: float | None = None
) -> Plant:
    """The plant in a plant file, by default at the file's nominal head and grid step."""
    return read_plant_file(path).plant(head_m, step_mw=step_mw)
