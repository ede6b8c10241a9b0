"""The `wear` policy: spend water to save crossings, starts and stops, where that should pay.

It chooses the band pattern with the least wear now, plus water now, plus cost to expect over
futures drawn from the load's own past, or around a schedule. Then it splits the load within
those bands.

It leaves bands that hold the load only for bands that use less water now, because any other
switch can wait at no loss. So it cannot hunt while the load stands still.
"""

import math
from bisect import bisect_left
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dispatcher.control.targets.policies.base import Memory, Request, Verdict
from dispatcher.control.targets.policies.candidates import MAX_PATTERNS, Candidates, within_reach
from dispatcher.control.targets.policies.forecast import Outlook
from dispatcher.control.targets.policies.memory import LoadMemory
from dispatcher.control.targets.policies.optimal import OptimalPlanner
from dispatcher.control.targets.policies.patterns import Ints, Pattern, Patterns, level_edges_mw
from dispatcher.control.targets.policies.prices import Prices, alike
from dispatcher.control.targets.policies.reasons import describe_switches, describe_total
from dispatcher.control.targets.policies.schedule import Ahead
from dispatcher.control.targets.policies.splitter import Split, Splitter
from dispatcher.optimize.select import choose
from dispatcher.optimize.table import Table
from dispatcher.plant.curves import Floats
from dispatcher.plant.model import EPSILON_MW
from dispatcher.plant.sections.policy import PolicySection

REVIEW_S = 120.0
_FAR_PAYBACK_S = 7200.0  # an optimum out of reach is weighed if it might repay within this
_TIE_M3 = 1e-3  # a price on each level changed and turn skipped, which only settles ties

Flags = NDArray[np.bool_]


class _Pick(NamedTuple):
    pattern: Pattern  # merged
    total: int
    saving_m3s: float | None = None  # of the switch made or declined; None if it was forced
    price_m3: float = 0.0  # of that switch
    by_schedule: bool = False  # the past alone would have advised otherwise


class WearPlanner:
    review_s = REVIEW_S

    def __init__(self, table: Table, policy: PolicySection, prices: Prices) -> None:
        self.table, self._policy, self._prices = table, policy, prices
        self._splitter = Splitter(table, policy.water_allowance_percent)
        self._space = Patterns(alike(table.plant), self._splitter.bands.levels, table.plant.turns)
        self._merge = lru_cache(64)(self._space.merge)
        self._edges_mw = list(map(level_edges_mw, table.plant.units))
        self._rated_mw = sum(unit.max_mw for unit in table.plant.units)
        self._whole = (
            self._candidates(self._space.all()) if self._space.count <= MAX_PATTERNS else None
        )
        self._near: tuple[Pattern, Candidates] | None = None  # the last one made, and from where

    def decide(self, request: Request, memory: Memory | None) -> Verdict:
        load_mw, current_mw, now_s = request.share_mw, request.current_mw, request.now_s
        table, plant = self.table, self.table.plant
        nearest = table.totals.nearest(load_mw)
        ahead = None
        if request.schedule:
            ahead = Ahead.of(request.schedule, now_s, request.fixed_mw, self._rated_mw)
        seen = now_s, float(min(load_mw, self._rated_mw)), ahead.now_mw if ahead else math.nan
        learnt = (
            memory.observe(*seen) if isinstance(memory, LoadMemory) else LoadMemory.begin(*seen)
        )
        levels = tuple(map(bisect_left, self._edges_mw, current_mw))
        merged = self._merge(levels)
        candidates = self._whole or self._candidates_near(request, merged)
        pick = self._pick(candidates, merged, request, nearest, learnt, ahead)
        if pick.pattern != merged:
            levels = self._space.assign(pick.pattern, levels, current_mw, request.wear_counts)
        split = self._splitter.split(levels, pick.total, current_mw)
        if split.discharge_m3s > request.max_discharge_m3s + table.grid.tie:
            split = self._splitter.split(levels, pick.total, current_mw, thrifty=True)
        if split.discharge_m3s > request.max_discharge_m3s + table.grid.tie:
            return OptimalPlanner(table).decide(request, None)._replace(memory=learnt)

        switches = ""
        if pick.pattern != merged:
            switches = describe_switches(plant, current_mw, split.targets_mw)
        step_mw = plant.step_mw
        reason = _explain(pick, split, switches, plant.cost_unit)
        reason += describe_total(request, nearest * step_mw, pick.total * step_mw, step_mw)
        least_m3s = min(table.least_m3s(pick.total), split.discharge_m3s)
        return Verdict(split.targets_mw, split.discharge_m3s, least_m3s, reason, learnt)

    def _options(
        self, served: Ints, water_m3s: Floats, request: Request, nearest: int
    ) -> tuple[Flags, Flags]:
        """By pattern: if the total that it serves is the load, and if it will do."""
        table, load_mw = self.table, request.share_mw
        exact = allowed = served == nearest
        # A load of zero means all off, which no tolerance overrides.
        if (tolerance_mw := self._policy.load_tolerance_mw) and load_mw > 0:
            near = np.abs(served * table.plant.step_mw - load_mw) <= tolerance_mw + EPSILON_MW / 2
            allowed = exact | (near & (table.stages[0][served] >= request.min_discharge_m3s))
        if request.max_discharge_m3s < math.inf:
            # If no pattern keeps the limit, the thriftiest comes nearest.
            most_m3s = max(request.max_discharge_m3s, water_m3s[exact].min()) + table.grid.tie
            exact, allowed = (each & (water_m3s <= most_m3s) for each in (exact, allowed))
        return exact, allowed

    def _pick(
        self,
        candidates: Candidates,
        merged: Pattern,
        request: Request,
        nearest: int,
        memory: LoadMemory,
        ahead: Ahead | None,
    ) -> _Pick:
        here = candidates.places.get(merged)
        served, water_m3s, least_m3s = candidates.serve_one(nearest)
        if here is not None and served[here] == nearest and water_m3s[here] <= least_m3s:
            return _Pick(merged, nearest, 0.0)  # most loads end here
        exact, allowed = self._options(served, water_m3s, request, nearest)
        if here is not None and allowed[here]:
            allowed = exact & (water_m3s < water_m3s[here] - self.table.grid.tie)
            if not np.count_nonzero(allowed):
                return _Pick(merged, int(served[here]), 0.0)
            allowed[here] = True
        else:
            here = None
        prices_m3, changes, turns = candidates.distances(merged)
        now_m3 = np.where(allowed, prices_m3 + _TIE_M3 * (changes + turns), np.inf)

        def best(outlook: Outlook | None) -> int:
            totals_m3 = now_m3
            if outlook:
                totals_m3 = now_m3 + (
                    water_m3s * outlook.hold_s + candidates.cost_to_go_m3(outlook)
                )
            # The load is missed only for less wear than the best way to meet it.
            meeting = np.where(exact, totals_m3, np.inf).argmin()
            return int(np.where(exact | (changes < changes[meeting]), totals_m3, np.inf).argmin())

        blind = memory.outlook() if np.count_nonzero(allowed) > 1 else None
        place = unscheduled = best(blind)
        if blind and ahead and (informed := memory.outlook_with(ahead, blind)) is not blind:
            place = best(informed)
        pick = _Pick(
            candidates.patterns[place], int(served[place]), None, 0.0, place != unscheduled
        )
        if here is None:
            return pick
        other = place if place != here else np.where(allowed, water_m3s, np.inf).argmin()
        saving_m3s = float(water_m3s[here] - water_m3s[other])
        return pick._replace(saving_m3s=saving_m3s, price_m3=float(prices_m3[other]))

    def _candidates_near(self, request: Request, merged: Pattern) -> Candidates:
        """The patterns within reach, and the plant's optimum if none of them comes near it."""
        space, bands, table = self._space, self._splitter.bands, self.table
        start = space.nearest(merged)
        if self._near is None or self._near[0] != start:
            self._near = start, self._candidates(within_reach(space, bands, start, start))
        candidates = self._near[1]
        total = table.totals.nearest(request.share_mw)
        loss_m3s = candidates.serve_one(total).least_m3s - table.least_m3s(total)
        swap_m3 = self._prices.start_m3.min() + self._prices.stop_m3.min()
        if loss_m3s * _FAR_PAYBACK_S <= swap_m3 + _TIE_M3:
            return candidates
        optimum_mw = choose(table, request.share_mw, request.current_mw).targets_mw
        goal = space.merge(list(map(bisect_left, self._edges_mw, optimum_mw)))
        if goal not in candidates.places:
            self._near = start, self._candidates(within_reach(space, bands, start, goal))
        return self._near[1]

    def _candidates(self, patterns: list[Pattern]) -> Candidates:
        step_mw, tolerance_mw = self.table.plant.step_mw, self._policy.load_tolerance_mw
        return Candidates(
            patterns, self._space, self._splitter, self._prices, step_mw, tolerance_mw
        )


def _explain(pick: _Pick, split: Split, switches: str, rate_unit: str) -> str:
    why = " because of the schedule" if pick.by_schedule else ""
    if pick.saving_m3s is None:
        switches = switches or "units move to allowed outputs"
        return f"A switch is needed, and{why} this should cost least in water and wear: {switches}."
    if pick.saving_m3s:
        saving = f"{pick.saving_m3s:,.4g} {rate_unit}"
        minutes = f"{pick.price_m3 / pick.saving_m3s / 60:,.0f} min"
        if switches:
            return f"Switching{why} saves {saving}, which repays its wear in {minutes}: {switches}."
        return (
            f"Staying{why}: a switch would save {saving} but take {minutes} to repay its wear, "
            "and for the loads expected, waiting is cheaper."
        )
    if split.forgone_m3s > 1e-6:
        return (
            f"Staying: reshuffling the units would save only {split.forgone_m3s:.2g} {rate_unit}, "
            "within the water allowance."
        )
    return "Staying: no crossing, start or stop would save water."
