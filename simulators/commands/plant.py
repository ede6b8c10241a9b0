"""dispatcher-sim plant"""

import asyncio
from typing import Annotated

import typer

from dispatcher.cli.common import PlantArgument
from dispatcher.errors import InputError
from dispatcher.plant.file import read_plant_file
from simulators.commands.common import DurationOption, number, run_until_stopped, stop_after
from simulators.dialects.select import make_plant_side
from simulators.link import pause
from simulators.plant import SimulatedPlant, run_plant
from simulators.traits import plant_traits
from simulators.unit import QUICK, RUNNING, Dynamics


def command(
    plant_path: PlantArgument,
    initial: Annotated[
        str | None,
        typer.Option("--from", metavar="A,B,..", help="Outputs to begin at, in MW. Default: off."),
    ] = None,
    head_m: Annotated[
        float | None, number("--head", "M", "Head to report. Default: the nominal one.")
    ] = None,
    start_s: Annotated[float, number("--start-time", "S", "Length of a start.")] = QUICK.start_s,
    stop_s: Annotated[float, number("--stop-time", "S", "Length of a stop.")] = QUICK.stop_s,
    lag_s: Annotated[float, number("--lag", "S", "Time constant of the governors.")] = QUICK.lag_s,
    noise: Annotated[
        float, number("--noise", "PERCENT", "Greatest error of a reading, against the rating.")
    ] = 100 * QUICK.noise,
    seed: Annotated[int, number("--seed", "N", "Seed of the noise.")] = 0,
    real: Annotated[
        bool,
        typer.Option(
            "--real",
            help="Slow, inexact units, as in `accept`: the reference ones, or others with --seed.",
        ),
    ] = False,
    duration_s: DurationOption = None,
) -> None:
    """Simulate the units and their PLCs, on the broker, Modbus or OPC UA, as the file says."""
    plant_file = read_plant_file(plant_path)
    dynamics = Dynamics(lag_s, start_s, stop_s, noise / 100)
    if real and dynamics != QUICK:
        raise InputError("--real sets its own start, stop, lag and noise; leave those flags out")
    traits = plant_traits(len(plant_file.settings.units), seed or None) if real else None
    plant = SimulatedPlant(plant_file, _outputs_mw(initial), dynamics, seed=seed, traits=traits)
    if head_m is not None:
        plant.head_m = head_m
    side = make_plant_side(plant_file)

    async def work(stop: asyncio.Event) -> None:
        stop_after(stop, duration_s)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(run_plant(plant_file, stop, plant, side))
            await _print_changes(plant, stop)

    run_until_stopped(work)


def _outputs_mw(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--from {text}: give each unit's MW, such as 255,245,0,0") from None


async def _print_changes(plant: SimulatedPlant, stop: asyncio.Event) -> None:
    """Print a line a second while anything moves."""
    shown = None
    while True:
        units = plant.units.values()
        cells = [
            f"{unit.id} " + (f"{unit.power_mw:.1f}" if unit.state is RUNNING else unit.state)
            for unit in units
        ]
        if cells != shown:
            shown = cells
            print(f"{sum(unit.power_mw for unit in units):8.1f} MW: {', '.join(cells)}", flush=True)
        if not await pause(stop, 1.0):
            return
