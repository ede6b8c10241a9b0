"""A small mixed-integer program, solved by HiGHS."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dispatcher.errors import InputError
from dispatcher.plant.curves import Floats

Terms = Mapping[int, float]
"""Coefficients by variable."""


class SolverMissing(InputError):
    def __init__(self) -> None:
        super().__init__("the MILP needs HiGHS, which the milp extra brings: pip install highspy")


class Answer(NamedTuple):
    values: Floats | None  # None if it found no solution
    proven: bool  # false if time ran out


class Program:
    def __init__(self, **options: float | str) -> None:
        try:
            import highspy
        except ImportError:
            raise SolverMissing from None
        self._highspy = highspy
        self.solver: Any = highspy.Highs()
        exact = {"mip_rel_gap": 0.0, "mip_abs_gap": 1e-7, "mip_feasibility_tolerance": 1e-8}
        for name, value in {"output_flag": False, **exact, **options}.items():
            self.solver.setOptionValue(name, value)

    def variable(self, most: float, *, whole: bool = False) -> int:
        """Add a variable from 0 to `most`."""
        index = int(self.solver.getNumCol())
        self.solver.addVar(0.0, most)
        if whole:
            self.solver.changeColIntegrality(index, self._highspy.HighsVarType.kInteger)
        return index

    def require(self, low: float, terms: Terms, high: float) -> None:
        self.solver.addRow(low, high, len(terms), list(terms), list(terms.values()))

    def minimize(self, terms: Terms) -> Answer:
        self.solver.changeColsCost(len(terms), list(terms), list(terms.values()))
        self.solver.run()
        solution = self.solver.getSolution()
        proven = self.solver.getModelStatus() != self._highspy.HighsModelStatus.kTimeLimit
        feasible = self.solver.getInfo().primal_solution_status == 2
        return Answer(np.array(solution.col_value) if feasible else None, proven)
