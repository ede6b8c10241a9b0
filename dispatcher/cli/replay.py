"""dispatcher replay"""

import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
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
from dispatcher.cli.log_options import with_log_options
from dispatcher.errors import InputError
from dispatcher.history.model import History
from dispatcher.history.options import LogOptions
from dispatcher.history.read import read_log
from dispatcher.optimize.limits import require_fit
from dispatcher.plant.file import PlantFile, read_plant_file
from dispatcher.plant.model import Plant
from dispatcher.replay import summary
from dispatcher.replay.result import POLICIES, Replay
from dispatcher.replay.runner import check_policies, most_rows, replay
from dispatcher.replay.trace import write_trace
from dispatcher.replay.tradeoff import trade_off


@with_log_options
def command(
    plant_path: PlantArgument,
    log_path: Annotated[
        Path, typer.Argument(metavar="LOG", help="CSV, TSV, xlsx or xls, or the daemon's journal.")
    ],
    log_options: LogOptions,
    policy: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,..", help=f"Only these of: {', '.join(POLICIES)}."),
    ] = None,
    schedule: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A log of planned loads; adds the policy scheduled."),
    ] = None,
    step_mw: StepOption = None,
    head_m: HeadOption = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a report with charts.")
    ] = None,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write every unit's outputs.")
    ] = None,
    openmetrics: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write metrics for Prometheus to load.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Run a log through the policies, and compare their water and wear."""
    policies = [name.strip() for names in policy or POLICIES for name in names.split(",")]
    check_policies(policies)
    if schedule:
        policies.append("scheduled")
    elif policy and "scheduled" in policies:
        raise InputError("the policy scheduled needs a schedule; give one with --schedule")
    _check_outputs([report, trace, openmetrics], inputs=[plant_path, log_path, schedule])
    file = read_plant_file(plant_path)
    plant = file.plant(head_m, step_mw=step_mw)
    require_fit(plant)
    if (river := file.settings.river) and river.periods and not log_options.time_zone:
        # The river's hours are local, and so, most likely, are times that name no zone.
        log_options = replace(log_options, time_zone=river.timezone)
    read = partial(read_log, plant_name=plant.name, max_rows=most_rows(len(plant.units)))
    with progress("Reading") as done:
        planned = _read_schedule(partial(read, schedule), plant, log_options) if schedule else None
        history = read(log_path, plant.unit_ids, log_options, done)
    with progress("Replaying") as done:
        result = replay(file, history, policies, step_mw, head_m, done, planned)
    for note in result.notes:
        print(note, file=sys.stderr)

    # The comparison comes first, so that a file that cannot be written does not lose it.
    if as_json:
        print_json(result.to_json())
    else:
        _print_comparison(file, result)
    if trace:
        with progress("Writing the trace") as done:
            write_trace(trace, result, done)
    if report:
        from dispatcher.replay.report.page import write_report

        with progress("Varying the prices") as done:
            tradeoff = trade_off(file, history, result, done)
        write_report(report, file, result, tradeoff, log_path.name)
    if openmetrics:
        from dispatcher.replay.openmetrics import write_openmetrics

        with progress("Writing the metrics") as done:
            write_openmetrics(openmetrics, file, result, done)


def _read_schedule(read: Callable[..., History], plant: Plant, options: LogOptions) -> History:
    """It shares the log's way of writing numbers and times. Its columns may be its own."""
    shared = ("encoding", "decimal", "power_unit", "date_order", "time_zone")
    plain = LogOptions(**{key: getattr(options, key) for key in shared})
    try:
        return read((), plain)
    except InputError as error:
        with suppress(InputError):
            return read(plant.unit_ids, options)
        raise InputError(f"--schedule: {error}") from error


def _check_outputs(outputs: list[Path | None], inputs: list[Path | None]) -> None:
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"{path} is given twice, and would be overwritten; name another file")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a regular file; name one to write")
        taken.add(path.resolve())


def _print_comparison(file: PlantFile, result: Replay) -> None:
    print(f"{result.plant.name}: {summary.introduction(result, file.settings.policy)}\n")
    print_table(*summary.comparison(result))
    if remarks := summary.remarks(result):
        print("", *remarks, sep="\n")
