"""Turns discharges into loads, for the units as they stand."""

from typing import NamedTuple

from dispatcher.control.request.river import lawful_ranges_mw
from dispatcher.control.targets.setting import ANY_M3S, Setting
from dispatcher.control.targets.situation import Situation, fixed_total_mw, narrowed
from dispatcher.errors import InfeasibleError
from dispatcher.optimize.table import Table
from dispatcher.plant.curves import Interval


class Water(NamedTuple):
    basis: object  # what it was worked out from; None while a table is awaited
    table: Table  # of the dispatched units
    fixed_mw: float
    fixed_m3s: float
    lawful_mw: tuple[Interval, ...]  # the totals whose least discharge keeps the river's limits

    def power_mw(self, discharge_m3s: float) -> float:
        """The most that the plant can make of a discharge."""
        try:
            share_mw = self.table.most_power_mw(max(discharge_m3s - self.fixed_m3s, 0.0))
        except InfeasibleError:  # the units that must run need more
            share_mw = self.table.nearest_mw(0.0)
        return round(share_mw + self.fixed_mw, 6)

    def discharge_m3s(self, load_mw: float) -> float:
        """The least with which it can give a load."""
        return self.table.optimal_discharge_m3s(max(load_mw - self.fixed_mw, 0.0)) + self.fixed_m3s


def gauged(
    old: Water | None,
    setting: Setting,
    situation: Situation,
    whole: Table,
    limits_m3s: Interval = ANY_M3S,
) -> Water:
    basis = (whole, situation, limits_m3s)
    if old is not None and old.basis == basis:
        return old
    planner = setting.planners(narrowed(setting.plant, situation, locked=False))
    table = planner.table if planner else old.table if old else whole
    fixed_mw, fixed_m3s = fixed_total_mw(situation), 0.0
    for design, entry in zip(setting.plant.units, situation, strict=True):
        if entry.fixed_mw is not None and entry.fixed_mw > 0:
            fixed_m3s += float(design.discharge_m3s(entry.fixed_mw))
    window_m3s = limits_m3s[0] - fixed_m3s, limits_m3s[1] - fixed_m3s
    ranges_mw = tuple(
        (round(low_mw + fixed_mw, 6), round(high_mw + fixed_mw, 6))
        for low_mw, high_mw in lawful_ranges_mw(table, window_m3s)
    )
    return Water(planner and basis, table, fixed_mw, fixed_m3s, ranges_mw)
