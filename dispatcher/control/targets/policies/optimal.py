"""The `optimal` policy: the least water, and among those splits the least wear."""

from dataclasses import dataclass

from dispatcher.control.targets.policies.base import Memory, Request, Verdict
from dispatcher.control.targets.policies.reasons import describe_switches, describe_total
from dispatcher.optimize.select import choose
from dispatcher.optimize.table import Table


@dataclass(frozen=True)
class OptimalPlanner:
    table: Table
    tolerance_mw: float = 0.0

    @property
    def review_s(self) -> None:
        return None

    def decide(self, request: Request, memory: Memory | None) -> Verdict:
        load_mw, current_mw, wear_counts = request.share_mw, request.current_mw, request.wear_counts
        plant = self.table.plant
        limits_m3s = request.min_discharge_m3s, request.max_discharge_m3s
        choice = choose(
            self.table,
            load_mw,
            current_mw,
            self.tolerance_mw,
            wear_counts,
            discharge_range_m3s=limits_m3s,
        )
        switches = describe_switches(plant, current_mw, choice.targets_mw)
        reason = (
            f"Least water, with the least wear that allows: {switches}."
            if switches
            else "Least water, with no crossing, start or stop."
        )
        nearest_mw = self.table.nearest_mw(load_mw)
        reason += describe_total(request, nearest_mw, choice.total_mw, plant.step_mw)
        return Verdict(choice.targets_mw, choice.discharge_m3s, choice.discharge_m3s, reason)
