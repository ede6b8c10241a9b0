"""The simulated plant in real time: on a broker, and as Modbus and OPC UA servers."""

import asyncio
import time
from collections.abc import Sequence

from dispatcher.plant.file import PlantFile
from simulators.link import Link, pause
from simulators.plcs.leftover import Leftover
from simulators.plcs.program import Program
from simulators.plcs.servers import serving
from simulators.real_unit import RealUnit, build_real_units
from simulators.side import NativePlantSide, PlantSide, Snapshot
from simulators.traits import Traits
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
        traits: Sequence[Traits] | None = None,
    ) -> None:
        """With `traits` the units are realistic, and `dynamics` is not used."""
        now_s = time.monotonic()
        units: Sequence[SimulatedUnit] = (
            build_real_units(plant_file, initial_mw, traits, now_s=now_s, seed=seed)
            if traits
            else build_units(plant_file, initial_mw, dynamics, now_s=now_s, seed=seed)
        )
        self._units = {unit.id: unit for unit in units}
        frequency = plant_file.settings.frequency
        self.head_m = plant_file.nominal_head_m
        self.frequency_hz = self._nominal_hz = frequency.nominal_hz if frequency else None
        self.unplugged: set[str] = set()  # units whose PLCs run on, but neither hear nor report

    @property
    def units(self) -> dict[str, SimulatedUnit]:
        """The units by id, as of now."""
        now_s = time.monotonic()
        for unit in self._units.values():
            unit.advance(now_s)
            if isinstance(unit, RealUnit) and self.frequency_hz and self._nominal_hz:
                unit.feel(self.frequency_hz, self._nominal_hz)
        return self._units

    def outputs_mw(self) -> list[float]:
        """The true outputs, in the plant's order."""
        return [unit.power_mw for unit in self.units.values()]

    def obey(self, order: Order) -> None:
        if order.unit_id not in self.unplugged:
            self.units[order.unit_id].command(order)

    def program(self, plant_file: PlantFile) -> Program:
        """The registers and nodes of [modbus] and [opcua], wired to these units."""
        return Program(plant_file, self.snapshot, self.obey, self.unplugged)

    def snapshot(self) -> Snapshot:
        readings = {
            unit.id: unit.reading() for unit in self.units.values() if unit.id not in self.unplugged
        }
        return Snapshot(time.time(), readings, self.head_m, self.frequency_hz)


async def run_plant(
    plant_file: PlantFile,
    stop: asyncio.Event,
    plant: SimulatedPlant | None = None,
    side: PlantSide | None = None,
    program: Program | None = None,
) -> None:
    """Report and obey until `stop` is set. Without a broker the units hold, and it tries again."""
    plant = plant or SimulatedPlant(plant_file)
    side = side or NativePlantSide(plant_file)
    control = plant_file.settings.control
    scan_s = min(control.cycle_s / 2, control.telemetry_timeout_s / 4)
    program = program or plant.program(plant_file)
    side = Leftover(side, program.points)
    link = Link(plant_file.settings, side, plant.snapshot, obey=plant.obey)
    async with serving(program), asyncio.TaskGroup() as tasks:
        if side.subscriptions() or side.report(plant.snapshot()):
            tasks.create_task(link.run(stop))
        while await pause(stop, scan_s):
            await program.scan()
            link.report()
