"""The simulated plant in real time, on a broker."""

import asyncio
import time
from collections.abc import Sequence

from dispatcher.plant.file import PlantFile
from simulators.link import Link, pause
from simulators.side import NativePlantSide, PlantSide, Snapshot
from simulators.unit import QUICK, Dynamics, Order, SimulatedUnit, build_units


class SimulatedPlant:
    """Units, head and frequency. Change any of them while it runs to stage an event."""

    def __init__(
        self,
        plant_file: PlantFile,
        initial_mw: Sequence[float] | None = None,
        dynamics: Dynamics = QUICK,
        *,
        seed: int = 0,
    ) -> None:
        units = build_units(plant_file, initial_mw, dynamics, now_s=time.monotonic(), seed=seed)
        self._units = {unit.id: unit for unit in units}
        frequency = plant_file.settings.frequency
        self.head_m = plant_file.nominal_head_m
        self.frequency_hz = frequency.nominal_hz if frequency else None

    @property
    def units(self) -> dict[str, SimulatedUnit]:
        """The units by id, as of now."""
        now_s = time.monotonic()
        for unit in self._units.values():
            unit.advance(now_s)
        return self._units

    def outputs_mw(self) -> list[float]:
        """The true outputs, in the plant's order."""
        return [unit.power_mw for unit in self.units.values()]

    def obey(self, order: Order) -> None:
        self.units[order.unit_id].command(order)

    def snapshot(self) -> Snapshot:
        readings = {unit_id: unit.reading() for unit_id, unit in self.units.items()}
        return Snapshot(time.time(), readings, self.head_m, self.frequency_hz)


async def run_plant(
    plant_file: PlantFile,
    stop: asyncio.Event,
    plant: SimulatedPlant | None = None,
    side: PlantSide | None = None,
) -> None:
    """Report and obey until `stop` is set. Without a broker the units hold, and it tries again."""
    plant = plant or SimulatedPlant(plant_file)
    side = side or NativePlantSide(plant_file)
    control = plant_file.settings.control
    scan_s = min(control.cycle_s / 2, control.telemetry_timeout_s / 4)
    link = Link(plant_file.settings, side, plant.snapshot, obey=plant.obey)
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(link.run(stop))
        while await pause(stop, scan_s):
            link.report()
