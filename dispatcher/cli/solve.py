"""dispatcher solve"""

import math
from collections.abc import Sequence
from enum import StrEnum
from typing import Annotated

import typer

from dispatcher.cli.common import (
    HeadOption,
    JsonOption,
    PlantArgument,
    StepOption,
    print_json,
    print_table,
    progress,
)
from dispatcher.cli.study import (
    DischargeOption,
    LoadOption,
    counted,
    number,
    require_one_goal,
    table_of,
)
from dispatcher.control.outputs import Decision
from dispatcher.control.targets.policies.base import Request
from dispatcher.control.targets.policies.optimal import OptimalPlanner
from dispatcher.errors import InputError
from dispatcher.optimize.counting import TooManyToCount, count_optima
from dispatcher.optimize.grid import to_mw
from dispatcher.optimize.limits import require_fit
from dispatcher.optimize.reference.lagrange import lagrange_bound
from dispatcher.optimize.reference.milp import solve_milp
from dispatcher.optimize.table import Table
from dispatcher.optimize.totals import Totals
from dispatcher.plant.file import PlantFile, read_plant_file
from dispatcher.plant.model import Plant

# Readings, as shares of a unit's rating, beyond which a value in --from is taken for a mistake.
_PLAUSIBLE = (-0.05, 1.25)


class Method(StrEnum):
    TABLE = "table"
    MILP = "milp"
    LAGRANGE = "lagrange"


def command(
    path: PlantArgument,
    load_mw: LoadOption = None,
    discharge_m3s: DischargeOption = None,
    outputs: Annotated[
        str | None,
        typer.Option("--from", metavar="A,B,...", help="Present outputs in MW. Default: all off."),
    ] = None,
    step_mw: StepOption = None,
    head_m: HeadOption = None,
    method: Annotated[
        Method, typer.Option(help="milp and lagrange are independent checks of the discharge.")
    ] = Method.TABLE,
    as_json: JsonOption = False,
) -> None:
    """Split one load with the least water, and then the least wear."""
    goal = require_one_goal(load_mw, discharge_m3s)
    plant_file = read_plant_file(path)
    plant = plant_file.plant(head_m, step_mw=step_mw)
    current_mw = _read_outputs(outputs, plant_file)
    if method is not Method.TABLE:
        if load_mw is None or outputs is not None:
            raise InputError(f"--method {method} takes --load, and neither --discharge nor --from")
        require_fit(plant)
        load_mw = to_mw(Totals.of(plant).require(load_mw), plant.step_mw)
        (_by_milp if method is Method.MILP else _by_lagrange)(plant, load_mw, as_json)
        return

    table = table_of(plant_file, plant)
    if load_mw is None:
        # A tolerance could raise the total, and with it the discharge beyond the one given.
        decision = _decide(OptimalPlanner(table), table.most_power_mw(goal), current_mw)
    else:
        planner = OptimalPlanner(table, plant_file.settings.policy.load_tolerance_mw)
        decision = _decide(planner, load_mw, current_mw)
    _show(table, decision, current_mw, as_json)
    table.totals.require(decision.load_mw)


def _read_outputs(text: str | None, plant_file: PlantFile) -> list[float]:
    ids = [design.id for design in plant_file.designs]
    if text is None:
        return [0.0] * len(ids)
    fields = text.split(",")
    if len(fields) != len(ids):
        raise InputError(
            f"--from has {counted(len(fields), 'value')} for {counted(len(ids), 'unit')}; "
            f"give one each, with commas between them, for {', '.join(ids)}"
        )
    outputs_mw = []
    for unit_id, field, rated_mw in zip(ids, fields, plant_file.rated_mw, strict=True):
        try:
            output_mw = float(field)
        except ValueError:
            output_mw = math.nan
        if not _PLAUSIBLE[0] * rated_mw <= output_mw <= _PLAUSIBLE[1] * rated_mw:
            raise InputError(
                f"--from gives {field.strip()!r} for {unit_id}; give 0 to {number(rated_mw)} MW"
            )
        outputs_mw.append(max(0.0, output_mw))
    return outputs_mw


def _decide(planner: OptimalPlanner, load_mw: float, current_mw: Sequence[float]) -> Decision:
    plant = planner.table.plant
    verdict = planner.decide(Request(load_mw, current_mw, 0.0), None)
    return Decision(
        request_id=None,
        load_mw=load_mw,
        targets_mw=dict(zip(plant.unit_ids, verdict.targets_mw, strict=True)),
        discharge_m3s=verdict.discharge_m3s,
        optimal_discharge_m3s=verdict.optimal_discharge_m3s,
        shortfall_mw=round(load_mw - sum(verdict.targets_mw), 6) + 0.0,
        reason=verdict.reason,
        **plant.move(current_mw, verdict.targets_mw)._asdict(),
    )


def _show(table: Table, decision: Decision, current_mw: Sequence[float], as_json: bool) -> None:
    plant, targets_mw = table.plant, list(decision.targets_mw.values())
    try:
        with progress("counting") as report:
            count = count_optima(table, sum(targets_mw), labelled=True, progress=report)
    except TooManyToCount:
        count = None
    if as_json:
        print_json({**decision.to_json(), "optimal_count": count})
        return
    _print_split(plant, {"from MW": current_mw, "target MW": targets_mw}, targets_mw)
    print(f"\n{decision.reason}")
    print(
        f"{counted(decision.crossings, 'crossing')}, {counted(decision.starts, 'start')}, "
        f"{counted(decision.stops, 'stop')}, {number(decision.movement_mw)} MW of movement. "
        f"Chosen from {'countless splits' if count is None else counted(count, 'split')} "
        "with this discharge."
    )


def _by_milp(plant: Plant, load_mw: float, as_json: bool) -> None:
    result = solve_milp(plant, load_mw)
    if as_json:
        targets_mw = dict(zip(plant.unit_ids, result.targets_mw, strict=True))
        print_json({"load_mw": load_mw, **result._asdict(), "targets_mw": targets_mw})
        return
    _print_split(plant, {"target MW": result.targets_mw}, result.targets_mw)
    print(
        "\nHiGHS proved this optimal, on no grid."
        if result.exact
        else "\nNot proven optimal: curves were cut into chords, or HiGHS ran out of time."
    )


def _by_lagrange(plant: Plant, load_mw: float, as_json: bool) -> None:
    bound = lagrange_bound(plant, load_mw)
    if as_json:
        print_json({"load_mw": load_mw, **bound._asdict()})
        return
    least = f"{number(bound.lower_bound_m3s, 4)} {plant.cost_unit}"
    print(f"No split of {number(load_mw)} MW needs less than {least}.")
    print(f"The multiplier is {number(bound.marginal, 4)} {plant.cost_unit} per MW.")
    if not bound.complete:
        print("The commitments were too many to settle, so a higher bound may exist.")


def _print_split(
    plant: Plant, columns_mw: dict[str, Sequence[float]], targets_mw: Sequence[float]
) -> None:
    flows = [float(u.discharge_m3s(mw)) for u, mw in zip(plant.units, targets_mw, strict=True)]
    columns = [[number(x, 4) for x in (*c, sum(c))] for c in (*columns_mw.values(), flows)]
    rows = zip((*plant.unit_ids, "total"), *columns, strict=True)
    print_table(["unit", *columns_mw, plant.cost_unit], rows)
