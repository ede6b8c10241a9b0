"""dispatcher-sim load"""

import asyncio
import sys
from collections.abc import Iterable
from datetime import timedelta
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from dispatcher.cli.common import PlantArgument
from dispatcher.cli.log_options import with_log_options
from dispatcher.errors import InfeasibleError
from dispatcher.history.options import LogOptions
from dispatcher.history.read import read_log
from dispatcher.plant.file import PlantFile, read_plant_file
from simulators.commands.common import DurationOption, number, run_until_stopped, stop_after
from simulators.dialects.select import make_load_side
from simulators.load import Answer, Step, run_load, synthetic_steps


@with_log_options
def command(
    plant_path: PlantArgument,
    log_options: LogOptions,
    log_path: Annotated[
        Path | None,
        typer.Argument(metavar="[LOG]", help="Loads to play. Default: an endless synthetic load."),
    ] = None,
    speed: Annotated[float, number("--speed", "X", "Play this many times faster.", 0.001)] = 1,
    seed: Annotated[int, number("--seed", "N", "Seed of the synthetic load.")] = 0,
    duration_s: DurationOption = None,
) -> None:
    """Send load setpoints to a running dispatcher, and show its decisions.

    Exits 1 if a setpoint got no decision.
    """
    plant_file = read_plant_file(plant_path)
    if log_path is None:
        steps: Iterable[Step] = synthetic_steps(plant_file, seed)
    else:
        steps = _logged_steps(plant_file, log_path, log_options, speed)
    paced = (Step(load_mw, hold_s / speed) for load_mw, hold_s in steps)
    side = make_load_side(plant_file)
    unanswered = 0

    def show(step: Step, decision: Answer | None) -> None:
        nonlocal unanswered
        unanswered += decision is None
        print(f"{step.load_mw:8.1f} MW: {_answer(decision)}", flush=True)

    async def work(stop: asyncio.Event) -> None:
        stop_after(stop, duration_s)
        await run_load(plant_file, stop, paced, side, show)

    run_until_stopped(work)
    if unanswered:
        raise InfeasibleError(f"{unanswered} of the setpoints got no decision")


def _logged_steps(
    plant_file: PlantFile, path: Path, options: LogOptions, speed: float
) -> Iterable[Step]:
    plant = plant_file.plant()
    history = read_log(path, plant.unit_ids, options, plant_name=plant.name)
    for note in history.notes:
        print(note, file=sys.stderr)
    # The last setpoint stands by itself, so there is nothing to wait for.
    holds_s = np.append(history.duration_s[:-1], 0.0)
    length = timedelta(seconds=round(min(holds_s.sum() / speed, 1e13)))
    print(f"Playing it takes {length}; --speed changes that.", file=sys.stderr)
    rows = zip(history.load_mw, holds_s, strict=True)
    return (Step(round(float(load_mw), 6), float(hold_s)) for load_mw, hold_s in rows)


def _answer(decision: Answer | None) -> str:
    if decision is None:
        return "no decision; if it was refused, the dispatcher's log says why"
    targets = ", ".join(f"{name} {mw:g}" for name, mw in decision.targets_mw.items())
    return f"{targets}. {decision.reason}"
