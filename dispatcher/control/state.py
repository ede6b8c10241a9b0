"""The controller's whole state: one frozen value, from which each step makes the next."""

from typing import NamedTuple, Self

from dispatcher.control.fleet import Fleet
from dispatcher.control.flow import Flow
from dispatcher.control.guard import Passed
from dispatcher.control.inputs import Mode
from dispatcher.control.outputs import Alarm, Status
from dispatcher.control.request.standing import Demand, Standing
from dispatcher.control.signals import Frequency, Head, Meter
from dispatcher.control.targets.foresight import Foresight
from dispatcher.control.targets.review import Targets
from dispatcher.control.targets.water import Water
from dispatcher.control.unit.gauges import Stall
from dispatcher.control.unit.record import Record
from dispatcher.control.unit.spec import Limits, Spec
from dispatcher.plant.file import PlantFile
from dispatcher.plant.model import Plant


class State(NamedTuple):
    mode: Mode
    failure: Alarm | None  # the error or veto that forced a hold
    standing: Standing
    fleet: Fleet
    targets: Targets
    head: Head
    meter: Meter
    # What follows is worked out again after a restart.
    plant: Plant  # at the head in use
    passed: tuple[Passed, ...]  # the guard's memory
    status: Status
    flow: Flow | None  # None without a `[river]` table
    water: Water | None = None  # None while no discharge needs turning into a load
    foresight: Foresight = Foresight()
    frequency: Frequency = Frequency()
    demand: Demand | None = None
    stall: Stall | None = None  # of the plant's total
    first_s: float | None = None
    now_s: float = 0.0
    wall_s: float = 0.0

    @classmethod
    def fresh(cls, file: PlantFile) -> Self:
        mode, plant = Mode(file.settings.control.mode), file.live_plant()
        specs = [Spec.of(file, index) for index in range(len(plant.units))]
        units = (Record(s, Limits.of(s, unit)) for s, unit in zip(specs, plant.units, strict=True))
        return cls(
            mode,
            None,
            Standing(),
            Fleet(tuple(units)),
            Targets(),
            Head(file.nominal_head_m),
            Meter(),
            plant,
            (Passed(),) * len(specs),
            Status(mode, "Starting."),
            Flow.of(file, plant),
        )

    @property
    def service_mw(self) -> float:
        """What the units must give beyond the load. A discharge is met at the units."""
        load = self.standing.load
        return 0.0 if load and load.discharge_m3s is not None else self.meter.service_mw

    def at_head(self, file: PlantFile, head: Head) -> Self:
        """With the limits and zones of that head's table."""
        plant = file.live_plant(head.level_m)
        units = tuple(
            unit._replace(limits=Limits.of(unit.spec, design, unit.limits.cap_mw))
            for unit, design in zip(self.fleet.units, plant.units, strict=True)
        )
        return self._replace(head=head, plant=plant, fleet=self.fleet._replace(units=units))
