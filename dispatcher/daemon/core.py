"""The daemon without its IO and clock: messages in, a control step, messages out.

The live daemon and `Cosimulation` both run this, so that a simulation shows what a plant would get.
"""

from collections.abc import Callable, Sequence

from dispatcher.control.controller import Controller
from dispatcher.control.inputs import Cause, Mode, Reset, Setpoint
from dispatcher.control.outputs import AlarmKind, Command, Outputs
from dispatcher.control.targets.policies.base import Planners
from dispatcher.daemon.intake import Arrival, Intake
from dispatcher.daemon.reports import Reports
from dispatcher.daemon.restart_keys import check_reloadable
from dispatcher.daemon.schedule_file import ScheduleFile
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
        self.obeyed: dict[type | Reset, Arrival] = {}  # the last order of each kind, oldest first
        self.schedule_digest: str | None = None

    @property
    def mode(self) -> Mode:
        """As it was set, even while this daemon may not command."""
        return self.controller.state.mode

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
            order = arrival.order
            repeat = isinstance(order, Setpoint) and order.repeat
            revision = self.controller.revision if repeat else None
            if refusal := self.controller.obey(order, now_s):
                self.intake.refusals.append(refusal)
            elif not repeat or self.controller.revision != revision:
                obeyed.append(arrival)
                self._note(arrival)
        return obeyed

    def step(self, now: Now, inhibit: str | None, *, cyclic: bool) -> Outputs:
        self.intake.has_news = False
        outputs = self.controller.step(self.intake.inputs(inhibit, now.wall_s), now.control_s)
        if outputs.unannounced and not cyclic:
            # The table is most likely milliseconds away, and brings a step of its own.
            return outputs._replace(commands=())
        return outputs

    def encode(self, commands: Sequence[Command], now: Now) -> list[Outgoing]:
        """One round of commands, under the next `seq`."""
        if not commands:
            return []
        self.seq = (self.seq + 1) % SEQ_LIMIT
        valid_for_s = self.plant_file.settings.control.command_life_s
        return list(self.dialect.encode(commands, self.seq, valid_for_s, now))

    def fail(self, error: Exception) -> Outputs:
        """Hold the plant after an error anywhere in the cycle."""
        # The message may hold numbers that change with each cycle; the log has it.
        return self.controller.fail(f"The cycle failed with {type(error).__name__}; see the log.")

    def lose_link(self) -> None:
        self.intake.forget_units()
        self.controller.resync()
        self.reports.forget()

    def rehearsal(self, now: Now) -> Callable[[PlantFile, Planners], object]:
        """A step on a copy of the present state, which asks for the tables that a file would need.

        It shares nothing with this core, so it may run in a thread.
        """
        state, inputs = self.controller.saved(now.control_s), self.intake.inputs(None, now.wall_s)

        def rehearse(plant_file: PlantFile, planners: Planners) -> Outputs:
            controller = Controller(plant_file, planners)
            controller.restore(state, now.control_s, 0.0)
            return controller.step(inputs, now.control_s)

        return rehearse

    def reload(self, plant_file: PlantFile) -> None:
        """Raises InputError, and changes nothing, if that needs a restart.

        From now on, the controller's planners must be those of the new file's policy.
        """
        check_reloadable(self.plant_file, plant_file)
        self.controller.reload(plant_file)
        self.controller.set_alarm(AlarmKind.PLANT_FILE, None)
        self.dialect.reload(plant_file)
        self.intake.reload(plant_file)
        self.plant_file = plant_file

    def refuse_file(self, text: str) -> None:
        """Raise an alarm that stands until the next good reload."""
        self.controller.set_alarm(AlarmKind.PLANT_FILE, f"{' '.join(text.split()).rstrip('.')}.")

    def take_schedule(self, file: ScheduleFile, now: Now) -> None:
        """A file that was taken up before must not undo a schedule that has been sent since."""
        schedule, digest = file.ahead(now.wall_s)
        if digest == self.schedule_digest:
            return
        if refusal := self.controller.obey(schedule, now.control_s):
            self.intake.refusals.append(refusal)
            if refusal.cause is not Cause.STALE:
                self.refuse_file(f"In schedule.file: {refusal.detail}")
        else:
            self.schedule_digest = digest
            self._note(Arrival(schedule, now.control_s))

    def _note(self, arrival: Arrival) -> None:
        kind = arrival.order if isinstance(arrival.order, Reset) else type(arrival.order)
        self.obeyed.pop(kind, None)
        self.obeyed[kind] = arrival
