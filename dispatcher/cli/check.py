"""dispatcher check"""

import math
from typing import Annotated, Any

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
from dispatcher.cli.study import counted, interval, intervals, number, table_of
from dispatcher.errors import InfeasibleError, InputError
from dispatcher.optimize.grid import allowed_steps
from dispatcher.optimize.limits import require_fit, size_of
from dispatcher.optimize.reference.verify import Comparison, StepCost, compare_methods, step_costs
from dispatcher.optimize.totals import Totals
from dispatcher.plant.build import read_curve_files
from dispatcher.plant.doubts import doubts_of
from dispatcher.plant.file import PlantFile, read_plant_file
from dispatcher.plant.model import Plant
from dispatcher.tabular.labels import known_unit

_LISTEN_S = 10.0
_NO_SETTLING = (
    "control.settle_s is 0, so a stream of small load changes can make units hunt: cross zones, "
    "start and stop back and forth; set settle_s = 600 under [control]"
)
_NO_FREQUENCY = (
    "add [frequency] and send the grid's frequency, so that the governors' response to it is "
    "not taken for an error"
)


def command(
    path: PlantArgument,
    verify: Annotated[
        bool,
        typer.Option(
            "--verify", help="Compare the table with other methods, and show what the step costs."
        ),
    ] = False,
    step_mw: StepOption = None,
    head_m: HeadOption = None,
    live: Annotated[
        bool, typer.Option("--live", help="Listen on the broker, and show which inputs arrive.")
    ] = False,
    duration_s: Annotated[
        float | None,
        typer.Option(
            "--duration", metavar="S", help=f"With --live: how long. Default: {_LISTEN_S:g}."
        ),
    ] = None,
    rebirth: Annotated[
        bool,
        typer.Option("--rebirth", help="With --live: ask Sparkplug nodes to repeat their births."),
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Validate a plant file, and show its units and the totals that it can hold."""
    if live and (verify or step_mw is not None or head_m is not None):
        raise InputError("--live goes with none of --verify, --step and --head")
    if not live and (duration_s is not None or rebirth):
        raise InputError("--duration and --rebirth go with --live")
    if duration_s is not None and not 0 < duration_s < math.inf:
        raise InputError(f"--duration must be a number of seconds above 0, not {duration_s:g}")
    plant_file = read_plant_file(path)
    if live:
        from dispatcher.cli.live import check_live

        check_live(plant_file, duration_s or _LISTEN_S, as_json, rebirth)
        return

    plant = plant_file.plant(head_m, step_mw=step_mw)
    require_fit(plant)
    summary = _summarize(plant_file, plant)
    if not as_json:
        _print_summary(summary)
    comparisons: list[Comparison] = []
    if verify:
        table = table_of(plant_file, plant)
        with progress("verifying") as report:
            comparisons, costs = compare_methods(table, report), step_costs(table)
        summary["verify"] = {
            "agrees": not any(row.problem for row in comparisons),
            "loads": [row._asdict() for row in comparisons],
            "steps": [row._asdict() for row in costs],
        }
        if not as_json:
            _print_comparisons(comparisons, plant.cost_unit)
            _print_step_costs(costs, plant)
    if as_json:
        print_json(summary)
    for row in comparisons:
        if row.problem:
            raise InfeasibleError(f"verification failed at {number(row.load_mw)} MW: {row.problem}")


def _summarize(plant_file: PlantFile, plant: Plant) -> dict[str, Any]:
    units = [
        {
            "id": unit.id,
            "curve": section.curve,
            "min_mw": unit.min_mw,
            "max_mw": unit.max_mw,
            "zones_mw": unit.zones_mw,
            "bands_mw": unit.bands_mw,
            "ramp_mw_per_s": ramp_mw_per_s,
            "must_run": unit.must_run,
            "in_service": unit.available,
        }
        for unit, section, ramp_mw_per_s in zip(
            plant.units, plant_file.settings.units, plant_file.ramps_mw_per_s, strict=True
        )
    ]
    files = read_curve_files(plant_file.settings)
    guesses = [f"{key}: {file.guess}; add labels" for key, file in files.items() if file.guess]
    return {
        "path": str(plant_file.path),
        "name": plant.name,
        "step_mw": plant.step_mw,
        "head_m": plant.head_m,
        "head_range_m": plant_file.head_range_m,
        "policy": plant_file.settings.policy.kind,
        "mode": plant_file.settings.control.mode,
        "units": units,
        "ranges_mw": Totals.of(plant).ranges_mw,
        "table_bytes": size_of(plant).table_bytes,
        "curve_files": {key: file.meaning for key, file in files.items()},
        "warnings": [*guesses, *_doubts(plant_file), *_warnings(plant_file, plant)],
        "advice": [] if plant_file.settings.frequency else [_NO_FREQUENCY],
    }


def _doubts(plant_file: PlantFile) -> list[str]:
    settings = plant_file.settings
    if known_unit(settings.plant.cost_unit) != "m³/s":
        return []  # the curves give something other than water
    doubts = [
        f"curves.{section.curve}: {doubt}"
        for section, design in zip(settings.units, plant_file.designs, strict=True)
        for doubt in doubts_of(design, settings.head.nominal_m)
    ]
    return list(dict.fromkeys(doubts))


def _warnings(plant_file: PlantFile, plant: Plant) -> list[str]:
    warnings = [
        f"{unit.id} will never run: no multiple of the step lies in its bands; use a finer one"
        for unit in plant.units
        if unit.available and allowed_steps(unit, plant.step_mw) == [(0, 0)]
    ]
    if not plant_file.settings.control.settle_s:
        warnings.append(_NO_SETTLING)
    return warnings


def _print_summary(summary: dict[str, Any]) -> None:
    units = summary["units"]
    print(f"{summary['path']} is valid: plant {summary['name']}, {counted(len(units), 'unit')}.\n")
    rows = [
        [
            unit["id"],
            unit["curve"],
            intervals(unit["bands_mw"]) or "-",
            intervals(unit["zones_mw"]) or "-",
            "out of service" if not unit["in_service"] else "must run" if unit["must_run"] else "",
            number(unit["ramp_mw_per_s"], 2),
        ]
        for unit in units
    ]
    print_table(["unit", "curve", "bands, MW", "zones, MW", "", "ramp, MW/s"], rows, left=5)
    print(f"\nTotals: {intervals(summary['ranges_mw'])} MW")
    if summary["head_range_m"]:
        heads = interval(*summary["head_range_m"])
        print(f"Heads:  {heads} m; shown at {number(summary['head_m'])} m")
    size = f"{summary['table_bytes'] / 1e6:.2f} MB"
    print(f"Step:   {number(summary['step_mw'])} MW, for a table of {size}")
    print(f"Policy: {summary['policy']}, starting in {summary['mode']} mode")
    for key, meaning in summary["curve_files"].items():
        print(f"Read {key}: {meaning}")
    for warning in summary["warnings"]:
        print(f"Warning: {warning}")
    for advice in summary["advice"]:
        print(f"Advice: {advice}")


def _print_comparisons(comparisons: list[Comparison], cost_unit: str) -> None:
    print(f"\nLeast discharge by three methods, in {cost_unit}:\n")
    rows = [
        [
            number(row.load_mw),
            f"{row.table_m3s:.4f}",
            "-" if row.milp_m3s is None else f"{row.milp_m3s:.4f}{'' if row.milp_exact else '*'}",
            f"{row.lower_bound_m3s:.4f}",
            row.problem or "agrees",
        ]
        for row in comparisons
    ]
    print_table(["load, MW", "table", "MILP, on no grid", "lower bound", ""], rows, left=0)
    for note in {row.milp_note for row in comparisons} - {None}:
        print(f"\n- Not compared: {note}")
    if not all(row.milp_exact or row.milp_note for row in comparisons):
        print("\n* Not proven optimal: curves were cut into chords, or HiGHS ran out of time.")


def _print_step_costs(costs: list[StepCost], plant: Plant) -> None:
    finest = number(costs[0].step_mw)
    print(f"\nWhat a step costs against {finest} MW, in {plant.cost_unit}, over all its totals:\n")
    rows = [
        [
            number(row.step_mw),
            f"{row.table_bytes / 1e6:.2f}",
            f"{row.mean_extra_m3s:.6f}",
            f"{row.worst_extra_m3s:.6f}",
            "in use" if row.step_mw == plant.step_mw else "",
        ]
        for row in costs
    ]
    print_table(["step, MW", "table, MB", "mean", "worst", ""], rows, left=0)
