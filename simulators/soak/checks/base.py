"""What every check has in common."""

from typing import ClassVar

from dispatcher.control.outputs import Outputs
from simulators.soak.world import UnitTruth, World


class Violation(Exception):
    def __init__(self, check: str, text: str) -> None:
        super().__init__(check, text)
        self.check = check
        self.text = text


class Check:
    """Watches one run, and raises Violation at the first thing wrong."""

    name: ClassVar[str]
    counts: ClassVar[str]  # what `judged` counts

    def __init__(self, world: World) -> None:
        self.world = world
        self.spec = world.spec
        self.judged = 0

    def stepped(self, outputs: Outputs) -> None:
        """Called after each step of the controller. Each unit holds its `command`."""

    def scanned(self) -> None:
        """Called once a cycle."""

    def violation(self, text: str, unit: UnitTruth | None = None) -> Violation:
        return Violation(self.name, f"{unit.spec.id} {text}" if unit else text)
