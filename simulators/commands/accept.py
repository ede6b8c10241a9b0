"""dispatcher-sim accept"""

import sys
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import typer

from dispatcher.cli.common import JsonOption, PlantArgument, print_json, print_table, progress
from dispatcher.cli.log_options import with_log_options
from dispatcher.errors import InfeasibleError, InputError
from dispatcher.history.options import LogOptions
from dispatcher.history.read import read_log
from dispatcher.plant.file import PlantFile, read_plant_file
from simulators.accept import summary
from simulators.accept.bench import Steps
from simulators.accept.judge import Outcome, judge
from simulators.accept.scenarios import Scenarios
from simulators.commands.common import number

MOST_HOURS = 168
SHORTEST_SIGNAL_S = 60
ALARMS_SHOWN = 5


@with_log_options
def command(
    plant_path: PlantArgument,
    log_options: LogOptions,
    report: Annotated[
        Path | None, typer.Option("--report", metavar="FILE.html", help="Draw every response.")
    ] = None,
    names: Annotated[
        str | None,
        typer.Option(
            "--scenarios", metavar="A,B,..", help="Only these. `agc` is all of that kind."
        ),
    ] = None,
    policy: Annotated[
        Literal["optimal", "wear"] | None, typer.Option("--policy", help="In place of the file's.")
    ] = None,
    seed: Annotated[
        int | None, number("--seed", "N", "Draw other units and signals. Default: the reference.")
    ] = None,
    signal_path: Annotated[
        Path | None,
        typer.Option("--signal", metavar="LOG", help="Also follow these loads, as an AGC signal."),
    ] = None,
    scale: Annotated[float, number("--signal-scale", "X", "Multiply those loads.", 1e-6)] = 1,
    hours: Annotated[float, number("--hours", "H", "Length of each AGC run.", 0.05)] = 2,
    as_json: JsonOption = False,
) -> None:
    """Test the dispatcher on realistic simulated units, beside a plain PLC program.

    Needs no broker, and commands nothing real. Exits 1 if a scenario fails.
    """
    if hours > MOST_HOURS:
        raise InputError(f"--hours {hours:g}: give at most {MOST_HOURS}")
    if report is not None and (report.is_dir() or not report.absolute().parent.is_dir()):
        raise InputError(f"--report {report}: name a file in a folder that exists")
    file = read_plant_file(plant_path)
    signal = _read_signal(file, signal_path, log_options, scale) if signal_path else None
    scenarios = Scenarios(file, policy=policy, seed=seed, hours=hours, signal=signal)
    chosen = {name: scenarios[name] for name in _chosen(names, scenarios.names)}
    outcomes = {}
    with progress("Simulating") as advance:
        for name, scenario in chosen.items():
            outcomes[name] = judge(scenario)
            advance(len(outcomes) / len(chosen))
    failed = [name for name, outcome in outcomes.items() if outcome.verdict == "fail"]
    if as_json:
        settings = scenarios.file.settings
        about = {"plant": settings.plant.name, "policy": settings.policy.kind, "seed": seed}
        results = {name: outcome.to_json() for name, outcome in outcomes.items()}
        print_json(about | {"passed": not failed, "scenarios": results})
    else:
        print(summary.introduction(scenarios))
        for name, outcome in outcomes.items():
            _print_outcome(name, outcome)
        print(f"\n{summary.conclusion(outcomes)}", flush=True)
    if report is not None:
        from simulators.accept.report import write_report  # matplotlib is slow to load

        write_report(report, scenarios, outcomes)
        print(f"Wrote {report}.", file=sys.stderr)
    if failed:
        raise InfeasibleError(f"the dispatcher failed {', '.join(failed)}")


def _chosen(text: str | None, names: tuple[str, ...]) -> list[str]:
    if text is None:
        return list(names)
    chosen = []
    for part in (part.strip() for part in text.split(",")):
        if part == "agc-log" and part not in names:
            raise InputError("the scenario agc-log needs a log: give it with --signal")
        chosen += [name for name in names if name.startswith(f"{part}-")] or [part]
    return chosen


def _read_signal(file: PlantFile, path: Path, options: LogOptions, scale: float) -> Steps:
    plant = file.plant()
    history = read_log(path, (), options, plant_name=plant.name)
    for note in history.notes:
        print(note, file=sys.stderr)
    # Gaps are closed up, and the last row lasts too.
    time_s = np.append(0.0, history.duration_s.cumsum())
    loads_mw = (scale * np.append(history.load_mw, history.load_mw[-1])).round(6)
    if time_s[-1] < SHORTEST_SIGNAL_S:
        raise InputError(f"{path} lasts {time_s[-1]:g} s; give {SHORTEST_SIGNAL_S} s or more")
    if not 0 < loads_mw.max() <= plant.capacity_mw:
        raise InputError(
            f"{path} asks for up to {loads_mw.max():g} MW, of a plant of {plant.capacity_mw:g} MW; "
            "fit it to the plant with --signal-scale"
        )
    return Steps(time_s, loads_mw)


def _print_outcome(name: str, outcome: Outcome) -> None:
    print(f"\n{outcome.verdict.upper()} {name}. {outcome.title}.")
    if outcome.runs:
        print_table(summary.HEADERS, map(summary.cells, outcome.findings))
        for at_s, _, text in outcome.runs.dispatcher.alarms[:ALARMS_SHOWN]:
            print(f"Alarm at {at_s:,.0f} s: {text}")
