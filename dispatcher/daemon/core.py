"""The daemon without its IO and clock: messages in, a control step, messages out.

The live daemon and `Cosimulation` both run this, so that a simulation shows what a plant would get.
"""

from collections.abc import Sequence

from dispatcher.control.controller import Controller
from dispatcher.control.inputs import Setpoint
from dispatcher.control.outputs import Command, Outputs
from dispatcher.daemon.intake import Arrival, Intake
from dispatcher.daemon.reports import Reports
from dispatcher.links.dialect import Dialect, Now, Outgoing
from dispatcher.plant.file import PlantFile

BACKLOG_ORDERS = 1000  # with more waiting, or one waiting for longer, they share one decision
BACKLOG_S = 1.0
SEQ_LIMIT = 2**31  # fits a PLC's DINT


class Core:
    def __init__(
        self, plant_file: PlantFile, dialect: Dialect, controller: Controller, instance: str
    ) -> None:
        self.plant_file = plant_file
        self.dialect = dialect
        self.controller = controller
        self.intake = Intake(plant_file, dialect)
        self.reports = Reports(plant_file.settings.prefix, instance)
        self.seq = 0

    def obey_next(self, now_s: float) -> list[Arrival]:
        """Obey orders up to the first that calls for a step or, in a backlog, all of them.

        Returns those that call for a step.
        """
        orders = self.intake.orders
        if not orders:
            return []
        behind = len(orders) > BACKLOG_ORDERS or now_s - orders[0].at_s > BACKLOG_S
        obeyed: list[Arrival] = []
        while orders and (behind or not obeyed):
            arrival = orders.popleft()
            order, revision = arrival.order, self.controller.revision
            repeat = isinstance(order, Setpoint) and order.repeat
            if refusal := self.controller.obey(order, now_s):
                self.intake.refusals.append(refusal)
            elif not repeat or self.controller.revision != revision:
                obeyed.append(arrival)
        return obeyed

    def step(self, now: Now, inhibit: str | None, *, cyclic: bool) -> Outputs:
        outputs = self.controller.step(self.intake.freeze(inhibit, now.wall_s), now.control_s)
        if outputs.unannounced and not cyclic:
            # The table is most likely milliseconds away, and brings a step of its own.
            return outputs._replace(commands=())
        return outputs

    def encode(self, commands: Sequence[Command], now: Now) -> list[Outgoing]:
        """One round of commands, under the next `seq`."""
        if not commands:
            return []
        self.seq = (self.seq + 1) % SEQ_LIMIT
        return list(self.dialect.encode(commands, self.seq, now))

    def fail(self, error: Exception) -> Outputs:
        """Hold the plant after an error anywhere in the cycle."""
        # The message may hold numbers that change with each cycle; the log has it.
        return self.controller.fail(f"The cycle failed with {type(error).__name__}; see the log.")

    def lose_link(self) -> None:
        self.intake.forget_units()
        self.controller.resync()
        self.reports.forget()
