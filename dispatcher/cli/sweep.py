"""dispatcher sweep"""

import time
from dataclasses import replace

from dispatcher.cli.common import (
    HeadOption,
    JsonOption,
    PlantArgument,
    StepOption,
    print_json,
    progress,
)
from dispatcher.cli.study import intervals, number
from dispatcher.errors import InputError
from dispatcher.optimize.limits import require_fit
from dispatcher.optimize.select import warm_up
from dispatcher.optimize.store import save
from dispatcher.optimize.sweep import sweep
from dispatcher.plant.file import read_plant_file


def command(
    path: PlantArgument,
    step_mw: StepOption = None,
    head_m: HeadOption = None,
    as_json: JsonOption = False,
) -> None:
    """Build the table of optima for every load, and store it for the daemon."""
    plant_file = read_plant_file(path)
    asked = plant_file.plant(head_m, step_mw=step_mw)
    level_m = None if head_m is None else plant_file.head_level_m(head_m)
    plant = replace(plant_file.live_plant(level_m), step_mw=asked.step_mw)
    require_fit(plant)
    warm_up()
    began_s = time.perf_counter()
    with progress("sweeping") as report:
        table = sweep(plant, report)
    sweep_s = time.perf_counter() - began_s
    folder = plant_file.settings.storage.dir
    try:
        stored = save(table, folder)
    except OSError as error:
        raise InputError(
            f"the table could not be stored in {folder}: {error.strerror}; "
            f"set storage.dir in {path} to a folder with room that you may write to"
        ) from None
    if as_json:
        print_json(
            {
                "path": str(stored),
                "step_mw": plant.step_mw,
                "head_m": plant.head_m,
                "ranges_mw": table.ranges_mw,
                "table_bytes": table.nbytes,
                "sweep_s": round(sweep_s, 3),
            }
        )
        return
    head = "" if plant.head_m is None else f" and a head of {number(plant.head_m)} m"
    print(f"Swept {plant.name} at a step of {number(plant.step_mw)} MW{head} in {sweep_s:.2f} s.")
    print(f"Totals: {intervals(table.ranges_mw)} MW")
    print(f"Stored {stored} ({table.nbytes / 1e6:.2f} MB)")
