"""The control cycle: steps the controller on time, and at once when there is a reason to.

A step never waits for the broker, the disk or a table. Its decision is written to the socket
before anything else is done.
"""

import asyncio
import math
from collections.abc import Iterable, Sequence
from typing import Any

import structlog

from dispatcher.control.controller import Controller
from dispatcher.control.inputs import Mode, Setpoint
from dispatcher.control.outputs import AlarmKind, Command, Outputs, View
from dispatcher.daemon.clock import Clock, steady_s
from dispatcher.daemon.core import BACKLOG_S, Core
from dispatcher.daemon.election import Beat
from dispatcher.daemon.link import Link
from dispatcher.daemon.logs import Throttle
from dispatcher.daemon.recorder import Recorder
from dispatcher.daemon.storage import SavedState, Storage
from dispatcher.daemon.systemd import Notifier
from dispatcher.daemon.tables import Tables
from dispatcher.links.dialect import Incoming, Now, Outgoing
from dispatcher.links.select import make_dialect
from dispatcher.monitor.state import Monitor
from dispatcher.plant.file import PlantFile

log = structlog.get_logger()

NEWS_GAP_S = 0.05  # least time between steps that telemetry brings forward
COMMANDS_KEEP_S = 0.25  # commands that have waited longer for the broker are worked out again
SEQ_JUMP = 100_000  # more rounds than can pass between two saves


class Cycle:
    def __init__(self, plant_file: PlantFile, storage: Storage, notifier: Notifier) -> None:
        settings = plant_file.settings
        self.tables = Tables(settings, self.wake)
        self.controller = Controller(plant_file, self.tables)
        self.monitor = Monitor(plant_file)
        self.can_lead = False
        self._storage = storage
        self._notifier = notifier
        self._clock = Clock()
        self._dialect = make_dialect(plant_file)
        self.link = Link(settings, self._dialect, self._clock, self)
        self._core = Core(plant_file, self._dialect, self.controller, self.link.election.instance)
        self._intake = self._core.intake
        self._recorder = Recorder(self.controller, self.monitor, storage, notifier)
        self._period_s = min(settings.control.cycle_s, notifier.feed_every_s)
        self._handover_within_s = settings.setpoint.restore_within_s
        self._throttle = Throttle(burst=1)
        self._called = asyncio.Event()
        self._step_wanted = False
        self._commands: tuple[Command, ...] = ()
        self._stepped = self._clock.now()
        self._view: View | None = None
        self._asked_s: float | None = None  # arrival of the setpoint that awaits its decision
        self._obeyed_s: dict[type, float] = {}

    def restore(self, state: SavedState) -> None:
        self.controller.restore(state.controller, self._clock.now().control_s)
        self._core.seq = state.seq + SEQ_JUMP

    def save(self) -> None:
        if self.link.election.in_charge:
            self._recorder.save(self._core.seq, self._clock.now())

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        due_s = news_s = loop.time()
        while True:
            now_s = loop.time()
            cyclic = now_s >= due_s
            if cyclic:
                due_s += self._period_s * (1 + (now_s - due_s) // self._period_s)
            news = self._intake.has_news and now_s >= news_s
            if cyclic or news or self._step_wanted or self._intake.orders:
                self._turn(force=cyclic or news or self._step_wanted, cyclic=cyclic)
            if news:
                news_s = now_s + NEWS_GAP_S
            self._called.clear()
            if self._intake.orders or self._step_wanted:
                await asyncio.sleep(0)
                continue
            wake_s = min(due_s, news_s) if self._intake.has_news else due_s
            timer = loop.call_at(wake_s, self._called.set)
            await self._called.wait()
            timer.cancel()

    # What follows, down to `_turn`, is the session's `Host`.

    def receive(self, messages: Sequence[Incoming]) -> None:
        self._intake.receive(messages, self._clock.now())
        self._empty_intake()
        if self._intake.orders or self._intake.has_news:
            self._called.set()

    def wake(self) -> None:
        self._step_wanted = True
        self._called.set()

    def disconnected(self) -> None:
        self._commands = ()
        self._core.lose_link()
        self.wake()

    def overwritten(self) -> None:
        self._core.reports.forget()
        self.wake()

    def take_office(self, predecessor: Beat | None, heard_s: float) -> None:
        log.info("in control", **({"after": predecessor.instance} if predecessor else {}))
        if predecessor and not predecessor.claim:
            self._inherit(predecessor, steady_s() - heard_s)
        self.wake()

    def handover(self) -> dict[str, Any]:
        view = self._view
        if view is None or any(a.kind is AlarmKind.INHIBITED for a in view.status.alarms):
            return {"seq": self._core.seq}
        return {"seq": self._core.seq, "mode": view.status.state, "load_mw": view.requested_mw}

    def due_commands(self) -> Iterable[Outgoing]:
        if self._commands and (
            self._clock.now().control_s - self._stepped.control_s > COMMANDS_KEEP_S
        ):
            self._turn(force=True)
        commands, self._commands = self._commands, ()
        if not commands:
            return ()
        try:
            return self._core.encode(commands, self._stepped)
        except Exception as error:
            self._fail(error)
            self.wake()
            return ()

    def _turn(self, *, force: bool, cyclic: bool = False) -> None:
        self._step_wanted = False
        try:
            self.link.session.catch_up()
            now = self._clock.now()
            if cyclic and self.link.session.connected:
                self._intake.tick(now)
            if self._take_orders(now) or force:
                self.controller.set_alarm(AlarmKind.STORAGE, self._storage.problem)
                self.controller.set_alarm(AlarmKind.TABLE, self.tables.problem)
                self._act(self._core.step(now, self.link.inhibit, cyclic=cyclic), now)
            self._empty_intake()
        except Exception as error:
            # If even this fails, the process ends and its will says so.
            self._act(self._fail(error), self._clock.now())
        if cyclic:
            self._notifier.feed(steady_s())

    def _take_orders(self, now: Now) -> bool:
        """Obey the next order or, in a backlog, all of them. Returns whether any was accepted."""
        obeyed = self._core.obey_next(now.control_s)
        for order, at_s in obeyed:
            self._obeyed_s[type(order)] = at_s
            if isinstance(order, Setpoint):
                self._asked_s = at_s
        return bool(obeyed)

    def _empty_intake(self) -> None:
        for reply in self._intake.replies:
            self.link.publish(reply)
        self._intake.replies.clear()
        self._recorder.intake(self._intake, steady_s())

    def _inherit(self, predecessor: Beat, silent_s: float) -> None:
        """Take up what it knew and this daemon may have missed, unless later orders came."""
        now_s = self._clock.now().control_s
        missed = [
            kind
            for kind in (Mode, Setpoint)
            # Its last beat may not show an order from just before it.
            if self._obeyed_s.get(kind, -math.inf) < now_s - silent_s - BACKLOG_S
        ]
        self._core.seq = predecessor.seq + SEQ_JUMP
        if Mode in missed and predecessor.mode in (Mode.HOLD, Mode.ADVISORY):
            self.controller.set_mode(predecessor.mode)
        load_mw, standing_mw = predecessor.load_mw, self._view and self._view.requested_mw
        if Setpoint in missed and load_mw is not None and load_mw != standing_mw:
            recent = silent_s < self._handover_within_s
            taken = recent and not self.controller.obey(Setpoint(load_mw), now_s)
            if not taken and standing_mw is not None:
                self.controller.set_mode(Mode.HOLD)  # our own setpoint is known to be out of date

    def _act(self, outputs: Outputs, now: Now) -> None:
        link, decision = self.link, outputs.decision
        if decision:
            link.publish(self._core.reports.decision(decision))
        asked_s = self._asked_s
        latency_s = None if asked_s is None else self._clock.now().control_s - asked_s
        # Waiting for telemetry or the broker is not the latency of a decision.
        if decision or not (outputs.status.ready and link.session.leading):
            self._asked_s = None
        self._commands, self._stepped = outputs.commands, now
        if outputs.commands and not self._intake.orders:
            link.session.ask_to_command()
        if link.session.leading:
            for message in self._core.reports.changes(outputs):
                link.publish(message)

        in_charge = link.election.in_charge
        if in_charge:
            self._recorder.save_if_due(self._core.seq, now)
        self._view = view = self.controller.view()
        if decision:
            self._recorder.decision(decision, view, latency_s, now)
        self._recorder.status(outputs.status, now, in_charge=in_charge)
        self.monitor.set_broker(link.session.connected)
        self.monitor.set_table(self.can_lead, self.tables.building)
        self.monitor.observe(view)

    def _fail(self, error: Exception) -> Outputs:
        if (fields := self._throttle.admit(type(error).__name__, steady_s())) is not None:
            log.error("error in the control cycle, holding", exc_info=error, **fields)
        return self._core.fail(error)
