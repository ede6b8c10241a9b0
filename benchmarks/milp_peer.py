"""HiGHS making the same choice as `choose`: water, crossings, starts and stops, movement.

It takes two solves. The first finds the least water, with identical units merged. The second keeps
to that water and minimises the other three at once, weighted so that each outranks the next.
Pieces in line are merged, each piece has its own share of the output (the tightest relaxation for
one unit), and pieces are cut at the present output, so that movement needs no further variables.
No output has to be a whole number of steps: with knots and outputs on the grid, some optimum is.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dispatcher.optimize.grid import TIE, twins
from dispatcher.optimize.reference.highs import Program
from dispatcher.optimize.reference.milp import Piece, pieces_of
from dispatcher.plant.model import Move, Plant

# The fastest of nine settings tried: without its heuristics, HiGHS takes half as long here.
OPTIONS = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class PeerAnswer(NamedTuple):
    discharge_m3s: float
    crossings: int
    switches: int
    movement_mw: float
    solver_s: float  # inside HiGHS; building the model is not counted

    def agrees_with(self, discharge_m3s: float, move: Move) -> bool:
        return (
            abs(discharge_m3s - self.discharge_m3s) < 1e-4
            and (move.crossings, move.starts + move.stops) == (self.crossings, self.switches)
            and abs(move.movement_mw - self.movement_mw) < 0.01
        )


class Peer:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.pieces = [pieces_of(unit) for unit in self.plant.units]

    def choose(self, load_mw: float, current_mw: Sequence[float]) -> PeerAnswer:
        least_m3s, first_s = self._least_water(load_mw)
        program = Program(**OPTIONS)
        switch_price = 2 * self.plant.capacity_mw + 1
        crossing_price = switch_price * (len(current_mw) + 1)
        power, water, wear, shares = {}, {}, {}, []
        for unit, pieces, now_mw in zip(self.plant.units, self.pieces, current_mw, strict=True):

            def price(power_mw: float, unit=unit, now_mw=now_mw) -> float:
                return (
                    crossing_price * abs(unit.side(power_mw) - unit.side(now_mw))
                    + switch_price * ((power_mw > 0) != (now_mw > 0))
                    + abs(power_mw - now_mw)
                )

            share, on_at = {}, {}
            for piece in (part for whole in pieces for part in _cut(whole, now_mw)):
                on, above = _add_piece(program, piece, 1)
                share |= {on: piece.low_mw, above: 1}
                water |= {on: piece.low_m3s, above: piece.slope}
                wear[on] = price(piece.low_mw) - price(0)
                wear[above] = 1 if piece.low_mw >= now_mw else -1
                on_at[on] = 1
            program.require(0 if unit.may_be_off else 1, on_at, 1)
            power |= share
            shares.append(share)
        program.require(load_mw, power, load_mw)
        program.require(-math.inf, water, least_m3s + TIE)
        values = program.minimize(wear).values
        targets_mw = [round(sum(values[k] * c for k, c in share.items()), 5) for share in shares]
        crossings, starts, stops, movement_mw = self.plant.move(current_mw, targets_mw)
        solver_s = first_s + program.solver.getRunTime()
        return PeerAnswer(least_m3s, crossings, starts + stops, movement_mw, solver_s)

    def _least_water(self, load_mw: float) -> tuple[float, float]:
        program = Program(**OPTIONS)
        power, water = {}, {}
        for group in twins(self.plant):
            counts = {}
            for piece in self.pieces[group[0]]:
                count, above = _add_piece(program, piece, len(group))
                power |= {count: piece.low_mw, above: 1}
                water |= {count: piece.low_m3s, above: piece.slope}
                counts[count] = 1
            may_be_off = self.plant.units[group[0]].may_be_off
            program.require(0 if may_be_off else len(group), counts, len(group))
        program.require(load_mw, power, load_mw)
        values = program.minimize(water).values
        return sum(values[k] * c for k, c in water.items()), program.solver.getRunTime()


def _add_piece(program: Program, piece: Piece, most_units: int) -> tuple[int, int]:
    count = program.variable(most_units, whole=True)
    above = program.variable(most_units * piece.width_mw)
    program.require(-math.inf, {above: 1, count: -piece.width_mw}, 0)
    return count, above


def _cut(piece: Piece, at_mw: float) -> list[Piece]:
    below_mw = at_mw - piece.low_mw
    if not 0 < below_mw < piece.width_mw:
        return [piece]
    upper_m3s = piece.low_m3s + below_mw * piece.slope
    upper = Piece(at_mw, piece.width_mw - below_mw, upper_m3s, piece.slope)
    return [piece._replace(width_mw=below_mw), upper]
