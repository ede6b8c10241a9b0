"""What every check has in common."""

from typing import ClassVar

from dispatcher.control.outputs import Outputs
from simulators.soak.events import Event
from simulators.soak.spec import PlantSpec
from simulators.soak.truth import UnitTruth
from simulators.soak.world import World


class Violation(Exception):
    def __init__(self, check: str, text: str) -> None:
        super().__init__(check, text)
        self.check = check
        self.text = text


class Check:
    """Watches one run, and raises Violation at the first thing wrong."""

    HOOKS = ("before", "scanned", "stepped")
    name: ClassVar[str]
    counts: ClassVar[str]  # what `judged` counts

    def __init__(self, world: World) -> None:
        self.world = world
        self.spec = world.spec
        self.judged = 0

    @staticmethod
    def suits(spec: PlantSpec) -> bool:
        """Whether the rule applies to this plant."""
        return True

    def before(self, event: Event) -> None:
        """Called as an event is about to happen."""

    def scanned(self) -> None:
        """Called once a cycle."""

    def stepped(self, outputs: Outputs) -> None:
        """Called after each step of the controller. Each unit holds its `command`."""

    def violation(self, text: str, unit: UnitTruth | None = None) -> Violation:
        return Violation(self.name, f"{unit.spec.id} {text}" if unit else text)
