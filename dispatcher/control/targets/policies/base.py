"""What a policy looks like to the controller and to replay, which both call the same code.

A planner is a policy prepared for one table. Building one may be slow and happens off the event
loop; deciding is fast. When a unit drops out or the head changes, the caller switches to the
planner of that other plant, with the same units in the same order, and hands on the memory.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from dispatcher.optimize.table import Table
from dispatcher.plant.curves import Floats
from dispatcher.plant.model import Plant


class PlannedLoads(NamedTuple):
    """A schedule of the whole plant's load, on the clock of `Request.now_s`.

    Each load holds until the next time, and the last until `end_s`.
    """

    time_s: Sequence[float] | Floats  # rising
    load_mw: Sequence[float] | Floats
    end_s: float


class Request(NamedTuple):
    load_mw: float  # any number from 0 up; the nearest total that the plant can hold is served
    current_mw: Sequence[float]  # free of noise, and exactly 0 for a unit that is off
    now_s: float
    wear_counts: Sequence[int] | None = None  # on a tie, the least worn unit starts or crosses
    fixed_mw: float = 0.0  # of the load, what units outside the policy's hands give
    schedule: PlannedLoads | None = None  # a forecast; `wear` learns how far to trust it
    # The river's limits on the policy's own units. The caller keeps the load within them; they
    # stop a policy from leaving them by its load tolerance, or by spending water to save wear.
    min_discharge_m3s: float = 0.0
    max_discharge_m3s: float = math.inf

    @property
    def share_mw(self) -> float:
        """What is left for the policy to split."""
        return max(self.load_mw - self.fixed_mw, 0.0)


class Memory(Protocol):
    """What a policy has learnt. It is never changed in place, so a trial decision is harmless."""

    def to_json(self) -> dict[str, Any]: ...


class Verdict(NamedTuple):
    targets_mw: tuple[float, ...]
    discharge_m3s: float
    optimal_discharge_m3s: float  # the least for the same total
    reason: str
    memory: Memory | None = None


class Planner(Protocol):
    @property
    def table(self) -> Table: ...

    @property
    def review_s(self) -> float | None:
        """How often to ask again while the load stands still; None if there is no need."""

    def decide(self, request: Request, memory: Memory | None) -> Verdict: ...


Planners = Callable[[Plant], Planner | None]
"""Gives the planner for a plant, or None while it is being built."""
